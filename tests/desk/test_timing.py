"""The desk's time when an id, Redis's clock or the daemon's clock is wrong."""

import time
from types import SimpleNamespace

import pandas as pd
import pytest

from monitor.desk.state import Progress
from monitor.desk.timing import ClockReading, Skew, judge_clocks
from monitor.service import timekeeper
from monitor.store.connection.client import connect
from tests import market
from tests.rig import ID, Rig, close, event, history, live, tick

PAST = market.prices()["2018-06":"2018-10-09"]
NOON = pd.Timestamp("2018-10-10T16:00Z").timestamp()  # This is midday in New York.
DAY, DECADES = 86400, 44 * 366 * 86400
CLOCK = {"type": "clock"}
POSITION = event("position", "2018-10-09", book="B", quantity=5)


def with_ids(seconds, entries):
    return [fields | {ID: f"{1000 * seconds:.0f}-*"} for fields in entries]


def ahead(by, after=0):
    """Return the reading `after` seconds past noon, when the ids stand `by` seconds past noon."""
    return ClockReading(NOON + after, Skew("ids", by - after))


@pytest.fixture
def rig(redis):
    entries = [*history(PAST), tick(NOON - 60, 2870)]
    return Rig(redis, ("riskmetrics",), calendar="XNYS").feed(with_ids(NOON - 60, entries))


@pytest.mark.parametrize(
    ("daemon", "redis_time", "last_id", "was_skewed", "expected"),
    [
        (0, 5, -DECADES / 2, False, (5, None)),  # A backlog is no skew.
        (0, 0, 59, False, (0, None)),
        (0, 0, 59, True, (0, Skew("ids", 59))),
        (0, 0, 30, True, (0, None)),
        (0, 0, DAY, False, (0, Skew("ids", DAY))),
        (0, DAY, DAY, False, (0, Skew("redis", DAY))),
        (0, -DAY, 0, False, (0, Skew("redis", -DAY))),
        (DAY, 0, 0, False, (0, Skew("daemon", DAY))),
        (-DAY, 0, 0, False, (0, Skew("daemon", -DAY))),
    ],
)
def test_the_clock_that_has_jumped_is_not_believed(
    daemon, redis_time, last_id, was_skewed, expected
):
    reading = judge_clocks(NOON + daemon, NOON + redis_time, NOON + last_id, NOON, was_skewed)
    assert (reading.time - NOON, reading.skew) == expected


@pytest.mark.parametrize("step", [-DAY, DAY])
def test_a_step_of_the_daemons_clock_is_seen_against_a_real_server(redis, monkeypatch, step):
    keeper = timekeeper.Timekeeper(redis)
    assert keeper.read(Progress(), 0).skew is None
    stepped = SimpleNamespace(time=lambda: time.time() + step, monotonic=time.monotonic)
    monkeypatch.setattr(timekeeper, "time", stepped)
    monkeypatch.setattr(timekeeper, "_COMPARISON_SECONDS", 0)
    skew = keeper.read(Progress(), 0).skew
    assert (skew.source, skew.seconds) == ("daemon", pytest.approx(step, abs=30))
    assert keeper.now() == pytest.approx(time.time(), abs=30)


def test_a_user_who_may_not_ask_redis_for_its_time_still_finds_ids_ahead(users_redis):
    with connect(users_redis.url) as client:
        client.execute_command("ACL", "SETUSER", "default", "-info")
        assert (
            timekeeper.Timekeeper(client).read(Progress(), time.time() + DAY).skew.source == "ids"
        )


def test_the_first_entry_from_the_future_is_already_judged_by_the_right_time(rig):
    rig.feed(with_ids(NOON + DECADES, [close("X", "2062-01-03", 2870)]), clock=ahead(DECADES))
    assert [entry["code"] for entry in rig.output("rejected")] == ["future_date"]
    (alert,) = rig.output("alerts")
    assert (alert["kind"], alert["date"], alert["source"]) == ("clock", "2018-10-10", "ids")


def test_time_goes_on_while_every_id_has_the_same_millisecond(rig):
    def feed(after, *entries):
        return rig.feed(with_ids(NOON + DAY, entries), clock=ahead(DAY, after))

    feed(0, POSITION, tick(NOON, 2871), tick(NOON, 2872))
    assert feed(1, CLOCK).book().positions[0].quantity == 5
    assert str(feed(3600, CLOCK).instrument().asof) == "2018-10-09"
    feed(4 * 3600, tick(NOON + 4 * 3600, 2873))
    assert feed(4 * 3600 + 900, CLOCK).instrument().price == 2873

    rig.feed(with_ids(NOON + DAY, [POSITION]), clock=ClockReading(NOON + DAY))
    assert [(alert["kind"], alert["source"]) for alert in rig.output("alerts")] == [
        ("clock", "ids"),
        ("clock", ""),
    ]


def test_time_goes_on_while_redis_is_a_day_behind(rig):
    for after, entry in enumerate([POSITION, CLOCK]):
        rig.feed(
            with_ids(NOON - 60, [entry]), clock=ClockReading(NOON + after, Skew("redis", -DAY))
        )
    assert rig.book().positions[0].quantity == 5


def test_a_backlog_keeps_the_times_of_its_ids(rig):
    backlog = with_ids(NOON, [CLOCK]) + with_ids(NOON + DECADES, [tick(NOON + 5, 2875)])
    rig.feed(backlog, clock=ahead(DECADES, after=DAY))
    assert (str(rig.instrument().asof), rig.state.open_session("X").price) == ("2018-10-09", 2875)


def test_a_clock_entry_that_waited_in_a_skewed_backlog_closes_nothing_early(rig):
    backlog = [CLOCK | {"leader_time": NOON}, tick(NOON + 5, 2875)]
    rig.feed(with_ids(NOON + DECADES, backlog), clock=ahead(DECADES, after=DAY))
    assert str(rig.instrument().asof) == "2018-10-09"


def test_what_seemed_to_arrive_in_the_future_does_not_wait_until_then(rig):
    """The release stored such times, and so does a desk whose clocks were both ahead."""
    waiting = close("Y", "2018-10-09", 1, history=1, load_id="a")
    rig.feed(with_ids(NOON + DECADES, [POSITION, tick(NOON, 2871), waiting]))
    for changes in rig.desk.apply([], ahead(DECADES)):
        rig.commit(changes)
    state, evening = rig.state, NOON + 5 * 3600
    due = state.due_books(evening), state.due_symbols(evening), state.due_loads(evening)
    assert due == (["B"], ["X"], ["a"])


def test_a_daemon_that_takes_over_halfway_uses_the_recorded_time(rig):
    correction = close("X", "2018-10-08", 2890)  # This makes the desk commit before it reads.
    too_early = live(pd.Series({"2018-10-18": 2800}), "Y")
    entries = [close("X", "2018-10-10", 2870), correction, *too_early]
    rig.add(with_ids(NOON + DECADES, entries))
    rig.commit(next(rig.desk.apply(rig.read(), ahead(DECADES))))
    assert rig.output("rejected") == []

    rig.restart()
    later = with_ids(NOON + DECADES, [too_early[0] | {"symbol": "Z"}])
    rig.feed(later, clock=ahead(DECADES, after=2 * DAY))
    assert [entry["symbol"] for entry in rig.output("rejected")] == ["Y"]
    assert (sorted(rig.state.instruments), len(rig.output("alerts", "clock"))) == (["X", "Z"], 1)
