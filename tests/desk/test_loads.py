"""History that waits silences nothing, and a tagged load counts whole or not at all."""

import pandas as pd
import pytest

from monitor.desk.books.config import undated_positions
from monitor.desk.config import BookConfig
from monitor.store.backup.copying import backup_pieces
from monitor.store.backup.restore import restore
from monitor.store.keys import Keys
from monitor.store.rejected import read_rejected, resend
from tests import market
from tests.rig import ID, Rig, close, contents, event, history, tagged, tick

MODELS = ("riskmetrics",)
PAST = market.prices()["2018-06":"2018-10-09"]  # The last close is 2880.34.
OTHER = market.prices("nasdaq")["2018-06":"2018-10-09"]
OLDER = market.prices()["2018-04":"2018-05"]
START = pd.Timestamp("2018-10-10T14:00Z").value // 10**6
CLOCK, LOADED = {"type": "clock"}, {"type": "loaded"}
BOOKS = {"B": BookConfig(positions=undated_positions({"X": 10, "Y": 1}))}
both_kinds = pytest.mark.parametrize(
    "cut", [history(OLDER)[:-1], tagged(history(OLDER), "a")[:-1]], ids=["untagged", "tagged"]
)


def at(seconds, entries):
    return [fields | {ID: f"{START + 1000 * seconds}-*"} for fields in entries]


def desk(redis, **settings):
    return Rig(redis, MODELS, **settings).feed(at(0, history(PAST) + history(OTHER, "Y")))


def load_alerts(rig):
    return [(alert["load_id"], alert["state"]) for alert in rig.output("alerts", "load")]


def leftovers(rig):
    return [name for name in contents(rig.redis, rig.keys) if name.startswith(("load", "stag"))]


@both_kinds
@pytest.mark.parametrize("books", [{}, BOOKS], ids=["fast path", "book"])
def test_waiting_history_silences_no_tick(redis, cut, books):
    ticks = [tick("2018-10-10T14:00Z", price) for price in (2880, 2879, 2500)]
    rig = desk(redis, books=books).feed(at(1, cut + ticks))
    alerted = [alert.get("book", "X") for alert in rig.output("alerts", "intraday_breach")]
    assert (alerted, rig.state.waiting_symbols()) == (["X", *books], ["X"])


@both_kinds
def test_waiting_history_holds_up_no_position_and_no_close_of_a_book(redis, cut):
    rig = desk(redis, books=BOOKS).feed(at(1, [close("X", "2018-10-10", 2785), *cut]))
    assert str(rig.feed(at(2, [close("Y", "2018-10-10", 7422)])).book().asof) == "2018-10-10"
    rig.feed(at(3, [event("position", "2018-10-10", book="B", quantity=99)]))
    assert rig.state.has_books_to_compute
    rig.feed(at(4, [CLOCK]))
    assert (rig.book().positions[0].quantity, rig.state.has_books_to_compute) == (99, False)


@both_kinds
def test_waiting_history_hides_no_missing_close(redis, cut):
    rig = desk(redis, calendar="XNYS").feed(at(1, [close("X", "2018-10-10", 2870), *cut]))
    rig.feed(at(2 * 86400, [CLOCK]))
    assert [alert["symbol"] for alert in rig.output("alerts", "stale")] == ["X"]


@pytest.mark.parametrize(
    "intruders",
    [
        [],
        [LOADED],
        tagged(history(OTHER, "Y"), "b"),
        tagged(history(PAST[-1:]), "b"),
        [event("split", "2018-11-01", ratio=2, history=1), event("void", OLDER.index[3])],
        [tick("2018-10-08T14:00Z", 2880), tick("2018-10-09T14:00Z", 2881)],
    ],
)
def test_an_unfinished_load_becomes_no_ones_history(redis, intruders):
    later = [*intruders, close("X", "2018-10-10", 2785)]
    rig = Rig(redis, MODELS).feed(at(0, tagged(history(OLDER), "a")[:-1] + later))
    clean = Rig(redis, MODELS).feed(at(0, later))
    assert (rig.instrument(), rig.output("alerts")) == (clean.instrument(), clean.output("alerts"))
    assert rig.instrument().count <= 2


def test_untagged_history_is_ended_by_a_live_close_and_not_by_an_unrelated_load(redis):
    rig = Rig(redis, MODELS).feed(history(PAST)[:-1] + tagged(history(OTHER, "Y"), "a"))
    assert rig.state.waiting_symbols() == ["X"]
    assert rig.feed([close("X", "2018-10-10", 2785)]).instrument().count == len(PAST)


def test_an_unfinished_load_is_reported_after_30_seconds_and_expires_after_10_minutes(redis):
    entries = tagged(history(PAST), "a")
    rig = Rig(redis, MODELS).feed(at(0, entries[:40]))
    expected = {29: [], 30: ["stalled"], 599: ["stalled"], 600: ["stalled", "discarded"]}
    for seconds, states in expected.items():
        rig.restart()
        assert load_alerts(rig.feed(at(seconds, [CLOCK]))) == [("a", state) for state in states]
    assert (leftovers(rig), rig.state.progress.discarded_loads) == ([], 1)

    rig.feed(at(700, entries[40:]))
    assert (rig.instrument(), leftovers(rig), load_alerts(rig)[2:]) == (
        None,
        [],
        [("a", "discarded")],
    )


