"""Holidays that the configuration adds to a calendar.

The tests use 2100, so that no release of exchange-calendars will list the year for Singapore.
"""

import re
from datetime import date

import pandas as pd
import pytest

import monitor
from monitor import InputError
from monitor.desk.config import ModelSettings
from monitor.files.config_file import ConfigFile
from monitor.market import calendars
from tests import market
from tests.books.desk import closes, loaded, official
from tests.desk.test_calendars import Timed
from tests.rig import ID, Rig, close, live

pytestmark = pytest.mark.slow

MODELS = ("riskmetrics",)
FRIDAY, MONDAY, TUESDAY = "2100-01-08", "2100-01-11", "2100-01-12"
WEEKDAYS = pd.bdate_range("2024-01-01", "2024-04-30")
HOLIDAY = pd.Timestamp("2024-04-17")


@pytest.fixture
def write(tmp_path):
    """Return a function that writes varmon.toml and returns its path."""

    def write_file(text):
        path = tmp_path / "varmon.toml"
        path.write_text(text)
        return path

    return write_file


def read(path):
    return ConfigFile.read(path).configuration(ModelSettings(MODELS))


def restart_with(rig, path):
    rig.configuration = read(path)
    rig.restart()
    return rig


def singapore(*holidays):
    return f'calendar = "XSES"\n[calendars.XSES]\nholidays = [{", ".join(holidays)}]'


def walks(days):
    prices = market.prices().to_numpy()
    return pd.DataFrame({"A": prices[: len(days)], "C": prices[-len(days) :]}, days)


def test_an_added_holiday_is_no_session_and_is_neither_stale_nor_a_gap(redis, write):
    rig = Timed(redis, "XSES", FRIDAY)
    assert (str(rig.figures.for_date), rig.figures.flags) == (MONDAY, "calendar")
    restart_with(rig, write(singapore(MONDAY)))
    assert rig.state.revision.number == 2
    assert (str(rig.figures.for_date), rig.figures.flags) == (TUESDAY, "")

    rig.ticks(**{f"{MONDAY}T03:00Z": 50})
    assert not rig.wait(f"{TUESDAY}T08:00Z")
    rig.send(f"{TUESDAY}T09:05Z", close("X", TUESDAY, 100.1))
    assert rig.official()["flags"].iloc[-1] == ""
    assert [alert["kind"] for alert in rig.output("alerts")] == ["configuration"]


def test_a_holiday_that_is_added_late_ends_the_staleness_and_clears_the_gap(redis, write):
    rig = Timed(redis, "XSES", FRIDAY)
    assert rig.wait(f"{MONDAY}T23:00Z")
    assert rig.figures.flags == "stale calendar"
    assert restart_with(rig, write(singapore(MONDAY))).figures.flags == ""

    rig.send(f"{TUESDAY}T09:05Z", close("X", TUESDAY, 100.1))
    assert restart_with(rig, write(singapore())).official()["flags"].iloc[-1] == "gap"
    assert restart_with(rig, write(singapore(MONDAY))).official()["flags"].iloc[-1] == ""


def test_holidays_cover_only_their_own_year(redis, write, caplog):
    rig = Timed(redis, None, "2100-12-30")
    calendars._warn_of_end.cache_clear()
    restart_with(rig, write(singapore(MONDAY)))
    assert (rig.figures.flags, caplog.text) == ("", "")
    rig.send("2100-12-31T09:05Z", close("X", "2100-12-31", 100.1))
    assert (str(rig.figures.for_date), rig.figures.flags) == ("2101-01-03", "calendar")
    assert "holidays of 2101 in varmon.toml, as `holidays` under [calendars.XSES]" in caplog.text


ADVICE = (
    "XSES does not reach 2100, so weekdays stand in; "
    "list the holidays of 2100 in varmon.toml, as `holidays` under [calendars.XSES]"
)


