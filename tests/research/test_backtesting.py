import numpy as np
import pandas as pd
import pytest

import monitor
from tests import market

PRICES = market.prices()["2005":"2009"]


def test_the_ledger_is_historical_simulation_done_by_hand():
    returns = np.log(PRICES).diff()
    var = -returns.rolling(250).quantile(0.01).shift().dropna()
    exception = (-returns[var.index] > var).astype(int)
    count = exception.rolling(250, min_periods=1).sum()

    result = monitor.backtest(PRICES, ["hs"], [0.99])
    ledger = result.ledger.set_index("date")
    assert ledger.index.tolist() == var.index.tolist()
    np.testing.assert_allclose(ledger["pnl"], returns[var.index], atol=1e-14)
    np.testing.assert_allclose(ledger["var"], var)
    np.testing.assert_array_equal(ledger["exception"], exception)
    np.testing.assert_array_equal(ledger["exceptions"], count)
    assert (
        ledger["zone"].tolist()
        == pd.cut(count, [-1, 4, 9, 250], labels=["green", "yellow", "red"]).tolist()
    )
    assert set(ledger["zone"]) == {"green", "yellow", "red"}
    summary = result.summary.iloc[0]
    assert (summary["days"], summary["exceptions"], summary["worst"]) == (
        len(var),
        exception.sum(),
        count.max(),
    )


def test_dates_bound_the_scored_days_and_move_no_refit():
    whole = monitor.backtest(PRICES, "gjr-t", 0.99).ledger.set_index("date")
    part = monitor.backtest(
        PRICES, "gjr-t", 0.99, start=pd.Timestamp("2008-03-07"), end="2008-12-01"
    ).ledger
    columns = ["pnl", "var", "es", "pit"]
    expected = whole.loc["2008-03-07":"2008-12-01", columns]
    pd.testing.assert_frame_equal(part.set_index("date")[columns], expected, check_exact=True)


def test_each_symbol_keeps_its_own_days_and_rows_are_ordered():
    oil = market.prices("wti")["2005":"2009"]
    ledger = monitor.backtest(
        pd.DataFrame({"wti": oil, "spx": PRICES}), ["riskmetrics", "hs"]
    ).ledger
    alone = monitor.backtest(oil, ["riskmetrics", "hs"]).ledger
    pd.testing.assert_frame_equal(ledger[ledger["symbol"] == "wti"].reset_index(drop=True), alone)
    assert ledger.set_index(["symbol", "model", "level", "date"]).index.is_monotonic_increasing


@pytest.mark.parametrize(
    ("return_type", "expected"), [("simple", PRICES.pct_change()), ("difference", PRICES.diff())]
)
def test_other_kinds_of_returns(return_type, expected):
    ledger = monitor.backtest(PRICES, "riskmetrics", 0.99, returns=return_type).ledger
    np.testing.assert_allclose(ledger["pnl"], expected[31:], atol=1e-14)


def test_a_stray_negative_price_is_left_out_and_reported(caplog):
    prices = PRICES.copy()
    prices.iloc[500] = -37.63
    ledger = monitor.backtest(prices, "riskmetrics", 0.99).ledger
    assert 'returns = "difference"' in caplog.text
    pd.testing.assert_frame_equal(
        ledger, monitor.backtest(prices[prices > 0], "riskmetrics", 0.99).ledger
    )


def test_a_model_that_never_starts_says_why():
    started, waiting = monitor.backtest(PRICES[:100], ["riskmetrics", "hs"], 0.99).scores
    assert (started.days, waiting.days, waiting.rate) == (69, 0, None)
    assert waiting.note == "warming up: 99 of 250 returns"
    assert waiting.tests["kupiec"].reason


@pytest.mark.parametrize(
    ("prices", "options", "message"),
    [
        (PRICES[:20], {}, "too little history"),
        (PRICES, {"start": "2015-01-01"}, "no close is in that period"),
        (PRICES, {"start": "2009-01-01", "end": "2008-01-01"}, "after the end"),
        (PRICES.pct_change().dropna(), {}, "give prices instead"),
        (PRICES.reset_index(drop=True), {}, "must be dates"),
        (pd.concat([PRICES, PRICES[:1]]), {}, "two rows for 2005-01-03"),
        (PRICES.replace(PRICES.iloc[3], 1e19), {}, "out of range"),
        (PRICES.to_numpy(), {}, "DataFrame or a Series"),
        (PRICES, {"levels": [0.01]}, "write 0.99"),
        (PRICES, {"models": ["hs", "hs"]}, "given twice"),
        (PRICES, {"returns": "diference"}, 'did you mean "difference"'),
    ],
)
def test_bad_input_is_refused(prices, options, message):
    with pytest.raises(monitor.InputError, match=message):
        monitor.backtest(prices, **{"models": ["riskmetrics"]} | options)
