"""A book's figures, beside calculations that share no code with it."""

import math

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from scipy.stats import norm

import monitor
from monitor.models.names import parse_model
from monitor.risk import dcc
from monitor.risk.stressed_var import worst_year
from tests import market
from tests.books.desk import POSITIONS, closes, desk, loaded, official

Z = norm.ppf(0.99)


def by_hand(prices):
    """Each position's exposure and return in dollars, on every day."""
    filled = prices.ffill()
    values = pd.DataFrame({"US": filled["US"], "EU": filled["EU"] * filled["EURUSD"]})
    exposures = values.assign(OIL=10) * pd.Series(POSITIONS)
    return exposures, values.pct_change().assign(OIL=filled["OIL"].diff())[1:]


def ewma_matrix(returns):
    weights = 0.94 ** np.arange(len(returns))[::-1]
    return returns.T @ (returns * weights[:, None]) / weights.sum()


def yearly_vars(pnl):
    """Return the 99% VaR of every 250 consecutive P&Ls, at rank 251 x 1%."""
    years = np.lib.stride_tricks.sliding_window_view(pnl, 250)
    return -np.quantile(years, 0.01, axis=1, method="weibull")


def test_three_positions_in_two_currencies(redis, prices):
    rig = desk(redis, limit=20_000).feed(loaded(prices[:-30]) + closes(prices[-30:]))
    exposures, returns = by_hand(prices)
    ledger, book = official(rig), rig.book()
    pnl = (exposures.shift() * returns).sum(axis=1)
    assert list(ledger["pnl"]) == pytest.approx(list(pnl[ledger.index]))

    def var_on(day):
        held = exposures.loc[day].to_numpy()
        return Z * math.sqrt(held @ ewma_matrix(returns[:day].to_numpy()) @ held)

    def stressed_on(day):
        return yearly_vars(returns[:day] @ exposures.loc[day]).max()

    var, stressed = ([each(day) for day in prices.index[-60:]] for each in (var_on, stressed_on))
    assert [*ledger["var"][-59:], book.var] == pytest.approx(var)
    assert [*ledger["stressed_var"][-59:], book.stressed_var] == pytest.approx(stressed)
    assert book.es == pytest.approx(var[-1] / Z * norm.pdf(Z) / 0.01)

    held, matrix = exposures.iloc[-1], ewma_matrix(returns.to_numpy())
    marginal = Z * Z * (matrix @ held) / var[-1]
    lines = {each.symbol: each for each in book.positions}
    assert [lines[s].component_var for s in held.index] == pytest.approx(list(held * marginal))
    assert lines["EU"].marginal_var == pytest.approx(marginal[1])
    assert sum(each.component_es for each in book.positions) == pytest.approx(book.es)
    alone = Z * (held.abs() * np.diag(matrix) ** 0.5).sum()
    assert book.diversification_benefit == pytest.approx(alone - var[-1])

    count = (-ledger["pnl"] > ledger["var"])[-250:].sum()
    multiplier = {5: 3.4, 6: 3.5, 7: 3.65, 8: 3.75, 9: 3.85}[count]
    capital = sum(max(each[-1], multiplier * np.mean(each)) for each in (var, stressed)) * 10**0.5
    assert (book.exceptions, book.zone, book.multiplier) == (count, "yellow", multiplier)
    assert (book.capital, book.ten_day_var) == pytest.approx((capital, var[-1] * 10**0.5))
    assert (book.limit_utilisation, book.frtb_passed) == (pytest.approx(var[-1] / 20_000), True)


def test_ma_is_the_covariance_method(redis, prices):
    exposures, returns = by_hand(prices)
    held, window = exposures.iloc[-1].to_numpy(), returns[-250:].to_numpy()
    book = desk(redis, ("ma-normal",)).feed(loaded(prices)).book()
    assert book.var == pytest.approx(Z * math.sqrt(held @ (window.T @ window / 250) @ held))


@pytest.mark.slow
@pytest.mark.parametrize("delay", [0, 1])
def test_one_long_position_agrees_with_its_instrument(tmp_path, delay):
    (config := tmp_path / "c.toml").write_text("books.B.positions.sp500 = 7")
    prices = market.prices()["2007":"2008-05"]
    models = ["ensemble", "hs", "gjr-t:ar=1", "egarch-skewt", "sv-t", "mc", "ma-cornish", "gev"]
    options = {"returns": "simple", "refit_delay": delay, "config": config}
    ledger = monitor.backtest(prices, models, 0.99, **options).ledger
    book, own = (ledger[ledger["symbol"] == name].reset_index() for name in ("B", "sp500"))
    exposure = 7 * prices.shift()[book["date"]].to_numpy()
    assert list(book["model"]) == list(own["model"])
    for column in ("pnl", "var", "es", "sigma"):
        np.testing.assert_allclose(book[column] / exposure, own[column], rtol=1e-5, atol=1e-12)
    np.testing.assert_allclose(book["pit"], own["pit"], atol=1e-5)


