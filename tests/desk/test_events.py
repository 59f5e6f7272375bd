"""Splits, rescales, dividends, voids, notes and retirement."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitor
from tests import market
from tests.rig import QUICK_MODELS, Rig, close, event, history, live

PRICES = market.prices()["2005-01":"2005-06"].rename("X")
DAY = PRICES.index[110]
HALVED = PRICES.mask(PRICES.index >= DAY, PRICES / 2)
SPLIT = event("split", DAY, ratio=2)
FORECAST = ["var", "es", "sigma"]


def assert_tomorrow_is_that_of(prices, rig, return_type="log"):
    clean = Rig(rig.redis, returns={"X": return_type}).feed(history(prices))
    np.testing.assert_allclose(rig.tomorrow(), clean.tomorrow(), rtol=1e-6)


@pytest.mark.parametrize("order", ["s c", "c s", "s s c", "s c s", "c s s"])
def test_a_split_before_or_after_its_close_once_or_twice(redis, order):
    lead, steps = 100 * PRICES[:110] / PRICES.iloc[109], {"s": SPLIT, "c": close("X", DAY, 50.5)}
    rig = Rig(redis).feed([*live(lead), *map(steps.get, order.split())])
    last = rig.official().iloc[-1]
    assert (last["pnl"], last["exception"]) == (pytest.approx(0.00995, abs=1e-6), 0)
    assert (rig.instrument().suspects, rig.instrument().official.tally.ends_in_exception) == (
        (),
        False,
    )
    assert f"{DAY.date()} X" not in rig.state.breaches
    assert len(rig.output("alerts", "correction")) == order.startswith("c")


def test_a_late_split_takes_the_breach_back_and_keeps_what_was_issued(redis):
    rig = Rig(redis).feed(live(HALVED))
    issued = rig.ledger()[FORECAST]
    pd.testing.assert_frame_equal(rig.feed([SPLIT]).ledger()[FORECAST], issued, check_exact=True)
    assert_tomorrow_is_that_of(PRICES, rig)
    (alert,) = rig.output("alerts", "correction")
    true = math.log(PRICES.iloc[110] / PRICES.iloc[109])
    assert (alert["cause"], alert["old_ratio"], alert["new_ratio"]) == ("split", "", "2.0")
    assert float(alert["old_pnl"]) == pytest.approx(true - math.log(2))
    assert float(alert["new_pnl"]) == pytest.approx(true)
    assert (alert["appeared"], alert["gone"]) == ("", str(DAY.date()))


def test_a_wrong_ratio_is_replaced_and_a_ratio_of_one_takes_it_back(redis):
    rig = Rig(redis).feed([*live(HALVED), event("split", DAY, ratio=20), SPLIT])
    assert_tomorrow_is_that_of(PRICES, rig)
    assert_tomorrow_is_that_of(HALVED, rig.feed([event("split", DAY, ratio=1)]))
    assert rig.output("alerts", "correction")[-1]["appeared"] == str(DAY.date())


def test_a_split_dated_on_a_weekend_or_before_any_close_waits_for_its_close(redis):
    monday = pd.Timestamp("2005-06-06")
    prices = PRICES.mask(PRICES.index >= monday, PRICES / 4)
    rig = Rig(redis).feed([event("split", "2005-06-04", ratio=4), *live(prices)])
    assert_tomorrow_is_that_of(PRICES, rig)


def test_a_dividend_is_part_of_its_days_return(redis):
    rig = Rig(redis).feed([*live(PRICES), event("dividend", DAY, amount=30)])
    expected = math.log((PRICES[DAY] + 30) / PRICES.iloc[109])
    assert rig.official().loc[DAY, "pnl"] == pytest.approx(expected)
    assert_tomorrow_is_that_of(
        PRICES.mask(PRICES.index >= DAY, PRICES * (1 + 30 / PRICES[DAY])), rig
    )


@pytest.mark.parametrize("is_late", [False, True])
def test_differences_are_scored_in_the_old_units_and_forecast_in_the_new(redis, is_late):
    entries = [*live(HALVED), SPLIT] if is_late else [SPLIT, *live(HALVED)]
    rig = Rig(redis, returns={"X": "difference"}).feed(entries)
    expected = PRICES.diff().mask(PRICES.index > DAY, HALVED.diff())
    np.testing.assert_allclose(rig.official()["pnl"], expected[31:])
    assert_tomorrow_is_that_of(PRICES / 2, rig, "difference")


@pytest.mark.slow
def test_apples_splits_heal_its_unadjusted_prices(redis, reference):
    prices = monitor.read_prices(reference / "aapl_unadjusted.csv").iloc[:, 0]
    rig = Rig(redis, ("riskmetrics",)).feed(history(prices))
    doubted = rig.official().query("flags.str.contains('suspect')").index.strftime("%F")
    splits = {"1987-06-16": 2, "2000-06-21": 2, "2005-02-28": 2, "2014-06-09": 7}
    assert set(doubted) == {*splits, "2000-09-29"}
    rig.feed([event("split", day, ratio=ratio) for day, ratio in splits.items()])
    assert rig.official().query("pnl < -0.3").index.strftime("%F").tolist() == ["2000-09-29"]


def test_a_void_takes_a_holidays_close_back(redis):
    holiday = pd.Series(900.0, pd.to_datetime(["2005-05-30"]))
    rig = Rig(redis).feed([*live(PRICES.combine_first(holiday)), event("void", "2005-05-30")])
    assert rig.official().index.equals(PRICES.index[31:].astype(rig.official().index.dtype))
    np.testing.assert_allclose(rig.official()["pnl"], np.log(PRICES).diff()[31:], atol=1e-14)
    assert_tomorrow_is_that_of(PRICES, rig)
    (alert,) = rig.output("alerts", "correction")
    assert (alert["old_price"], alert["new_price"], alert["gone"]) == ("900.0", "", "2005-05-30")


def test_after_a_void_of_the_last_close_the_eves_forecast_stands_again(redis):
    rig = Rig(redis).feed([*live(PRICES[:110]), close("X", DAY, 5), event("void", DAY)])
    expected = monitor.backtest(PRICES, QUICK_MODELS).ledger
    pd.testing.assert_frame_equal(rig.feed(live(PRICES[110:])).ledger(), expected)


def test_a_void_of_its_only_close_removes_a_misspelt_symbol(redis):
    rig = Rig(redis).feed([close("X", DAY, 5), event("void", DAY)])
    assert rig.state.symbols() == set()
    assert rig.feed(live(PRICES[:3])).instrument().count == 2


def test_notes_add_up_and_outlast_a_correction(redis):
    notes = [event("note", DAY, text=text) for text in ("rate cut", "signed off", "rate cut")]
    rows = Rig(redis).feed([*live(PRICES), *notes, close("X", DAY, 1100)]).official()
    assert rows["note"][rows["note"] != ""].to_dict() == {DAY: "rate cut\nsigned off"}
    assert rows.loc[DAY, "flags"] == "corrected noted"


def test_a_retired_symbol_is_silent_and_keeps_its_ledger_until_a_later_close(redis):
    rig = Rig(redis).feed(live(HALVED[:111]))
    ledger, said = rig.ledger(), len(rig.output("alerts"))
    state = rig.feed([event("retire")]).state
    assert (state.instruments, list(state.retired), state.breaches) == ({}, ["X"], {})
    pd.testing.assert_frame_equal(rig.ledger(), ledger)
    rig.feed([SPLIT, close("X", PRICES.index[100], 1), *live(PRICES[100:101])])
    assert (rig.state.instruments, len(rig.output("alerts"))) == ({}, said)

    rig.configure(levels=(0.99, 0.95))
    rig.feed(live(HALVED[111:]))
    clean = Rig(redis, levels=(0.99, 0.95)).feed(live(PRICES))
    np.testing.assert_allclose(rig.tomorrow(), clean.tomorrow(), rtol=1e-6)
    assert list(rig.state.instruments) == ["X"]


STEPS = st.tuples(
    st.sampled_from(["repeat", "correct", "load", "void", "split", "rescale", "dividend"]),
    st.integers(60, 124),
    st.integers(1, 3),
)


@pytest.mark.slow
@settings(max_examples=25)
@given(st.lists(STEPS, max_size=10), st.integers(1, 200), st.integers(61, 124))
def test_any_mix_of_events_ends_as_a_clean_feed_whatever_the_batches(redis, steps, batch, pause):
    """The clean feed is adjusted here, by another method: a holding's value, day by day."""
    prices, actions, entries = PRICES[:pause].copy(), {}, []
    for kind, place, size in steps:
        day = PRICES.index[place]
        if kind == "void":
            prices = prices.drop(day, errors="ignore")
            entries.append(event(kind, day))
        elif kind in ("split", "rescale", "dividend"):
            actions[day, kind == "dividend", kind] = size
            entries.append(event(kind, day, ratio=size, amount=size))
        else:
            one = PRICES[place : place + 1] * (1 if kind == "repeat" else 1 + size / 50)
            prices = one.combine_first(prices)
            entries += history(one) if kind == "load" else live(one) * size
    prices = PRICES[pause:].combine_first(prices)
    entries = [*history(PRICES[:50]), *live(PRICES[50:pause]), *entries, *live(PRICES[pause:])]

    growth = prices / prices.shift()
    for later, earlier in zip(prices.index[1:], prices.index, strict=False):
        shares, cash = 1, 0
        for (day, is_cash, _), size in sorted(actions.items()):
            if earlier < day <= later:
                shares, cash = (shares, cash + shares * size) if is_cash else (shares * size, cash)
        growth[later] = (shares * prices[later] + cash) / prices[earlier]

    rig, whole = Rig(redis).feed(entries, batch), Rig(redis).feed(entries)
    rows = rig.official()
    np.testing.assert_allclose(rows["pnl"], np.log(growth)[31:], atol=1e-14)
    assert rig.instrument().official.exceptions == (-rows["pnl"] > rows["var"]).sum()
    assert_tomorrow_is_that_of(growth.fillna(1).cumprod(), rig)
    pd.testing.assert_frame_equal(rig.ledger(), whole.ledger(), check_exact=True)
    for stream in ("forecasts", "alerts"):
        assert rig.output(stream) == whole.output(stream)
