"""The `sv` filter in a crisis and through a trading halt, beside a very wide, fine, fixed grid."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import monitor
from tests import market

CRISES = {
    1987: slice("1987-09-01", "1987-12-31"),
    2008: slice("2008-08-15", "2008-12-31"),
    2020: slice("2020-02-01", "2020-05-31"),
}
CALM = market.returns()[1000:2000]  # These are the years 2003 to 2006.


def exact_filter(params, returns, days=1):
    """Return the log-likelihood, and the 99% VaR after each of the last `days` returns.

    The grid reaches from 1/50 of the long-run volatility to 400 times it. A return of NaN is a day
    with no observation.
    """
    beta, phi, sigma = params["beta"], params["phi"], params["sigma"]
    errors = stats.norm()
    if "nu" in params:
        errors = stats.t(params["nu"], scale=np.sqrt(1 - 2 / params["nu"]))
    h = np.arange(-8, 12, min(sigma / 2, 0.05))
    scales = beta * np.exp(h / 2)
    transition = stats.norm.pdf(h, phi * h[:, None], sigma)
    transition[transition < 1e-100] = 0  # Smaller numbers only slow the processor down.
    transition /= transition.sum(axis=1, keepdims=True)
    weights = stats.norm.pdf(h, 0, sigma / np.sqrt(1 - phi**2))
    weights /= weights.sum()

    loglik, forecasts = 0, []
    for densities in np.nan_to_num(errors.pdf(returns[:, None] / scales) / scales, nan=1):
        evidence = weights @ densities
        loglik += np.log(evidence)
        weights = (weights * densities / evidence) @ transition
        forecasts.append(weights)

    def var(weights):
        return optimize.brentq(
            lambda loss: weights @ errors.cdf(-loss / scales) - 0.01, 0, 100, rtol=1e-5
        )

    return loglik, np.array([var(weights) for weights in forecasts[-days:]])


def vars_through(model, window, later):
    """Return the 99% VaR after each of the `later` returns, under one fit to `window`."""
    live = monitor.Forecaster(model, refit_every=len(window), refit_delay=0)
    live.update(window)
    forecasts = []
    for value in later:
        live.update(value)
        forecasts.append(live.var(0.99))
    return np.array(forecasts)


def assert_exact_through(model, window, crisis):
    params = monitor.fit(window, model).params
    _, expected = exact_filter(params, np.concatenate((window, crisis)), len(crisis))
    np.testing.assert_allclose(vars_through(model, window, crisis), expected, rtol=0.005)


def split_at_crisis(prices, year):
    """Return the 1,000 log returns before a crisis, and those of the crisis."""
    returns = np.log(prices.dropna()).diff().dropna()
    crisis = returns[CRISES[year]]
    return returns[returns.index < crisis.index[0]].to_numpy()[-1000:], crisis.to_numpy()


@pytest.mark.slow
@pytest.mark.parametrize("model", ["sv-t", "sv-normal"])
@pytest.mark.parametrize("series", ["sp500", "nasdaq", "wti"])
def test_var_through_2008_is_that_of_an_exact_filter(series, model):
    assert_exact_through(model, *split_at_crisis(market.prices(series), 2008))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["sv-t", "sv-normal"])
@pytest.mark.parametrize(
    ("file", "column", "year"),
    [
        ("sp500.csv", "close", 1987),
        ("sp500.csv", "close", 2020),
        ("aapl_adjusted.csv", "close", 1987),
        ("panel_ftse100.csv", "RBS.L", 2008),
        ("../ohlc/ba.csv", "close", 2020),
    ],
)
def test_var_through_each_crisis_is_that_of_an_exact_filter(reference, file, column, year, model):
    prices = pd.read_csv(reference / file, index_col="date", parse_dates=True)[column]
    assert_exact_through(model, *split_at_crisis(prices, year))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["sv-t", "sv-normal"])
def test_var_follows_a_twentyfold_volatility_up_and_back_down(model):
    assert_exact_through(model, CALM, np.concatenate((20 * CALM[:40], CALM[:60])))


@pytest.mark.slow
def test_a_fit_across_a_crash_finds_the_exact_likelihood():
    returns = np.array([*CALM[:600], -0.23, *CALM[600:]])
    fitted = monitor.fit(returns, "sv-normal")
    assert fitted.loglik == pytest.approx(exact_filter(fitted.params, returns)[0], abs=0.1)


def test_a_return_beyond_the_grids_reach_is_noted_and_then_caught_up_with():
    live = monitor.Forecaster("sv-normal", refit_every=1000, refit_delay=0)
    live.update([*CALM, -1e6])
    assert "VaR may be too low" in live.note
    live.update([1e6, -1e6] * 10)
    assert not live.note
    assert live.sigma > 1e5


@pytest.mark.slow
def test_a_halt_counts_as_four_quiet_days_and_then_as_days_with_no_observation():
    params = monitor.fit(CALM, "sv-t").params
    observed = np.array([*CALM, *[0] * 4, *[np.nan] * 26, -0.01])
    _, expected = exact_filter(params, observed, 31)
    np.testing.assert_allclose(vars_through("sv-t", CALM, [0] * 30 + [-0.01]), expected, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("days", [10, 30, 140])  # The longest halt spans a refit.
@pytest.mark.parametrize(
    "model",
    ["sv-t", "sv-normal", "sv-ged", "sv-empirical", "sv-t:mean=constant", "sv-skewt:ar=2"],
)
def test_var_does_not_collapse_in_a_halt(model, days):
    live = monitor.Forecaster(model)
    live.update(CALM)
    before = live.var(0.99)
    live.update(np.zeros(days))
    assert "trading halt" in live.note
    assert 0.7 * before < live.var(0.99) < 2 * before
    live.update(-0.01)
    assert not live.note
    assert 0.8 * before < live.var(0.99) < 2 * before


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["grid", "eis"])
def test_a_halt_in_the_window_does_not_distort_the_fit(estimator):
    halted = np.concatenate((CALM[:300], np.zeros(40), CALM[300:500]))
    plain = monitor.fit(CALM[:500], "sv-normal").params
    fitted = monitor.fit(halted, f"sv-normal:estimator={estimator}").params
    assert fitted == pytest.approx(plain, rel=0.25)


def test_equal_falls_are_not_taken_for_a_halt():
    assert (np.diff(vars_through("sv-t", CALM, [-0.05] * 6)) > 0).all()


def test_a_halt_gives_the_same_forecast_in_one_update_day_by_day_and_after_a_restore():
    later = [0.0] * 7 + [-0.01, 0.0, 0.0, 0.0]
    whole = monitor.Forecaster("sv-t", refit_every=1000, refit_delay=0)
    whole.update([*CALM, *later])
    restored = monitor.Forecaster.restore(whole.save())
    assert whole.var() == restored.var() == vars_through("sv-t", CALM, later)[-1]


@pytest.mark.slow
def test_a_long_short_book_is_filtered_exactly_through_the_autumn_of_2008():
    """The P&Ls are those of the demo's positions at the prices of 18 July 2008, in millions."""
    quantities = pd.Series({"sp500": 10_000, "nasdaq": -3_000, "wti": 20_000})
    prices = pd.DataFrame({name: market.prices(name) for name in quantities.index})
    prices = prices["2003":"2008-11"].ffill().dropna()
    pnl = prices.pct_change() @ (quantities * prices.loc["2008-07-18"]) / 1e6
    window, crisis = pnl[:"2008-07-18"].to_numpy()[-1000:], pnl["2008-07-19":].to_numpy()
    assert_exact_through("sv-t", window, crisis)
