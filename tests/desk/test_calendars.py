"""Closing the day by a calendar. The desk's clock is the time in an entry's id."""

from datetime import date
from types import SimpleNamespace

import pandas as pd
import pytest

import monitor
from monitor.service.clock import Clock
from monitor.store.snapshot import read_status
from tests import market
from tests.rig import ID, Rig, close, history, live, tick

FX = "17:00 America/New_York"


class Timed(Rig):
    """Its 40 closes of history end on `asof`."""

    def __init__(self, redis, calendar, asof):
        super().__init__(redis, ("riskmetrics",), calendar=calendar)
        self.count, days = 0, pd.bdate_range(end=asof, periods=40)
        past = market.prices()[:40].set_axis(days)
        self.send(f"{days[-1]:%Y-%m-%d}T23:00Z", *history(past / past.iloc[-1] * 100))

    def send(self, now, *entries):
        for fields in entries:
            self.count += 1
            self.feed([fields | {ID: f"{pd.Timestamp(now).value // 10**6}-{self.count}"}])

    def ticks(self, **prices):
        for now, price in prices.items():
            self.send(now, tick(now, price))

    def wait(self, now):
        """As the scheduler's job does. Whether it had anything to say."""
        stream = SimpleNamespace(xadd=lambda _, fields: self.send(now, fields))
        daemon = SimpleNamespace(committed=self.state, backlog=0, keys=self.keys, redis=stream)
        before = self.count
        Clock(daemon, (), pd.Timestamp(now).timestamp).check_deadlines()
        return self.count > before

    @property
    def figures(self):
        return read_status(self.redis, self.keys).series[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("calendar", "asof", "day", "closes", "following"),
    [
        ("XNYS", "2022-03-10", "2022-03-11", "2022-03-11T21:00Z", "2022-03-14"),
        ("XNYS", "2022-03-11", "2022-03-14", "2022-03-14T20:00Z", "2022-03-15"),  # summer time
        ("XNYS", "2022-11-03", "2022-11-04", "2022-11-04T20:00Z", "2022-11-07"),
        ("XNYS", "2022-11-04", "2022-11-07", "2022-11-07T21:00Z", "2022-11-08"),  # winter time
        ("XNYS", "2022-11-23", "2022-11-25", "2022-11-25T18:00Z", "2022-11-28"),  # Thanksgiving
        ("XLON", "2021-12-23", "2021-12-24", "2021-12-24T12:30Z", "2021-12-29"),
        ("XETR", "2022-04-13", "2022-04-14", "2022-04-14T15:30Z", "2022-04-19"),  # Easter
        ("XASX", "2022-01-07", "2022-01-10", "2022-01-10T05:00Z", "2022-01-11"),
        (FX, "2022-03-10", "2022-03-11", "2022-03-11T22:00Z", "2022-03-14"),
        (FX, "2022-03-11", "2022-03-14", "2022-03-14T21:00Z", "2022-03-15"),
        (FX, "2022-11-04", "2022-11-07", "2022-11-07T22:00Z", "2022-11-08"),
        ("24/7", "2022-03-11", "2022-03-12", "2022-03-13T00:00Z", "2022-03-13"),
        (None, "2022-03-11", "2022-03-12", "2022-03-13T00:00Z", None),
    ],
)
def test_a_session_closes_when_its_grace_is_over(redis, calendar, asof, day, closes, following):
    def after(seconds):
        return (pd.Timestamp(closes) + pd.Timedelta(seconds=seconds)).isoformat()

    rig = Timed(redis, calendar, asof)
    assert rig.figures.for_date == (calendar and date.fromisoformat(day))
    assert not rig.wait(after(-61))
    rig.ticks(**{after(-60): 99.5, after(0): 99})
    rig.restart()
    assert not rig.wait(after(899))
    rig.restart()
    assert rig.wait(after(900))
    rig.ticks(**{after(901): 99.2})
    assert (str(rig.instrument().asof), rig.instrument().price) == (day, 99)
    assert rig.figures.for_date == (following and date.fromisoformat(following))
    assert (rig.official()["flags"].iloc[-1], rig.output("alerts")) == ("", [])


def test_half_past_eight_is_in_the_session_in_winter_and_after_it_in_summer(redis):
    rig = Timed(redis, "XNYS", "2022-03-10")
    rig.ticks(**{"2022-03-11T20:30Z": 99, "2022-03-14T19:00Z": 100, "2022-03-14T20:30Z": 50})
    assert (rig.instrument().price, rig.figures.tick_price) == (99, 100)


def test_a_currencys_week_opens_on_sunday_evening(redis):
    rig = Timed(redis, FX, "2022-03-11")
    rig.ticks(**{"2022-03-12T12:00Z": 50, "2022-03-13T20:59Z": 50, "2022-03-13T21:01Z": 99})
    assert (str(rig.figures.session), rig.state.intraday["X"].sessions[0].low) == ("2022-03-14", 99)