def test_a_stalled_load_can_still_finish_and_survives_a_backup(redis):
    entries = tagged(history(PAST), "a")
    rig = Rig(redis, MODELS).feed(at(0, entries[:40]) + at(60, [CLOCK]))
    restore(redis, keys := Keys(f"{rig.keys.desk}-2"), backup_pieces(redis, rig.keys, print))
    copy = Rig(redis, MODELS, keys=keys).feed(at(90, entries[40:]))
    pd.testing.assert_frame_equal(copy.ledger(), desk(redis).ledger())
    assert (leftovers(copy), load_alerts(copy)) == ([], [("a", "stalled")])


def test_two_loads_of_one_symbol_stay_apart(redis):
    whole, cut = tagged(history(PAST), "a"), tagged(history(PAST * 2), "b")[:-1]
    mixed = [entry for pair in zip(whole, cut, strict=False) for entry in pair]
    rig = Rig(redis, MODELS).feed(at(0, [*mixed, whole[-1]]) + at(600, [CLOCK]), batch=7)
    pd.testing.assert_frame_equal(rig.ledger(), desk(redis).ledger())
    assert (leftovers(rig), load_alerts(rig)) == ([], [("b", "discarded")])


def test_a_rejected_close_does_not_spoil_its_load_and_can_be_sent_again(redis):
    entries = tagged(history(PAST), "a")
    entries[0] |= {"price": "n/a"}
    rig = Rig(redis, MODELS).feed(entries)
    assert rig.instrument().count == len(PAST) - 2
    resend(redis, rig.keys, read_rejected(redis, rig.keys), {"price": str(PAST.iloc[0])})
    assert (rig.feed([]).instrument().count, leftovers(rig)) == (len(PAST) - 1, [])


@pytest.mark.parametrize(
    "entry",
    [
        event("split", "2018-10-01", ratio=2, history=1),
        event("dividend", "2018-10-01", amount=2, history=1),
        event("void", "2018-10-01", history=1),
        event("position", "2018-10-01", book="B", quantity=1, history=1),
        close("X", "2018-10-10", 2785),
        LOADED,
    ],
)
def test_only_history_and_a_counted_end_can_be_tagged(redis, entry):
    rig = desk(redis)
    before = rig.instrument()
    rig.feed([entry | {"load_id": "a"}])
    assert (rig.instrument(), rig.state.books, len(rig.output("rejected"))) == (before, {}, 1)


def test_an_unfinished_load_does_not_choose_a_symbols_returns(redis):
    *closes, end = tagged([close("X", "2018-10-09", -5, history=1, returns="difference")], "a")
    rig = Rig(redis, MODELS).feed([*closes, close("X", "2018-10-10", 7), end])
    assert (rig.instrument().return_type, rig.instrument().count) == ("log", 0)
    assert (load_alerts(rig), leftovers(rig)) == ([("a", "discarded")], [])


def test_a_load_whose_closes_were_evicted_is_a_fault_of_that_symbol_alone(redis):
    *closes, end = tagged(history(PAST) + history(OTHER, "Y"), "a")
    rig = Rig(redis, MODELS).feed(closes)
    redis.delete(rig.keys.load_closes("X"))
    state = rig.feed([end]).state
    assert (list(state.faults), list(state.instruments), leftovers(rig)) == (["X"], ["Y"], [])


@pytest.mark.slow
@pytest.mark.parametrize("is_tagged", [False, True])
def test_a_restart_after_any_commit_of_a_load_changes_nothing(redis, is_tagged):
    entries = history(PAST)[:-1] + history(OTHER, "Y")
    entries = at(0, tagged(entries, "a") if is_tagged else entries)
    calm = Rig(redis, MODELS, books=BOOKS).feed(entries)
    for commit_count in range(1, 8):
        rig = Rig(redis, MODELS, books=BOOKS)
        rig.add(entries)
        for _, changes in zip(range(commit_count), rig.desk.apply(rig.read()), strict=False):
            rig.commit(changes)
        rig.restart()
        rig.feed([])
        pd.testing.assert_frame_equal(rig.book_ledger(), calm.book_ledger())
        assert (rig.output("forecasts"), rig.state) == (calm.output("forecasts"), calm.state)


def test_actions_amid_untagged_history_do_not_compute_a_book_from_part_of_it(redis):
    rig = desk(redis, books=BOOKS)
    published = len(rig.output("forecasts"))
    closes = [close(symbol, "2018-10-10", 2870, history=1) for symbol in "XY"]
    dividend = event("dividend", "2018-10-10", amount=1, history=1)
    rig.feed([*closes, dividend, LOADED])
    assert sum("book" in forecast for forecast in rig.output("forecasts")[published:]) == 1
