"""No entry can stop the desk, whatever is damaged and whichever computation fails."""

import pytest

from monitor.desk import events
from monitor.desk.books import entries, update
from monitor.desk.books.intraday import IntradayValuation
from monitor.desk.books.schedule import Schedule
from monitor.desk.books.update import BookUpdate
from tests.books.desk import END, closes, desk, loaded, position, said
from tests.rig import Rig, close, event, tick

DAY, NEXT = "2008-09-26", "2008-09-29"

ENTRIES = {
    "close": close("US", NEXT, 1200),
    "correction": close("US", DAY, 1200),
    "tick": tick(f"{NEXT}T15:00Z", 1200, "US"),
    "clock": {"type": "clock"},
    "loaded": END,
    "split": event("split", DAY, "US", ratio=2),
    "void": event("void", DAY, "US"),
    "symbol's note": event("note", DAY, "US", text="seen"),
    "position": position("US", DAY, 5),
    "pnl": {"type": "pnl", "book": "B", "date": DAY, "amount": 5},
    "book's note": {"type": "note", "book": "B", "date": DAY, "text": "seen"},
    "book's retirement": {"type": "retire", "book": "B"},
}
DAMAGE = {
    "ledger gone": lambda redis, keys: redis.delete(keys.book_key("ledger", "B")),
    "ledger garbled": lambda redis, keys: redis.lset(keys.book_key("ledger", "B"), -1, "odd"),
    "ledger taken": lambda redis, keys: redis.set(keys.book_key("ledger", "B"), "odd"),
    "positions garbled": lambda redis, keys: redis.hset(keys.book_key("positions", "B"), "x", "y"),
    "actual P&L taken": lambda redis, keys: redis.set(keys.book_key("actual", "B"), "odd"),
    "notes taken": lambda redis, keys: redis.set(keys.book_key("notes", "B"), "odd"),
    "member's closes cut": lambda redis, keys: redis.set(keys.closes("US"), "odd"),
}


@pytest.fixture
def rig(redis, prices):
    return desk(redis, actual_pnl=True).feed(loaded(prices["2008-07":DAY]))


@pytest.fixture
def defect(monkeypatch):
    """Makes a function fail. No input is known to cause such a fault by itself."""
    return lambda owner, name: monkeypatch.setattr(owner, name, lambda *_, **__: 1 / 0)


def carries_on(rig):
    return rig.feed([close("OTHER", NEXT, 1)]).instrument("OTHER") is not None


def test_a_note_for_a_damaged_ledger_is_rejected_and_a_rebuild_mends_the_book(rig):
    rig.redis.rpop(rig.keys.book_key("ledger", "B"))
    rig.feed([ENTRIES["book's note"]] * 2).restart()
    assert [entry["code"] for entry in rig.output("rejected")] == ["book_fault"] * 2
    assert ([alert["kind"] for alert in said(rig)], rig.book().flags) == (["fault"], "fault")
    rig.restart(rebuilds=("B",))
    assert rig.feed([ENTRIES["book's note"]]).book_ledger()["note"].iloc[-1] == "seen"


@pytest.mark.parametrize("damage", DAMAGE)
def test_no_type_of_entry_stops_a_desk_whose_book_is_damaged(rig, prices, damage):
    DAMAGE[damage](rig.redis, rig.keys)
    for entry in ENTRIES.values():
        rig.restart()
        rig.feed([entry, END])
    assert carries_on(rig)
    assert len(said(rig, "fault")) >= 1


@pytest.mark.parametrize(
    ("owner", "name", "entry", "code"),
    [
        (entries.BookEditor, "apply", "position", "book_fault"),
        (entries.BookEditor, "apply", "book's retirement", "book_fault"),
        (BookUpdate, "run", "correction", None),
        (IntradayValuation, "revalue", "tick", None),
        (Schedule, "check_deadlines", "clock", "fault"),
    ],
)
def test_a_defect_raises_one_alert_and_the_desk_carries_on(rig, defect, owner, name, entry, code):
    defect(owner, name)
    assert carries_on(rig.feed([ENTRIES[entry]]))
    (alert,) = rig.output("alerts", "fault")
    assert "ZeroDivisionError" in alert["message"]
    assert [rejected["code"] for rejected in rig.output("rejected")] == ([code] if code else [])


def test_a_defect_in_parsing_rejects_only_that_entry(rig, defect):
    defect(events, "parse_note")
    assert carries_on(rig.feed([ENTRIES["book's note"]]))
    assert [rejected["code"] for rejected in rig.output("rejected")] == ["fault"]


def test_a_damaged_member_gives_its_book_a_fault_until_it_is_rebuilt(rig, redis, prices):
    redis.set(rig.keys.closes("US"), "odd")
    rig.restart()
    assert "the stored closes of US cannot be read" in rig.book().warning
    rig.feed(closes(prices[NEXT:NEXT])).restart(rebuilds=("US",))
    book = rig.feed(loaded(prices["2008-07":NEXT])).book()
    clean = desk(redis).feed(loaded(prices["2008-07":NEXT])).book()
    assert (book.var, "fault" in book.flags) == (pytest.approx(clean.var), False)


def test_retired_books_do_not_count_towards_the_limit(redis, monkeypatch):
    monkeypatch.setattr(entries, "MAX_BOOKS", 2)
    first, second, third = (position("US", DAY, 1, book) for book in "ABC")
    reopening = position("US", DAY, 2, "A")
    rig = Rig(redis).feed([first, second, third, {"type": "retire", "book": "A"}, third, reopening])
    assert [(entry["code"], entry["book"]) for entry in rig.output("rejected")] == [
        ("too_large", "C"),
        ("too_large", "A"),
    ]
    assert [name for name, book in sorted(rig.state.books.items()) if not book.retired] == [
        "B",
        "C",
    ]


def test_a_fault_in_an_old_row_lasts_until_the_book_is_rebuilt(rig, prices, monkeypatch):
    monkeypatch.setattr(update, "_RECENT_ROWS", 10)
    rig.redis.lset(rig.keys.book_key("ledger", "B"), 0, "odd")
    assert rig.feed([ENTRIES["book's note"], *closes(prices[NEXT:NEXT])]).book().flags == "fault"
    rig.restart(rebuilds=("B",))
    assert ("fault" in rig.book().flags, f"{rig.book_ledger()['date'].max():%F}") == (False, NEXT)
