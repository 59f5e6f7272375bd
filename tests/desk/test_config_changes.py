"""The `configuration` alert lists the settings whose values have changed, and no others."""

from datetime import date

import pytest
from msgspec.structs import replace

from monitor.desk.config import AddedHolidays, BookConfig, Configuration, Held
from monitor.desk.config_changes import describe_changes
from tests.rig import Rig

BOOK = BookConfig("USD", {"EUR": "EURUSD", "JPY": "1/USDJPY"}, (Held("X", 1), Held("Y", 2)), 100)


def test_an_untouched_book_is_not_listed(redis):
    rig = Rig(redis, ("hs",), books={"A": BOOK, "B": BOOK})
    rig.configure(("hs",), books={"A": BOOK, "B": replace(BOOK, limit=50.0)})
    (alert,) = rig.output("alerts", "configuration")
    assert alert["message"] == "revision 2 changes the limit of the book B from 100.0 to 50.0"


@pytest.mark.parametrize(
    ("fields", "changed"),
    [
        ({"deadline_hours": 6.0, "limit": 100.0}, []),
        ({"fx": dict(reversed(BOOK.fx.items()))}, []),
        ({"positions": (Held("Y", 2.0), Held("X", 1.0))}, []),
        ({"positions": (Held("X", 1), Held("Y", 3))}, ["positions"]),
        ({"positions": (), "deadline_hours": 0}, ["positions", "deadline_hours"]),
    ],
)
def test_values_are_compared_and_not_their_spelling(fields, changed):
    before, after = (Configuration(books={"B": book}) for book in (BOOK, replace(BOOK, **fields)))
    assert [phrase.split()[1] for phrase in describe_changes(before, after)] == changed


def test_added_holidays_are_listed_as_dates():
    after = Configuration(calendars={"XSHG": AddedHolidays((date(2027, 1, 1),), ("SSE",))})
    expected = "the holidays of XSHG from the default to 2027-01-01"
    assert describe_changes(Configuration(), after) == [expected]


def test_a_setting_that_is_added_later_is_covered():
    class Extended(Configuration, frozen=True):
        closures: dict[str, tuple[date, ...]] = {}
        margin: int = 1

    after = Extended(closures={"XSES": (date(2027, 1, 1), date(2027, 2, 8))}, margin=2)
    assert sorted(describe_changes(Extended(), after)) == [
        "margin from 1 to 2",
        "the closures of XSES from the default to 2027-01-01 2027-02-08",
    ]
