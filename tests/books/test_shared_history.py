"""Books share one market history in memory, and keep nothing else that grows."""

import gc

import pytest

from monitor.store.archive import RedisArchive
from tests.books.desk import END, closes, desk, loaded, position
from tests.rig import close, event


@pytest.fixture
def symbols_read(monkeypatch):
    """Lists each symbol whose closes are read from Redis."""
    symbols, closes_of = [], RedisArchive.closes_of

    def listed(archive, wanted, *arguments):
        symbols.extend(wanted)
        return closes_of(archive, wanted, *arguments)

    monkeypatch.setattr(RedisArchive, "closes_of", listed)
    return symbols


@pytest.fixture
def rig(redis, prices):
    others = [position("US", "2008-06-02", 5, name) for name in ("C", "D")]
    return desk(redis, ("ensemble", "dcc-t")).feed([*others, *loaded(prices["2007-10":"2008-11"])])


def test_a_members_closes_are_read_once_for_all_books_and_never_at_a_close(
    rig, prices, symbols_read
):
    rig.restart()
    assert sorted(symbols_read) == ["EU", "EURUSD", "OIL", "US"]
    rig.feed(closes(prices["2008-12-01":"2008-12-01"]))  # Each instrument restores its models.
    symbols_read.clear()
    rig.feed([*closes(prices["2008-12-02":"2008-12-04"]), position("US", "2008-12-04", 7), END])
    assert ([str(book.asof) for book in rig.state.books.values()], symbols_read) == (
        ["2008-12-04"] * 3,
        [],
    )


def test_the_history_in_memory_follows_every_kind_of_change(redis, prices):
    changes = [
        event("dividend", "2008-12-03", "US", amount=9),
        close("EU", "2008-11-20", 1400),
        event("void", "2008-11-18", "EURUSD"),
        event("split", "2008-11-25", "OIL", ratio=2),
        *loaded(prices["2008-05":"2008-05"]),
    ]

    def final_book(restarts):
        rig = desk(redis).feed(loaded(prices["2008-06":"2008-11"])).feed(changes)
        if restarts:
            rig.restart()
        return rig.feed(closes(prices["2008-12-01":"2008-12-04"])).book()

    assert final_book(restarts=False) == final_book(restarts=True)


def test_closing_a_book_leaves_none_of_its_data_to_the_garbage_collector(rig, prices):
    """The daemon collects seldom, so anything in a reference cycle would pile up."""
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        rig.feed([*closes(prices["2008-12-01":"2008-12-02"]), close("US", "2008-11-26", 880)])
        gc.collect()
        modules = {type(garbage).__module__ for garbage in gc.garbage}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert [module for module in modules if module.startswith("monitor.")] == []