def test_a_holiday_is_neither_a_session_nor_stale_and_a_missed_session_is(redis):
    rig = Timed(redis, "XNYS", "2022-04-13")
    rig.send("2022-04-14T20:05Z", close("X", "2022-04-14", 99))
    rig.ticks(**{"2022-04-15T15:00Z": 50})
    assert not rig.wait("2022-04-19T01:59Z")
    assert (rig.figures.flags, rig.figures.session) == ("", None)
    assert rig.wait("2022-04-19T02:00Z")
    assert not rig.wait("2022-04-21T02:00Z")
    assert (rig.figures.flags, rig.figures.warning) == (
        "stale",
        "the close of 2022-04-18 is missing",
    )

    rig.send("2022-04-21T02:00Z", close("X", "2022-04-19", 100))
    assert (rig.figures.flags, rig.official()["flags"].iloc[-1]) == ("stale", "gap")
    rig.send("2022-04-21T02:00Z", close("X", "2022-04-20", 100.1))
    assert (rig.figures.flags, [each["kind"] for each in rig.output("alerts")]) == ("", ["stale"])
    rig.send("2022-04-21T02:00Z", close("X", "2022-04-18", 99.5))
    assert not rig.official()["flags"].str.contains("gap").any()


def test_with_no_calendar_no_close_is_expected(redis):
    assert not Timed(redis, None, "2022-04-13").wait("2022-06-01T00:00Z")


def test_after_days_of_downtime_the_sessions_close_in_order(redis):
    rig, clean = Timed(redis, "XNYS", "2022-03-10"), Timed(redis, "XNYS", "2022-03-10")
    closes = {"2022-03-11": 99, "2022-03-14": 90, "2022-03-15": 91}
    for day, price in closes.items():
        for clock, each in (("15:00Z", 95), ("19:59Z", price)):
            stamp = pd.Timestamp(f"{day}T{clock}").value // 10**6
            rig.add([tick(stamp, each) | {ID: f"{stamp}-0"}])
    rig.restart()
    rig.feed([])
    assert rig.wait("2022-03-16T08:00Z")
    clean.send("2022-03-16T08:00Z", *live(pd.Series(closes)))
    pd.testing.assert_frame_equal(rig.ledger(), clean.ledger())
    assert rig.output("forecasts") == clean.output("forecasts")


def test_a_calendar_that_runs_out_gives_way_to_weekdays(redis, caplog):
    rig = Timed(redis, "XSES", "2100-01-01")
    assert (str(rig.figures.for_date), rig.figures.flags) == ("2100-01-04", "calendar")
    assert "after that every weekday is taken for a session" in caplog.text
    rig.ticks(**{"2100-01-04T09:00Z": 99, "2100-01-04T09:01Z": 50})  # 17:00 in Singapore
    assert rig.figures.tick_price == 99


def test_gaps_are_marked_alike_by_a_backtest_and_by_a_calendar_set_later(redis):
    prices = market.prices()["2012"].drop(pd.Timestamp("2012-07-05"))  # not the hurricane's days
    rig = Rig(redis, ("riskmetrics",)).feed(live(prices))
    before = rig.ledger()
    rig.configure(("riskmetrics",), calendar="XNYS")
    pd.testing.assert_frame_equal(*(each.drop(columns="flags") for each in (before, rig.ledger())))
    tested = monitor.backtest(prices, "riskmetrics", 0.99, calendar="XNYS").ledger
    for ledger in (rig.official(), tested.set_index("date")):
        assert list(ledger.index[ledger["flags"] == "gap"]) == [pd.Timestamp("2012-07-06")]


@pytest.mark.parametrize("stamp", ["2022-03-14T15:00Z", "2022-03-11T20:59Z"])
def test_a_tick_from_the_future_does_not_silence_the_session(redis, stamp):
    rig = Timed(redis, "XNYS", "2022-03-10")
    rig.ticks(**{"2022-03-11T15:00Z": 100})
    rig.send("2022-03-11T15:01Z", tick(stamp, 100))
    rig.ticks(**{"2022-03-11T15:02Z": 90})
    assert (str(rig.figures.asof), rig.figures.tick_price) == ("2022-03-10", 90)
    assert len(rig.output("alerts", "intraday_breach")) == 1


def test_a_close_from_a_feed_that_died_in_the_morning_is_reported(redis):
    rig = Timed(redis, "XNYS", "2022-03-10")
    rig.ticks(**{"2022-03-11T14:31Z": 100})
    rig.wait("2022-03-11T21:15Z")
    assert "no tick after 14:31 UTC" in rig.output("alerts", "stale")[0]["message"]