def test_past_a_calendars_end_the_status_and_the_stale_alert_name_the_key(redis, write):
    rig = restart_with(Timed(redis, None, "2100-01-07"), write(singapore("2099-01-01")))
    rig.send(f"{FRIDAY}T09:05Z", close("X", FRIDAY, 100.1))
    assert rig.figures.warning == ADVICE
    assert rig.wait(f"{MONDAY}T23:00Z")
    (alert,) = rig.output("alerts", "stale")
    assert alert["message"] == f"X is stale: its close of {MONDAY} is missing; {ADVICE}"


def test_a_book_is_flagged_until_its_calendar_has_the_years_holidays(redis, write):
    book = BOOK.replace("21:00 UTC", "XSES")
    entries = loaded(walks(pd.bdate_range(end=FRIDAY, periods=300)))
    entries[0][ID] = f"{pd.Timestamp(MONDAY).value // 10**6}-0"
    rig = restart_with(Rig(redis, MODELS), write(book)).feed(entries)
    assert (rig.book().flags, rig.book().warning) == ("calendar", ADVICE)
    restart_with(rig, write(f"{book}calendars.XSES.holidays = [{MONDAY}]"))
    assert rig.book().flags == ""


def test_the_order_and_the_spelling_of_the_dates_make_no_new_revision(redis, write):
    rig = restart_with(Rig(redis, MODELS), write(singapore(MONDAY, TUESDAY)))
    restart_with(rig, write(singapore(f'"{TUESDAY}"', MONDAY, MONDAY)))
    assert rig.state.revision.number == 2


@pytest.mark.parametrize(
    ("used", "extended"),
    [
        ("XSHG", "XSHG"),
        ("SSE", "XSHG"),
        ("XSHG", "SSE"),
        ("9:00 UTC", "09:00 UTC"),
        ("24/7", "24/7"),
    ],
)
def test_holidays_apply_under_every_name_of_a_calendar(write, used, extended):
    text = f'calendar = "{used}"\ncalendars."{extended}".holidays = [2024-04-17]'
    text += '\ninstruments.OTHER.calendar = "10:00 UTC"'
    configuration = read(write(text))
    tuesday = date(2024, 4, 16).toordinal()
    for symbol, days_later in (("X", 2), ("OTHER", 1)):
        calendar = calendars.calendar_named(configuration.calendar_of(symbol))
        assert calendar.session_after(tuesday).day == tuesday + days_later


def test_a_backtest_sees_no_gap_at_an_added_holiday(write):
    prices = walks(WEEKDAYS.drop([HOLIDAY, pd.Timestamp("2024-04-23")]))["A"]
    config = write('calendars."21:00 UTC".holidays = [2024-04-17]')
    ledger = monitor.backtest(prices, MODELS, 0.99, calendar="21:00 UTC", config=config).ledger
    assert list(ledger["date"][ledger["flags"] == "gap"]) == [pd.Timestamp("2024-04-24")]


BOOK = 'books.B = { calendar = "21:00 UTC", positions = { A = 10, C = -3 } }\n'
BOOK_HOLIDAY = 'calendars."21:00 UTC".holidays = [2024-04-17]'


def test_a_book_skips_an_added_holiday_on_a_desk_and_in_a_backtest(redis, write):
    prices = walks(WEEKDAYS)
    rig = restart_with(Rig(redis, MODELS), write(BOOK))
    rig.feed(loaded(prices[:"2024-04-05"]) + closes(prices["2024-04-08":"2024-04-12"]))
    config = write(BOOK + BOOK_HOLIDAY)
    restart_with(rig, config).feed(closes(prices["2024-04-15":]))

    expected = (prices.drop(HOLIDAY).diff() @ [10, -3])["2024-04-01":]
    tested = monitor.backtest(prices, MODELS, 0.99, config=config, book="B").ledger
    tested = tested.set_index("date")["2024-04-01":]
    issued = official(rig)["2024-04-01":]
    for ledger in (issued, tested):
        assert ledger["pnl"].to_dict() == pytest.approx(expected.to_dict())
    assert list(issued["var"]) == pytest.approx(list(tested["var"]))