def test_a_perfect_hedge_has_no_risk_and_no_exception(redis, prices, monkeypatch):
    monkeypatch.delattr("monitor.risk.forecasting.fit_window")
    twins = pd.DataFrame({"A": prices["US"], "C": 3 * prices["US"]})
    models = ("ensemble", "riskmetrics", "sv-t", "dcc-t")
    rig = desk(redis, models, {"A": 3, "C": -1}).feed(loaded(twins[:-5]) + closes(twins[-5:]))
    assert {(s.var, s.es, s.sigma, s.note) for s in rig.state.books["B"].forecasts} == {
        (0, 0, 0, "")
    }
    assert not rig.book_ledger()[["pnl", "var", "exception"]].to_numpy().any()
    assert (rig.book().capital, [each.component_var for each in rig.book().positions]) == (
        0,
        [0, 0],
    )


def test_the_worst_year_is_the_worst_of_all():
    pnl = pd.Series(market.returns())
    every = yearly_vars(pnl)
    var, first = worst_year(pnl.to_numpy())
    assert (var, every[first]) == pytest.approx((every.max(), every.max()))


@pytest.mark.slow
def test_dcc_is_its_explicit_recursion(redis, prices):
    exposures, returns = by_hand(prices)
    count = len(returns) // 20 * 20
    held, returns = exposures.iloc[count].to_numpy(), returns[:count]
    book = desk(redis, ("dcc-normal:refit=1",)).feed(loaded(prices[: count + 1])).book()
    found = dcc.fit(parse_model("dcc-normal"), returns[["EU", "OIL", "US"]][:-1].to_numpy().T)

    z, sigmas = [], []
    for name, scale in (("US", 100), ("EU", 100), ("OIL", 1)):
        model = arch_model(scale * returns[name].to_numpy(), mean="Zero", rescale=False)
        fixed = model.fix(model.fit(last_obs=count - 1, disp="off").params)
        z.append(fixed.std_resid)
        sigmas.append(fixed.forecast().variance.iloc[-1, 0] ** 0.5 / scale)
    z = np.array(z).T
    q = usual = z.T @ z / len(z)
    for day in z:
        q = (1 - found.a - found.b) * usual + found.a * np.outer(day, day) + found.b * q
    assert np.linalg.eigvalsh(q).min() > 0 < found.a
    sizes = held * sigmas / np.diag(q) ** 0.5
    assert book.var == pytest.approx(Z * math.sqrt(sizes @ q @ sizes), rel=2e-3)


def test_dcc_finds_the_dynamics_that_it_is_given():
    draw, usual = np.random.default_rng(1), 0.4 + 0.6 * np.eye(4)
    q, days = usual, []
    for _ in range(3000):
        spreads = np.diag(q) ** 0.5
        days.append(z := np.linalg.cholesky(q / np.outer(spreads, spreads)) @ draw.normal(size=4))
        q = 0.03 * usual + 0.05 * np.outer(z, z) + 0.92 * q
    found = dcc.fit(parse_model("dcc-normal"), np.array(days).T.copy())
    assert (found.a, found.b) == pytest.approx((0.05, 0.92), abs=0.015)


def test_each_of_dccs_tails_scales_the_one_volatility(redis, prices):
    models = ("dcc-normal", "dcc-mc:drift_window=0", "dcc-empirical", "dcc-t:dof=5,margin=gjr")
    rig = desk(redis, models).feed(loaded(prices[:270]))
    normal, mc, empirical, t = rig.state.books["B"].forecasts[::2]
    assert (normal.var / normal.sigma, t.var / t.sigma) == pytest.approx((Z, 2.606464))
    assert (mc.var, mc.sigma) == pytest.approx((normal.var, empirical.sigma), rel=5e-3)
    assert 2 < empirical.var / empirical.sigma < empirical.es / empirical.sigma < 4


def test_dcc_is_refused_for_one_series():
    for use in (monitor.Forecaster, lambda model: monitor.backtest(market.prices(), model)):
        with pytest.raises(monitor.InputError, match="dcc is for books"):
            use("dcc-t")
