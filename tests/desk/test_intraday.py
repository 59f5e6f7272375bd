"""Ticks: the running session, its alerts, and the close that is taken from them."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.desk.config import IntradaySettings
from monitor.store.snapshot import read_status
from tests import market
from tests.rig import Rig, close, contents, event, history, live, tick

PAST = market.prices()["2018-06":"2018-10-09"]
LAST = PAST.iloc[-1]


def at(clock, day=10):
    return f"2018-10-{day}T{clock}:00-04:00"


@pytest.fixture
def rig(redis):
    return Rig(redis, calendar="XNYS").feed(history(PAST))


def using(rig, share):
    """The price at which that share of the VaR is lost."""
    return LAST * math.exp(-share * rig.instrument().official.var)


def kinds(rig):
    return [each["kind"] for each in rig.output("alerts")]


def running(rig):
    return read_status(rig.redis, rig.keys).series[0]


def test_ticks_move_the_session_and_nothing_else(rig):
    head, ledger, forecasts = rig.instrument(), rig.ledger(), rig.output("forecasts")
    rig.feed([tick(at("10:00"), using(rig, 1.5)), tick(at("11:00"), using(rig, -0.25))])
    now = running(rig)
    assert (now.utilisation, now.worst_utilisation) == pytest.approx((-0.25, 1.5))
    assert (str(now.session), now.tick_time) == ("2018-10-10", "2018-10-10T15:00:00Z")
    assert (rig.instrument(), rig.output("forecasts")) == (head, forecasts)
    pd.testing.assert_frame_equal(rig.ledger(), ledger)


@pytest.mark.parametrize("model", ["riskmetrics", "garch-t:window=60,refit=1", "hs:window=40"])
def test_the_provisional_var_is_the_one_that_the_close_then_issues(redis, model):
    rig = Rig(redis, (model, "ma-normal")).feed([*history(PAST), tick(at("11:00"), 2785.68)])
    provisional = [each.provisional_var for each in read_status(redis, rig.keys).series]
    rig.feed([close("X", "2018-10-10", 2785.68)])
    assert provisional == [var for var, _, _ in rig.tomorrow()[:2]] + [None, None]
    assert running(rig).utilisation is None


def test_each_alert_fires_once_a_session_even_for_a_spike_inside_a_batch(rig):
    shares = [0.1, 0.79, 0.81, 0, 0.9, 0]
    rig.feed([tick(at(f"10:0{n}"), using(rig, each)) for n, each in enumerate(shares)])
    (warning,) = rig.output("alerts")
    assert (warning["kind"], warning["date"]) == ("intraday_warning", "2018-10-10")
    assert (float(warning["utilisation"]), warning["time"][11:16]) == (pytest.approx(0.81), "14:02")
    for hour in ("11", "12"):
        rig.restart()
        rig.feed([tick(at(f"{hour}:0{n}"), using(rig, s)) for n, s in enumerate([0.9, 1.1, 0])])
    assert kinds(rig) == ["intraday_warning", "intraday_breach"]
    rig.feed([tick(at("10:00", 11), using(rig, 2))])
    assert kinds(rig) == ["intraday_warning", "intraday_breach"] * 2
    assert rig.official()["exception"].iloc[-1] == 0


def test_a_lower_threshold_applies_to_the_running_session(rig):
    rig.feed([tick(at("10:00"), using(rig, 0.6))])
    rig.configure(calendar="XNYS", intraday=IntradaySettings(warning=0.5))
    assert kinds(rig) == ["configuration", "intraday_warning"]


def test_a_split_that_is_known_is_no_loss(rig):
    rig.feed([event("split", "2018-10-10", ratio=2), tick(at("10:00"), LAST / 2)])
    assert (running(rig).utilisation, kinds(rig)) == (0, [])


def test_a_tick_is_placed_by_its_own_time(rig):
    prices = {"16:00": 2870, "12:00": 2875, "16:01": 1000, "09:29": 1000, "09:30": 2880}
    rig.feed([*(tick(at(clock), p) for clock, p in prices.items()), tick(at("09:30", 11), 2871)])
    assert (rig.instrument().price, kinds(rig)) == (2870, [])
    assert rig.state.progress.events["outside_tick"] == 2


@pytest.mark.parametrize(("clock", "price"), [("15:59", 2875), ("15:57", 2870)])
def test_a_tick_for_a_closed_session_counts_if_it_is_the_last(redis, rig, clock, price):
    late = [tick(at("15:58"), 2870), tick(at("09:31", 11), 2871), tick(at(clock), 2875)]
    rig.feed([*late, tick(at("09:32", 11), 2872)])
    clean = Rig(redis).feed([*history(PAST), close("X", "2018-10-10", price)])
    assert (rig.tomorrow(), kinds(rig)) == (clean.tomorrow(), [])
    assert running(rig).intraday_pnl == math.log(2872 / price)


@pytest.mark.parametrize("place", range(4))
def test_an_official_close_has_the_last_word_whenever_it_comes(redis, rig, place):
    entries = [tick(at("15:58"), 2870), tick(at("09:31", 11), 2871), tick(at("15:59"), 2873)]
    entries.insert(place, official := close("X", "2018-10-10", 2875))
    rig.feed([*entries, tick(at("09:32", 11), 2872)])
    clean = Rig(redis).feed([*history(PAST), official])
    assert (rig.tomorrow(), kinds(rig)) == (clean.tomorrow(), [])


def test_a_quiet_correction_speaks_if_it_makes_a_breach(rig):
    rig.feed([tick(at("15:58"), 2870), tick(at("09:31", 11), 2871), close("X", "2018-10-10", 2785)])
    assert kinds(rig)[:2] == ["correction", "breach"]


def test_a_void_and_a_retirement_take_the_ticks_too(rig):
    rig.feed([tick(at("10:00"), 2870), event("void", "2018-10-10")])
    assert (rig.state.intraday, rig.output("rejected")) == ({}, [])
    rig.feed([tick(at("10:00"), 2870), event("retire"), {"type": "clock"}])
    assert (rig.state.intraday, rig.instrument().asof) == ({}, PAST.index[-1].date())


def test_a_new_symbol_needs_only_ticks(redis):
    ticks = [tick(f"{day:%Y-%m-%d}T20:00Z", price) for day, price in PAST.items()]
    rig, clean = Rig(redis).feed(ticks), Rig(redis).feed(live(PAST[:-1]))
    pd.testing.assert_frame_equal(rig.ledger(), clean.ledger())


@pytest.mark.parametrize(
    ("time", "price", "code"),
    [
        ("2018-10-10T11:00:00", 2870, "bad_time"),
        ("2018-10-10", 2870, "bad_time"),
        ("nan", 2870, "bad_time"),
        ("2118-10-10T11:00:00Z", 2870, "future_date"),
        (at("11:00"), "nan", "bad_price"),
        (at("11:00"), "2_870", "bad_price"),
        (at("11:00"), -1, "not_positive"),
    ],
)
def test_a_bad_tick_is_rejected_amid_good_ones(rig, time, price, code):
    rig.feed([tick(at("10:00"), 2875), tick(time, price)])
    assert [each["code"] for each in rig.output("rejected")] == [code]
    assert running(rig).tick_price == 2875


@pytest.mark.parametrize("time", [1539183600, 1539183600000, "1539183600.0", "2018-10-10T15:00Z"])
def test_the_spellings_of_a_time(rig, time):
    assert running(rig.feed([tick(time, 2875)])).tick_time == "2018-10-10T15:00:00Z"


_TICKS = st.builds(
    lambda symbol, day, clock, price: tick(at(clock, day), price, symbol),
    st.sampled_from("XXY"),
    st.sampled_from([10, 10, 10, 11, 11, 12]),
    st.sampled_from(["09:00", "09:30", "12:00", "15:00", "16:00"]),
    st.sampled_from([-1, *np.linspace(2830, 2890, 13)]),
)
_CLOSES = st.builds(
    close, st.just("X"), st.sampled_from(["2018-10-10", "2018-10-11"]), st.just(2870)
)


@pytest.mark.slow
@given(st.lists(st.one_of(*[_TICKS] * 6, _CLOSES), min_size=8, max_size=30), st.integers(1, 9))
def test_batches_restarts_and_the_quick_path_change_nothing(redis, entries, batch):
    def outcome(rig):
        ticking = {
            symbol: [(s.day, s.time, s.price, s.low_time, s.low, s.alerts) for s in each.sessions]
            for symbol, each in rig.state.intraday.items()
        }
        stored = contents(redis, rig.keys)
        said = rig.output("alerts"), rig.output("forecasts"), rig.state.progress.events
        return ticking, said, {key: stored[key] for key in stored if "ledger" in key}

    quick, slow = (Rig(redis, ("riskmetrics",), calendar="XNYS").feed(history(PAST)) for _ in "ab")
    quick.feed(entries)
    spelled_out = [each | {"type": "tick"} if "time" in each else each for each in entries]
    for start in range(0, len(entries), batch):
        slow.feed(spelled_out[start : start + batch]).restart()
    assert outcome(quick) == outcome(slow)


def test_an_alert_that_a_late_split_shows_false_can_fire_again(rig):
    rig.feed([tick(at("10:00"), LAST / 2), event("split", "2018-10-10", ratio=2)])
    rig.feed([tick(at("11:00"), using(rig, 0.9) / 2)])
    assert kinds(rig) == ["intraday_warning", "intraday_breach", "intraday_warning"]


def test_an_alert_that_loaded_history_shows_false_can_fire_again(rig):
    staged, loaded = history(pd.Series({"2018-10-10": 2785.68}))
    rig.feed([staged, tick(at("10:00", 11), 2785), loaded, tick(at("10:01", 11), 2600)])
    assert kinds(rig) == ["intraday_warning", "intraday_breach"] * 2


def test_a_day_that_is_sent_again_amid_live_ticks_is_not_corrected_at_each(rig):
    rig.feed([tick(at("10:00"), LAST)])
    for minute, price in enumerate([2700, LAST, 2700, LAST, 2700]):
        rig.feed([tick(at(f"10:0{minute}", 11), LAST), tick(at(f"15:0{minute}"), price)])
    rig.feed([tick(at("10:00", 12), LAST)])
    assert (len(rig.output("alerts", "breach")), rig.official()["exception"].iloc[-2]) == (1, 1)


def test_a_stray_tick_undoes_no_void_or_retirement_and_rewrites_no_past(rig):
    rig.feed([tick(at("15:58"), 2870), tick(at("09:31", 11), 2871), event("void", "2018-10-10")])
    rig.feed([tick(at("12:00"), 2875), tick("2018-01-03T16:00Z", 5), tick(at("09:32", 11), 2871)])
    assert (rig.instrument().count, rig.output("rejected")[0]["code"]) == (
        len(PAST) - 1,
        "bad_time",
    )
    assert rig.feed([event("retire"), tick(at("10:00", 11), 2000)]).state.intraday == {}


def test_a_new_calendar_or_a_rebuild_applies_to_the_running_session(redis):
    rig = Rig(redis, returns={"X": "difference"}).feed([*history(PAST), tick(at("10:00"), -1)])
    rig.configure(calendar="XNYS", returns={"X": "difference"})
    assert running(rig.feed([tick(at("17:00"), 2000)])).tick_price == -1
    rig.configure(returns={"X": "log"}, rebuilds=("X",))
    assert (rig.state.intraday, rig.state.faults) == ({}, {})