def test_a_book_with_no_issued_forecast_loses_a_past_holiday(redis, write):
    rig = restart_with(Rig(redis, MODELS), write(BOOK)).feed(loaded(walks(WEEKDAYS)))
    assert HOLIDAY in official(rig).index
    assert HOLIDAY not in official(restart_with(rig, write(BOOK + BOOK_HOLIDAY))).index


@pytest.mark.parametrize(
    ("book", "holidays", "days"),
    [
        (BOOK, 'calendars."21:00 UTC".holidays = [2024-04-17, 2024-04-30]', WEEKDAYS),
        (
            'calendar = "24/7"\nbooks.B.positions = { A = 10, C = -3 }\n',
            'calendars."24/7".holidays = [2024-04-06, 2024-04-13, 2024-04-20, 2024-04-27]',
            pd.date_range("2024-01-01", "2024-04-30"),
        ),
    ],
    ids=["the book's calendar", "its positions' calendar"],
)
def test_a_past_holiday_drops_no_issued_row_of_a_book(redis, write, book, holidays, days):
    prices = walks(days)
    rig = restart_with(Rig(redis, MODELS), write(book))
    rig.feed(loaded(prices[:"2024-04-01"]) + closes(prices["2024-04-02":]))
    before = official(rig)["2024-04-03":][["pnl", "var", "es"]]
    assert len(before) == len(prices["2024-04-03":])
    for text in (book + holidays, book):
        after = official(restart_with(rig, write(text)))["2024-04-03":]
        pd.testing.assert_frame_equal(after[before.columns], before)


def test_a_book_does_not_wait_for_a_member_that_is_on_an_added_holiday(redis, write):
    text = 'books.B.positions = { A = 10, C = -3 }\ninstruments.A.calendar = "21:00 UTC"\n'
    prices = walks(WEEKDAYS)
    rig = restart_with(Rig(redis, MODELS), write(text + BOOK_HOLIDAY))
    rig.feed(loaded(prices[:"2024-04-16"]) + live(prices["C"][HOLIDAY:HOLIDAY], "C"))
    assert (rig.book().asof, rig.book().flags) == (HOLIDAY.date(), "")


def test_the_backtest_of_a_book_warns_when_its_calendar_has_ended(write, caplog):
    calendars._warn_of_end.cache_clear()
    config = write(BOOK.replace("21:00 UTC", "XSES"))
    prices = walks(pd.bdate_range("2100-01-01", "2100-04-30"))
    monitor.backtest(prices, MODELS, 0.99, config=config, book="B")
    assert caplog.text.count("[calendars.XSES]") == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[calendars.XSHH]", 'line 1, calendars.XSHH: unknown calendar "XSHH"; did you mean'),
        ("[calendars.none]", 'unknown calendar "none"'),
        ("[calendars.XSHG]\nholiday = []", 'line 2, calendars.XSHG.holiday: unknown key "holiday"'),
        ('[calendars.XSHG]\nholidays = ["1/2/2027"]', "line 2, calendars.XSHG.holidays: expected"),
        ("calendars.XSHG.holidays = [2027-01-01T09:00:00]", "expected date, got datetime"),
        ("calendars.XSHG.holidays = 2027-01-01", "expected array"),
        (f"calendars.XSHG.holidays = [{'2027-01-01, ' * 1001}]", "length <= 1000"),
        (
            "calendars.XSHG.holidays = [2027-01-01]\ncalendars.SSE.holidays = [2027-01-04]",
            "line 2, calendars.SSE: XSHG is the same calendar",
        ),
        ('calendar = "XSHG except 2027-01-01"', "unknown calendar"),
    ],
    ids=lambda text: text[:40],
)
def test_a_mistake_in_the_holidays_is_refused_with_its_place(write, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(write(text))
