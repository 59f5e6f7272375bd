"""History, corrections, late closes and changes of configuration."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

import monitor
from tests import market
from tests.rig import QUICK_MODELS, Rig, close, history, live

PRICES = market.prices()["2005-01":"2005-06"].rename("X")
FORECAST = ["var", "es", "sigma"]


def backtest(prices, models=QUICK_MODELS, levels=(0.99, 0.975)):
    return monitor.backtest(prices, models, levels).ledger


def assert_same_figures(ledger, expected):
    ours, theirs = (
        each.drop(columns="flags").reset_index(drop=True) for each in (ledger, expected)
    )
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def test_history_fills_the_ledger_publishes_once_and_alerts_no_one(redis):
    rig = Rig(redis).feed(history(PRICES), batch=7)
    assert_same_figures(rig.ledger(), backtest(PRICES))
    assert rig.ledger()["exception"].any()
    assert set(rig.ledger()["flags"]) == {"backfilled"}
    assert [each["asof"] for each in rig.output("forecasts")] == ["2005-06-30"]
    assert (rig.output("alerts"), rig.state.breaches, rig.state.staged) == ([], {}, {})
    assert rig.instrument().forecasts == Rig(redis).feed(live(PRICES)).instrument().forecasts


def test_loading_twice_changes_nothing(redis):
    rig = Rig(redis).feed(history(PRICES))
    before = rig.ledger()
    pd.testing.assert_frame_equal(rig.feed(history(PRICES)).ledger(), before)
    assert len(rig.output("forecasts")) == 1


@pytest.mark.parametrize(
    "parts", [(PRICES[:80], PRICES[80:]), (PRICES[50:], PRICES[:50]), (PRICES[60:90], PRICES[::-1])]
)
def test_history_may_come_in_pieces_in_any_order(redis, parts):
    rig = Rig(redis).feed([entry for part in parts for entry in history(part)])
    assert_same_figures(rig.ledger(), backtest(PRICES))
    assert set(rig.ledger()["flags"]) == {"backfilled"}


@pytest.mark.parametrize("end", [None, -1], ids=["after loaded", "with no loaded"])
def test_live_closes_carry_on_from_history(redis, end):
    rig = Rig(redis).feed(history(PRICES[:80])[:end] + live(PRICES[80:]))
    assert_same_figures(rig.ledger(), backtest(PRICES))
    assert rig.official()["flags"].tolist() == ["backfilled"] * 49 + [""] * 45


def test_older_history_leaves_issued_forecasts_alone(redis):
    rig = Rig(redis).feed(live(PRICES[60:]))
    issued = rig.official()
    after = rig.feed(history(PRICES[:60])).official()
    columns = [*FORECAST, "pit", "flags"]
    pd.testing.assert_frame_equal(after.loc[issued.index, columns], issued[columns])
    assert after["flags"].tolist() == ["backfilled"] * 60 + [""] * len(issued)
    assert rig.tomorrow() == Rig(redis).feed(live(PRICES)).tomorrow()


def test_a_correction_re_marks_the_days_and_keeps_what_was_issued(redis):
    day, next_day = PRICES.index[110:112]
    wrong = PRICES.mask(PRICES.index == day, 487.54)
    rig = Rig(redis).feed(live(wrong))
    before = rig.ledger()
    assert f"{day.date()} X" in rig.state.breaches

    rig.feed([close("X", day, PRICES[day])])
    pd.testing.assert_frame_equal(rig.ledger()[FORECAST], before[FORECAST], check_exact=True)
    rows = rig.official()
    np.testing.assert_allclose(rows["pnl"], np.log(PRICES).diff()[rows.index], atol=1e-14)
    np.testing.assert_allclose(rows["pit"], norm.cdf(rows["pnl"] / rows["sigma"]))
    assert rows.index[rows["flags"] == "corrected"].tolist() == [day, next_day]
    assert rig.instrument().official.exceptions == rows["exceptions"].iloc[-1]
    assert rig.tomorrow() == Rig(redis).feed(live(PRICES)).tomorrow()
    assert f"{day.date()} X" not in rig.state.breaches
    (alert,) = rig.output("alerts", "correction")
    assert (alert["old_price"], float(alert["new_price"])) == ("487.54", PRICES[day])
    assert alert["message"].endswith(f"{day.date()} is no longer a breach")
    assert float(rig.output("forecasts")[-1]["var"]) == rig.tomorrow()[0][0]


def test_a_correction_can_make_a_breach(redis):
    rig = Rig(redis).feed([*live(PRICES), close("X", "2005-06-30", 1000)])
    correction, suspect, breach = rig.output("alerts")[-3:]
    assert suspect["kind"] == "suspect"  # The new price is 14 times the VaR below the last.
    assert correction["message"].endswith("2005-06-30 is now a breach")
    assert (breach["kind"], breach["date"]) == ("breach", "2005-06-30")
    assert "2005-06-30 X" in rig.state.breaches


def test_a_pit_that_can_no_longer_be_replayed_is_left_empty(redis):
    day, next_day = PRICES.index[110:112]
    rig = Rig(redis).feed([*live(PRICES), close("X", day, 1100), close("X", day, 1150)])
    assert rig.official().index[rig.official()["pit"].isna()].tolist() == [next_day]


def test_a_late_close_stands_against_the_last_forecast_issued_before_it(redis):
    tuesday, wednesday = PRICES.index[110:112]
    rig = Rig(redis).feed([*live(PRICES.drop(tuesday)), close("X", tuesday, PRICES[tuesday])])
    clean = Rig(redis).feed(live(PRICES))
    rows, mondays = rig.official().loc[[tuesday, wednesday]], clean.official().loc[tuesday, "var"]
    assert rows["var"].tolist() == [mondays, mondays]
    assert rows["flags"].tolist() == ["corrected", "corrected"]
    np.testing.assert_allclose(rows["pit"], norm.cdf(rows["pnl"] / rows["sigma"]))
    assert rig.tomorrow() == clean.tomorrow()


def test_a_correction_of_history_computes_it_again(redis):
    day = PRICES.index[70]
    rig = Rig(redis).feed(
        [*history(PRICES.mask(PRICES.index == day, 9.0)), close("X", day, PRICES[day])]
    )
    assert_same_figures(rig.ledger(), backtest(PRICES))


@pytest.mark.slow
@settings(max_examples=20)
@given(
    st.lists(
        st.tuples(st.integers(0, 124), st.sampled_from([0.9, 1, 1.1]), st.booleans()), max_size=8
    )
)
def test_after_any_amendments_tomorrow_is_a_clean_feeds(redis, amendments):
    prices = PRICES[5:120].drop(PRICES.index[[40, 90, 91]])
    rig = Rig(redis).feed(history(prices[:60]) + live(prices[60:]))
    issued = rig.official().query("flags == ''")[FORECAST]
    for place, factor, is_live in amendments:
        amended = PRICES[place : place + 1] * factor
        prices = amended.combine_first(prices)
        rig.feed(live(amended) if is_live else history(amended))
    rows = rig.official()
    pd.testing.assert_frame_equal(rows.loc[issued.index, FORECAST], issued, check_exact=True)
    np.testing.assert_allclose(rows["pnl"], np.log(prices).diff()[31:], atol=1e-14)
    assert rig.instrument().official.exceptions == rows["exception"].sum()
    assert rig.tomorrow() == Rig(redis).feed(history(prices)).tomorrow()


def test_a_new_model_is_backfilled_and_a_removed_one_stays_in_the_ledger(redis):
    rig = Rig(redis, ("riskmetrics", "hs:window=40"), (0.99,)).feed(live(PRICES[:100]))
    rig.configure(("hs:window=40", "ma-t:window=50"), (0.99, 0.95))
    ledger = rig.feed(live(PRICES[100:])).ledger()

    kept = ledger["model"] == "riskmetrics"
    assert_same_figures(ledger[kept], backtest(PRICES[:100], "riskmetrics", 0.99))
    assert_same_figures(
        ledger[~kept], backtest(PRICES, ("hs:window=40", "ma-t:window=50"), (0.99, 0.95))
    )
    is_new = (ledger["model"] == "ma-t:window=50") | (ledger["level"] == 0.95)
    backfilled = is_new & (ledger["date"] < PRICES.index[100])
    assert (ledger["flags"] == "backfilled").equals(backfilled)
    (alert,) = rig.output("alerts", "configuration")
    assert "levels from 0.99 to 0.99 0.95" in alert["message"]
    assert rig.output("forecasts")[-1]["revision"] == "2"


def test_the_same_configuration_is_no_new_revision(redis):
    rig = Rig(redis).feed(live(PRICES[:40]))
    rig.configure()
    assert (rig.state.revision.number, rig.output("alerts", "configuration")) == (1, [])


def test_a_late_close_deep_in_history_raises_no_breach_on_other_days(redis):
    prices, day = market.prices()["2000":"2012"], pd.Timestamp("2001-03-05")
    rig = Rig(redis, ("gjr-t",), (0.99,)).feed(history(prices.drop(day)))
    before = rig.ledger().set_index("date")["exception"]
    after = rig.feed([close("X", day, prices[day])]).ledger().set_index("date")["exception"]
    assert (after.drop(day) > before).any()
    assert (rig.output("alerts", "breach"), rig.state.breaches) == ([], {})


def test_a_row_never_mixes_an_issued_forecast_with_a_backfilled_one(redis):
    day = PRICES.index[100]
    rig = Rig(redis, ("riskmetrics",), (0.99,))
    rig.feed([*live(PRICES.mask(PRICES.index == day, 1e5)), close("X", day, PRICES[day])])
    rig.configure(("riskmetrics",), (0.99, 0.975))
    rows = rig.ledger()
    np.testing.assert_allclose(rows["var"], rows["sigma"] * norm.ppf(rows["level"]))
    np.testing.assert_allclose(rows["pit"], norm.cdf(rows["pnl"] / rows["sigma"]))


def test_adjusting_every_price_by_one_factor_corrects_nothing(redis):
    rig = Rig(redis).feed(live(PRICES) + history(PRICES * 0.995))
    assert set(rig.ledger()["flags"]) == {""}
