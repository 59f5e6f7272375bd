from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.research.scores import score
from monitor.research.scoring_options import ScoringOptions
from tests import market

PRICES = market.prices()["2005":"2009"]
CRISIS = {"crisis": ("2008-01-01", "2009-06-30"), "later": ("2015-01-01", None)}


@pytest.fixture(scope="module")
def result():
    return monitor.backtest(PRICES, ["hs", "riskmetrics"], [0.99, 0.95], periods=CRISIS)


def test_basel_figures_are_those_of_a_spreadsheet_over_the_ledger(result):
    rows = result.ledger.query("model == 'hs' and level == 0.99").set_index("date")
    add_on = {5: 0.4, 6: 0.5, 7: 0.65, 8: 0.75, 9: 0.85}
    multiplier = rows["exceptions"].map(lambda n: 3 + add_on.get(n, n >= 10))
    average = rows["var"].rolling(60, min_periods=1).mean()
    capital = np.maximum(rows["var"], multiplier * average) * 10**0.5
    whole = result.scores[0]
    for record, days in ((whole, slice(None)), (whole.periods[0], slice(*CRISIS["crisis"]))):
        found, zones = record.basel, rows["zone"][days]
        assert found.shares == {zone: (zones == zone).mean() for zone in ("green", "yellow", "red")}
        assert (record.worst, record.zone) == (rows["exceptions"][days].max(), zones.iloc[-1])
        assert (found.multiplier, found.mean_multiplier) == pytest.approx(
            (multiplier[days].iloc[-1], multiplier[days].mean())
        )
        assert (found.capital, found.mean_capital, found.peak_capital) == pytest.approx(
            (capital[days].iloc[-1], capital[days].mean(), capital[days].max())
        )
    assert "99% VaR only" in result.scores[1].basel.reason


def test_a_var_that_leaps_is_the_capital_itself():
    var = np.array([1.0] * 59 + [10.0])
    days = pd.DataFrame({"pnl": 0.0, "var": var}, pd.date_range("2020-01-01", periods=60))
    assert monitor.evaluate(days).scores[0].basel.capital == pytest.approx(10 * 10**0.5)


def test_years_divide_the_ledger_and_a_period_is_tested_as_if_alone(result):
    ledger = result.ledger
    years = ledger.groupby(["model", "level", ledger["date"].dt.year.astype(str)])["exception"]
    found = result.by_year.set_index(["model", "level", "period"]).sort_index()
    assert (
        found[["days", "exceptions"]].to_numpy().tolist()
        == years.agg(["size", "sum"]).to_numpy().tolist()
    )
    crisis, later = result.scores[0].periods
    (alone,) = monitor.backtest(PRICES, "hs", 0.99, start="2008-01-01", end="2009-06-30").scores
    assert crisis.tests == {key: alone.tests[key] for key in crisis.tests}
    assert (later.days, later.verdict, later.tests["kupiec"].reason) == (
        0,
        None,
        "no day is scored",
    )


def test_models_are_ranked_on_the_days_that_all_of_them_scored(result):
    hs, _, early, _ = result.scores
    rows = result.ledger.query("model == 'riskmetrics' and level == 0.99")[-hs.days :]
    room = rows["pnl"] + rows["var"]
    assert early.days > hs.days == early.comparison.days
    assert early.comparison.losses["pinball"] == pytest.approx(
        np.maximum(0.01 * room, -0.99 * room).mean()
    )
    assert (early.comparison.benchmark, early.comparison.ranks["pinball"]) == ("hs", 1)


def test_costs_are_of_the_same_days_too(result):
    hs, _, early, _ = result.scores
    (late,) = monitor.backtest(PRICES, "riskmetrics", 0.99, periods={"x": (hs.start, None)}).scores
    assert early.cost == pytest.approx(late.periods[0].basel.mean_capital)
    assert early.cost > early.basel.mean_capital


def test_a_model_that_no_longer_runs_is_left_out_of_the_comparison(result):
    (subject,) = result.subjects
    former = replace(subject, former_keys=(("hs", 0.99),))
    hs, _, early, _ = score(former, ScoringOptions())
    assert (hs.comparison, hs.cost, early.comparison.days) == (None, None, early.days)
    assert "no longer runs" in hs.note


def test_a_short_position_loses_when_the_price_rises():
    returns = np.log(PRICES).diff()
    var = returns.rolling(250).quantile(0.99).shift().dropna()
    ledger = monitor.backtest(PRICES, "hs", 0.99, short=True).ledger
    np.testing.assert_allclose(ledger["pnl"], -returns[var.index], atol=1e-14)
    np.testing.assert_allclose(ledger["var"], var)
    np.testing.assert_array_equal(ledger["exception"], returns[var.index] > var)


def test_an_asymmetric_model_gives_a_short_position_the_same_volatility():
    long, short = (monitor.backtest(PRICES, "gjr-t", 0.99, short=s).ledger for s in (False, True))
    np.testing.assert_allclose(short["sigma"], long["sigma"], rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"benchmark": "h"}, 'the benchmark: unknown model "h"'),
        ({"periods": {"x": ("2009-01-01", "2008-01-01")}}, 'the period "x": the start'),
    ],
)
def test_wrong_terms_are_refused(options, message):
    with pytest.raises(monitor.InputError, match=message):
        monitor.backtest(PRICES, "hs", **options)
