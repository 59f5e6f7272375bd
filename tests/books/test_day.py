"""A book's day: closing, positions, corrections, actual P&L, limits and ticks."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitor
from monitor.desk.books.what_if import after_trades
from monitor.products.terms import InstrumentConfig
from monitor.store.archive import RedisArchive
from monitor.store.backup.copying import backup_pieces
from monitor.store.backup.restore import restore
from monitor.store.keys import Keys
from monitor.store.snapshot import read_state
from tests.books.desk import END, closes, desk, loaded, official, position, said, terms
from tests.rig import ID, Rig, close, contents, event, tick

FIGURES = ["pnl", "var", "es", "sigma", "exceptions", "stressed_var", "capital", "pit"]
DAY, NEXT = "2008-09-26", "2008-09-29"  # on which the S&P 500 lost 8.8%
LATER = {ID: "4000000000000-*"}


@pytest.fixture
def rig(redis, prices):
    return desk(redis).feed(
        loaded(prices["2008-06":"2008-09-19"]) + closes(prices["2008-09-22":DAY])
    )


def kinds(rig):
    return [each["kind"] for each in said(rig)]


def test_it_closes_when_the_last_price_is_in_whichever_that_is(rig, prices):
    *first, last = closes(prices[NEXT:NEXT])[::-1]
    var = rig.book().var
    assert (str(rig.feed(first).book().asof), str(rig.book().waiting_for)) == (DAY, NEXT)
    book, (breach,) = rig.feed([last]).book(), said(rig, "breach")
    assert (str(book.asof), book.waiting_for, book.exception) == (NEXT, None, True)
    assert (float(breach["var"]), breach["book"], "symbol" in breach) == (var, "B", False)
    assert (rig.output("forecasts")[-1]["book"], rig.output("forecasts")[-1]["asof"]) == ("B", NEXT)


@pytest.mark.slow
def test_a_breach_still_shows_after_a_catch_up_of_over_250_days(redis, prices):
    rig = desk(redis, positions={"US": 1}).feed(closes(prices[["US"]]))
    alerted = [each["date"] for each in said(rig, "breach")]
    assert alerted[0] < f"{official(rig).index[-250]:%F}"
    shown = read_state(redis, rig.keys).breaches.values()
    assert sorted(str(each.day) for each in shown if each.is_book) == alerted


def test_a_market_on_holiday_is_not_waited_for(redis, prices):
    instruments = {"EU": InstrumentConfig(calendar="XETR")}
    rig = desk(redis, positions={"US": 1, "EU": 1}, instruments=instruments)
    rig.feed(loaded(prices["2008-03":"2008-04"]) + closes(prices["2008-05-01":"2008-05-01"]))
    assert (str(rig.book().asof), rig.book().flags) == ("2008-05-01", "")
    assert rig.book().pnl == pytest.approx(prices["US"].diff()["2008-05-01"])


def test_a_price_that_misses_the_deadline_is_carried_and_then_corrected(rig, redis, prices):
    others, late = closes(prices[NEXT:NEXT].drop(columns="US")), closes(prices[NEXT:NEXT][["US"]])
    assert str(rig.feed([*others, {"type": "clock"}]).book().asof) == DAY
    book = rig.feed([{"type": "clock"} | LATER]).book()
    assert (str(book.asof), book.flags, official(rig)["flags"].iloc[-1]) == (NEXT, *["carried"] * 2)
    issued = official(rig)["var"]
    rig.feed([late[0] | LATER])
    assert kinds(rig)[-3:] == ["stale", "correction", "breach"]
    assert (official(rig)["flags"].iloc[-1], list(official(rig)["var"])) == (
        "corrected",
        list(issued),
    )
    clean = desk(redis).feed(loaded(prices["2008-06":NEXT])).book()
    assert (rig.book().var, rig.book().pnl, rig.book().flags) == (clean.var, clean.pnl, "")


def test_a_correction_remarks_and_takes_a_breach_back(rig, prices):
    rig.feed(closes(prices[NEXT:NEXT])).feed([close("US", NEXT, 1190)])
    assert said(rig, "correction")[-1]["gone"] == NEXT
    assert not any(each.is_book for each in rig.state.breaches.values())


def test_a_position_counts_from_its_close_on(rig, prices):
    before = rig.book()
    trial = after_trades(
        rig.state, RedisArchive(rig.redis, rig.keys), rig.state.books["B"], {"US": 50}
    )
    published = len(rig.output("forecasts"))
    rig.feed([position("US", DAY, 500), position("US", DAY, 150), position("OIL", NEXT, 0), END])
    after = rig.book()
    assert (after.var, after.pnl) == (trial.official.var, before.pnl)
    assert (after.var > before.var, len(rig.output("forecasts"))) == (True, published + 1)
    moves = prices.assign(EU=prices["EU"] * prices["EURUSD"]).diff().loc[NEXT]
    book = rig.feed(closes(prices[NEXT:NEXT])).book()
    assert book.pnl == pytest.approx(150 * moves["US"] - 20 * moves["EU"] + 300 * moves["OIL"])
    assert (official(rig)["var"].iloc[-1], len(book.positions)) == (after.var, 2)


def test_positions_alone_make_a_book_and_the_clock_ends_their_run(redis, prices):
    rig = Rig(redis, ("riskmetrics",)).feed(loaded(prices[["US"]]))
    rig.feed([position("US", "2008-12-29", 2)])
    assert rig.state.due_books(4e9) == ["B"]
    rig.feed([{"type": "clock"} | LATER])
    assert list(official(rig)["pnl"]) == pytest.approx(list(2 * prices["US"].diff()[-2:]))
    assert (rig.state.due_books(5e9), said(rig)) == ([], [])


@pytest.mark.parametrize("place", [1, 2])
def test_a_split_doubles_a_dated_position_once_and_leaves_an_undated_one(redis, place):
    entries = [close("X", "2024-03-01", 100), close("X", "2024-03-04", 50.5)]
    entries[place:place] = [event("split", "2024-03-04", ratio=2)] * 2
    rig = desk(redis, positions={"X": 10}).feed(
        [position("X", "2024-03-01", 10, "dated"), *entries]
    )
    found = [(each.pnl, each.positions[0].quantity) for each in map(rig.book, ("B", "dated"))]
    assert found == [(pytest.approx(5), 10), (pytest.approx(10), 20)]


@pytest.mark.parametrize("kind", ["split", "rescale"])
def test_an_action_leaves_the_days_that_were_issued_before_it(rig, prices, kind):
    before = official(rig)["2008-09-22":]
    day = prices[NEXT:NEXT].assign(US=prices.loc[DAY, "US"] / 2)
    rig.feed([event(kind, NEXT, "US", ratio=2), *closes(day), close("US", "2008-07-01", 1285)])
    after = official(rig)["2008-09-22":DAY]
    pd.testing.assert_frame_equal(after[["pnl", "var", "flags"]], before[["pnl", "var", "flags"]])
    assert ("configuration" in kinds(rig), rig.book().positions[-1].quantity) == (
        kind == "split",
        100,
    )


def test_a_new_configuration_changes_nothing_that_was_issued(rig, prices):
    before, var = official(rig)[["pnl", "var"]], rig.book().var
    rig.configure(("riskmetrics", "hs:window=40"), **terms({"US": 200}, limit=var))
    pd.testing.assert_frame_equal(official(rig)[["pnl", "var"]], before)
    assert (kinds(rig)[-1], rig.book().limit_utilisation > 1) == ("limit", True)
    book = rig.feed(closes(prices[NEXT:NEXT][["US"]])).book()
    assert (book.pnl, kinds(rig).count("limit")) == (
        pytest.approx(200 * prices["US"].diff()[NEXT]),
        1,
    )
    with pytest.raises(monitor.InputError, match="give it a new name"):
        rig.configure(**terms(currency="CHF"))
    rig.configure(("riskmetrics",))
    assert (rig.state.active_books(), len(official(rig))) == ([], len(before) + 1)
    rig.configure(("hs",))
    assert not rig.state.has_books_to_compute


def test_nothing_is_riskless_in_silence(redis, prices):
    positions = {"US": 1, "EU": 2, "NEW": -3, "NONE": 4}
    known = prices[["US", "EU"]].assign(NEW=prices["OIL"]["2008-12":])
    rig = desk(redis, positions=positions).feed(loaded(known))
    last, book = known.iloc[-1], rig.book()
    assert [(each.symbol, each.reason, each.exposure, each.currency) for each in book.missing] == [
        ("EU", "no FX rate for EUR, as EURUSD has no price", 2 * last["EU"], "EUR"),
        ("NEW", "only 21 returns of history", -3 * last["NEW"], "USD"),
        ("NONE", "no price", None, "USD"),
    ]
    assert (book.flags, book.missing_exposure) == ("incomplete", None)
    assert official(rig)["flags"].str.contains("incomplete").all()
    empty = desk(redis, positions={"NONE": 4}).book()
    assert (empty.var, empty.note, empty.flags) == (None, "no position has a price", "incomplete")


def test_the_larger_count_sets_the_zone_and_a_missing_actual_counts_a_day_later(redis, prices):
    def actual(day, amount):
        return {"type": "pnl", "book": "B", "date": str(day)[:10], "amount": amount}

    rig = desk(redis, actual_pnl=True).feed(loaded(prices["2008-05":"2008-07"]))
    days, past = prices["2008-08":].index[:7], rig.book().hypothetical_exceptions
    rig.feed([actual(days[0], -1e6), *closes(prices.loc[days[:2]])])
    assert (rig.book().actual_exceptions, said(rig, "breach")[0]["basis"]) == (1, "actual")
    book = rig.feed(closes(prices.loc[days[2:]])).book()
    assert (book.exceptions, book.zone, book.hypothetical_exceptions) == (6, "yellow", past)
    assert (book.flags, list(official(rig)["actual_exception"][-7:])) == ("actual", [1] * 6 + [0])
    book = rig.feed([*(actual(day, 5) for day in days), END]).book()
    assert (book.exceptions, book.actual_exceptions, book.actual_pnl) == (past, 0, 5)
    assert [each["zone"] for each in said(rig, "zone")] == ["yellow", "green"]
    assert desk(redis).feed([actual(days[0], 1)]).output("rejected")[0]["code"] == "bad_field"


def test_ticks_of_a_position_and_of_its_rate_move_the_book(rig, prices):
    last, var = prices.loc[DAY], rig.book().var
    spike = last["US"] - 1.1 * var / 100
    ticks = [("US", spike), ("US", last["US"] - 5), ("EURUSD", 1.3), ("OIL", last["OIL"] + 1)]
    rig.feed([tick(f"{NEXT}T15:0{n}Z", price, symbol) for n, (symbol, price) in enumerate(ticks)])
    rig.restart()
    book = rig.feed(
        [tick(f"{NEXT}T15:09Z", spike, "US"), tick(f"{NEXT}T15:10Z", last["US"], "US")]
    ).book()
    pnl = 300 - 20 * last["EU"] * (1.3 - last["EURUSD"])
    assert (book.intraday_pnl, book.utilisation) == pytest.approx((pnl, -pnl / var))
    assert kinds(rig)[-2:] == ["intraday_warning", "intraday_breach"]
    assert (kinds(rig).count("intraday_breach"), book.worst_utilisation > 1.09) == (1, True)
    assert rig.feed(closes(prices[NEXT:NEXT])).book().session is None


def intraday(rig):
    return [kind.removeprefix("intraday_") for kind in kinds(rig) if kind.startswith("intraday_")]


def test_an_alert_that_a_late_split_shows_false_can_fire_again(rig, prices):
    last, var = prices.loc[DAY, "US"], rig.book().var
    rig.feed([tick(f"{NEXT}T15:00Z", last / 2, "US")]).restart()
    assert rig.feed([event("split", NEXT, "US", ratio=2)]).book().worst_utilisation == 0
    # The book's undated quantity is 100 of the new shares, as it will be at the close.
    rig.feed([tick(f"{NEXT}T15:01Z", last / 2 - 0.9 * var / 100, "US")])
    assert intraday(rig) == ["warning", "breach", "warning"]


def test_so_can_one_that_a_correction_shows_false(rig, prices):
    last, var = prices.loc[DAY, "US"], rig.book().var
    rig.feed([close("US", DAY, 1.3 * last), tick(f"{NEXT}T15:00Z", last - 1, "US")])
    book = rig.feed([close("US", DAY, last)]).book()
    assert book.worst_utilisation == pytest.approx(100 / var)
    rig.feed([tick(f"{NEXT}T15:01Z", last - 1.1 * var / 100, "US")])
    assert intraday(rig) == ["warning", "breach"] * 2


def test_a_true_alert_outlasts_a_recovery_a_small_correction_and_a_members_close(rig, prices):
    last, var = prices.loc[DAY], rig.book().var
    fall = last["US"] - 1.5 * var / 100
    rig.feed([tick(f"{NEXT}T15:00Z", fall, "US"), tick(f"{NEXT}T15:01Z", last["US"], "US")])
    rig.feed([close("US", DAY, last["US"] - 0.01), tick(f"{NEXT}T15:02Z", fall, "US")])
    rig.feed([close("US", NEXT, last["US"]), tick(f"{NEXT}T15:03Z", 2 * last["EU"], "EU")])
    assert intraday(rig) == ["warning", "breach"]


def test_a_fault_is_contained(rig, prices):
    rig.redis.delete(rig.keys.book_key("ledger", "B"))
    rig.feed(closes(prices[NEXT:"2008-09-30"]))
    assert (kinds(rig).count("fault"), rig.book().flags) == (1, "fault")
    assert (str(rig.instrument("US").asof), rig.state.due_books(4e9)) == ("2008-09-30", [])
    rig.restart(rebuilds=("B",))
    clean = desk(rig.redis).feed(loaded(prices["2008-06":"2008-09"]))
    assert (rig.book(), rig.state.saved) == (clean.book(), 1)


def test_a_note_and_a_backup(rig):
    rig.feed([position("US", DAY, 5), {"type": "note", "book": "B", "date": DAY, "text": "sold"}])
    assert official(rig)["note"].iloc[-1] == "sold"
    restore(
        rig.redis, copy := Keys(f"{rig.keys.desk}-2"), backup_pieces(rig.redis, rig.keys, print)
    )
    assert contents(rig.redis, copy) == contents(rig.redis, rig.keys)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.randoms(), st.integers(1, 40))
def test_no_order_batching_or_crash_changes_the_ledger(redis, prices, draw, batch):
    models, span = ("garch-t:window=60,refit=10", "hs:window=40"), prices["2008-01":"2008-05-09"]
    trades = [position("US", span.index[-12], 40), position("EU", span.index[-6], 0)]
    clean = desk(redis, models).feed([*trades, *loaded(span)])
    entries = [*trades, *loaded(span[:-20])]
    for day in span.index[-20:]:
        entries += draw.sample(own := closes(span[day:day]), len(own))
    rig = desk(redis, models)
    rig.add(entries)
    while unread := rig.read(batch):
        for changes in rig.desk.apply(unread):
            rig.commit(changes)
            if draw.random() < 0.3:
                rig.restart()
                break
    np.testing.assert_array_equal(rig.book_ledger()[FIGURES], clean.book_ledger()[FIGURES])
    assert sum("book" in each for each in rig.output("forecasts")) == 21


@pytest.mark.parametrize("last_is_history", [False, True])
def test_history_swallows_no_alert_of_a_day_that_has_had_a_live_close(rig, prices, last_is_history):
    first, *others = closes(prices[NEXT:NEXT])
    older = loaded(prices["2008-05":"2008-05"])[:-1]
    rest = loaded(prices[NEXT:"2008-10-15"]) if last_is_history else [*others, END]
    rig.feed([first, *older, *rest])
    assert [each["date"] for each in said(rig, "breach")] == [NEXT]
    later = ["", *["backfilled"] * 11] * last_is_history  # the first had its forecast issued
    assert official(rig)["flags"][NEXT:].tolist() == ["", *later]


def test_late_prices_that_come_together_are_one_correction(redis, prices):
    rig = desk(redis, positions={"US": 100, "EU": -45, "OIL": 1}, instruments={})
    rig.feed(loaded(prices["2008-06":DAY]) + closes(prices[NEXT:NEXT][["OIL"]]))
    rig.feed(
        [each | LATER for each in ({"type": "clock"}, *closes(prices[NEXT:NEXT][["US", "EU"]]))]
    )
    assert kinds(rig) == ["stale", "correction"]


def test_ticks_that_came_while_it_waited_count_once_it_has_closed(rig, prices):
    first, *others = closes(prices[NEXT:NEXT])
    rig.feed([first, tick("2008-09-30T15:00Z", 900, first["symbol"]), *others])
    assert (kinds(rig)[-1], str(rig.book().session)) == ("intraday_breach", "2008-09-30")


def test_unfinished_history_holds_a_book_up_only_until_its_deadline(rig, prices):
    entries = [*closes(prices[NEXT:NEXT][["US"]]), loaded(prices[:1][["EU"]])[0]]
    assert str(rig.feed([*entries, {"type": "clock"} | LATER]).book().asof) == NEXT


def test_a_short_or_a_stopped_history_is_reported(redis, prices):
    known = prices[["US"]].assign(NEW=prices["EU"]["2007-10":], OLD=prices["OIL"][:"2008-10"])
    rig = desk(redis, ("hs:window=350",), dict.fromkeys(known, 1)).feed(loaded(known))
    book = rig.book()
    assert [each.reason[:12] for each in book.missing] == ["only 314 ret", "an old price"]
    assert book.missing_exposure == pytest.approx(known.ffill().iloc[-1][["NEW", "OLD"]].sum())


def test_history_goes_on_past_a_live_close_that_was_voided(rig, prices):
    slip = [close("US", "2008-09-27", 1200), event("void", "2008-09-27", "US")]
    assert str(rig.feed([*slip, *loaded(prices[NEXT:"2008-10-03"])]).book().asof) == "2008-10-03"


def test_a_late_split_leaves_each_undated_quantity_on_its_own_days(redis, prices):
    halved = prices[["US"]]["2008-09-22":DAY] / np.array([[1], [2], [2], [2], [2]])
    rig = desk(redis, positions={"US": 100}).feed(loaded(prices["2008-06":"2008-09-19"]))
    rig.feed(closes(halved[:-1])).configure(("riskmetrics",), **terms({"US": 5000}))
    rig.feed([*closes(halved[-1:]), event("split", "2008-09-23", "US", ratio=2)])
    moves = prices["US"].diff()["2008-09-22":DAY]
    assert list(official(rig)["pnl"][-5:]) == pytest.approx(list(moves * [100, 50, 50, 50, 2500]))


def test_a_split_after_a_dated_position_never_reaches_the_undated_past(rig, prices):
    halved = prices[NEXT:NEXT].assign(US=prices.loc[NEXT, "US"] / 2)
    rig.feed(
        [position("US", "2008-09-24", 7), event("split", NEXT, "US", ratio=2), *closes(halved)]
    )
    before = official(rig)["pnl"]
    rig.configure(("riskmetrics",), **terms({"US": 100, "EU": -20, "OIL": 31}))
    pd.testing.assert_series_equal(official(rig)["pnl"], before)
