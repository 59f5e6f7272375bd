"""No entry and no change of configuration loses a forecast that the ledger holds as issued."""

import math
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.desk.config import BookConfig, Held
from monitor.errors import InputError
from monitor.files.ledger_table import ledger_table
from monitor.products.terms import InstrumentConfig
from monitor.store.archive import RedisArchive
from tests.books.desk import END, position, said
from tests.rig import Rig, close, contents, event

DAYS = [day for n in range(140) if (day := date(2019, 1, 7) + timedelta(n)).weekday() < 5]
HISTORY, LIVE = DAYS[:40], DAYS[40:50]
SYMBOLS = ("US", "EU", "EURUSD")
_STEPS = np.random.default_rng(1).normal(0, 0.01, (len(SYMBOLS), len(DAYS)))
PRICES = {
    symbol: dict(zip(DAYS, (100 * np.exp(steps.cumsum())).tolist(), strict=True))
    for symbol, steps in zip(SYMBOLS, _STEPS, strict=True)
}
INSTRUMENTS = {"EU": InstrumentConfig(currency="EUR")}
FX = {"EUR": "EURUSD"}
HELD = (Held("US", 100, DAYS[0]),)
ONLY_TODAY = (Held("US", 100, LIVE[-1]),)


def closes(days, **more):
    return [close(symbol, day, PRICES[symbol][day], **more) for day in days for symbol in SYMBOLS]


def configure(rig, book, rebuilds=(), instruments=INSTRUMENTS):
    books = {"B": book} if book else {}
    rig.configure(("riskmetrics",), (0.99,), None, rebuilds, instruments=instruments, books=books)


def running_desk(redis, held=HELD):
    rig = Rig(redis)
    configure(rig, BookConfig("USD", FX, held))
    return rig.feed([*closes(HISTORY, history="1"), END, *closes(LIVE)])


def issued_in(name, ledger):
    table = ledger_table(name, ledger)
    issued = table[~table["flags"].str.contains("backfilled") & table["var"].notna()]
    figures = issued[["symbol", "date", "model", "level", "var", "es"]]
    return set(figures.itertuples(index=False, name=None))


def saved_rows(rig, number):
    return issued_in(*RedisArchive(rig.redis, rig.keys).saved_ledger(number))


def issued_rows(rig):
    """Return the issued forecasts in the ledgers of the symbols, and those in the book's ledger."""
    archive, state = RedisArchive(rig.redis, rig.keys), rig.state
    of_symbols = [issued_in(s, archive.ledger(s)) for s in SYMBOLS if state.instrument(s)]
    return set().union(*of_symbols), issued_in("B", archive.book_ledger("B"))


@pytest.mark.parametrize(
    ("held", "change"),
    [
        (HELD, BookConfig("USD", FX, ONLY_TODAY)),
        (HELD, BookConfig("USD", FX, (Held("US", 100, LIVE[3]),))),
        (HELD, BookConfig("USD", FX, ())),
        (HELD, BookConfig("USD", FX, (Held("MISSPELT", 100, DAYS[0]),))),
        ((Held("EU", 100, DAYS[0]),), BookConfig("USD", {}, (Held("EU", 100, DAYS[0]),))),
    ],
    ids=["only today", "a later start", "no positions", "no prices", "no FX rate"],
)
@pytest.mark.parametrize("retirement", [None, "by an entry", "by the configuration"])
def test_a_configuration_that_would_drop_issued_rows_is_refused(redis, held, change, retirement):
    rig = running_desk(redis, held)
    if retirement == "by an entry":
        rig.feed([{"type": "retire", "book": "B"}])
    elif retirement:
        configure(rig, None)
    before = contents(redis, rig.keys)
    with pytest.raises(InputError, match=r"drop issued forecasts.*a new name.*--rebuild B"):
        configure(rig, change)
    assert contents(redis, rig.keys) == before


def test_an_issued_row_that_loaded_history_scored_is_protected_too(redis):
    rig = Rig(redis)
    configure(rig, BookConfig("USD", FX, HELD))
    # The void makes the book issue a forecast, which the first day of the next load is scored by.
    rig.feed([*closes(HISTORY, history="1"), END, event("void", HISTORY[-1], "US"), END])
    rig.feed([*closes(LIVE, history="1"), END])
    assert len(issued_rows(rig)[1]) == 1
    with pytest.raises(InputError, match="drop issued forecasts"):
        configure(rig, BookConfig("USD", FX, ONLY_TODAY))


@pytest.mark.parametrize(
    "change",
    [BookConfig("USD", FX, ONLY_TODAY), BookConfig("EUR", {}, HELD)],
    ids=["rows", "currency"],
)
def test_a_rebuild_saves_the_ledger_once_and_starts_a_new_one(redis, change):
    rig = running_desk(redis)
    _, issued = issued_rows(rig)
    assert len(issued) == len(LIVE)
    configure(rig, change, ("B",))
    rig.feed(closes(DAYS[50:53]))
    rig.restart(("B",))
    assert (rig.state.saved, saved_rows(rig, 1), rig.book().asof) == (1, issued, DAYS[52])
    assert [alert["saved"] for alert in said(rig, "configuration")] == ["1"]


@pytest.mark.parametrize("is_removed_first", [False, True])
def test_new_quantities_mark_the_pnl_again_with_an_alert(redis, is_removed_first):
    rig = running_desk(redis)
    issued, pnl = issued_rows(rig), rig.book().pnl
    if is_removed_first:
        configure(rig, None)
    configure(rig, BookConfig("USD", FX, (Held("US", 300, DAYS[0]),)), ("B",))
    assert (issued_rows(rig), rig.book().pnl) == (issued, pytest.approx(3 * pnl))
    assert (len(said(rig, "correction")), rig.state.saved) == (1, 0)


def test_a_book_that_is_restored_unchanged_raises_no_correction(redis):
    rig = running_desk(redis)
    configure(rig, None)
    rig.feed(closes(DAYS[50:53]))
    configure(rig, BookConfig("USD", FX, HELD))
    assert (rig.book().asof, said(rig, "correction")) == (DAYS[52], [])


def test_a_position_does_not_reopen_a_book_without_the_table_that_it_rests_on(redis):
    rig = running_desk(redis)
    issued = issued_rows(rig)
    configure(rig, None)
    rig.feed([position("EU", LIVE[-1], 5), END])
    assert "restore that table" in rig.output("rejected")[0]["reason"]
    assert (issued_rows(rig), rig.state.books["B"].retired) == (issued, True)


@pytest.mark.parametrize("history", ["0", "1"])
def test_a_void_saves_the_issued_rows_that_it_removes(redis, history):
    rig = running_desk(redis)
    of_symbols, of_book = issued_rows(rig)
    rig.feed([event("void", LIVE[4], "US", history=history), END])
    left_of_symbols, left_of_book = issued_rows(rig)
    assert saved_rows(rig, 1) == of_symbols - left_of_symbols
    assert saved_rows(rig, 2) == of_book - left_of_book
    assert {str(row[1])[:10] for row in saved_rows(rig, 1) | saved_rows(rig, 2)} == {str(LIVE[4])}
    numbers = [alert["saved"] for alert in rig.output("alerts", "correction")]
    assert numbers == (["2"] if history == "1" else ["1", "2"])


def draw_entries(random, days):
    """Return one entry of any type about a day that has passed."""
    symbol, day = random.choice(SYMBOLS), random.choice([days[0], days[-1], *days[-14:]])
    entry = random.choice(
        [
            close(symbol, day, PRICES[symbol][day] * 0.97),
            close(symbol, day - timedelta(1), PRICES[symbol][day]),
            event("void", day, symbol),
            event("void", day, "US"),
            event(random.choice(["split", "rescale"]), day, symbol, ratio=random.choice([1, 2])),
            event("dividend", day, symbol, amount=1),
            event("roll", day, symbol, gap=2),
            event("retire", symbol=symbol),
            {"type": "retire", "book": "B"},
            position(symbol, day, random.choice([0, 50])),
            position("US", days[0], 0),
        ]
    )
    return [entry | {"history": random.choice("001")}, END]


def draw_configuration(random, days):
    """Return the arguments of `Rig.configure` for some other desk."""
    held = tuple(
        Held(symbol, random.choice([0, -40, 100]), random.choice([None, days[0], *days[-12::4]]))
        for symbol in random.sample(SYMBOLS, random.randint(0, 3))
    )
    book = BookConfig(
        random.choice(["USD"] * 5 + ["GBP"]),
        random.choice([FX, FX, {"EUR": "1/EURUSD"}, {}]),
        held,
        calendar=random.choice([None, None, "XETR", "24/7"]),
    )
    terms = InstrumentConfig(
        returns=random.choice([None] * 5 + ["difference"]),
        calendar=random.choice([None, "XNYS"]),
        currency=random.choice([None, None, "EUR"]),
        multiplier=random.choice([None, 10]),
    )
    return {
        "models": random.choice([("riskmetrics",), ("hs:window=30", "riskmetrics")]),
        "levels": random.choice([(0.99,), (0.95, 0.99), (0.95,)]),
        "rebuilds": random.choice([(), (), (), ("B",), ("US",)]),
        "instruments": INSTRUMENTS | {"US": terms},
        "books": random.choice([{"B": book}] * 4 + [{}]),
    }


@pytest.mark.slow
@settings(max_examples=25)
@given(st.randoms(use_true_random=True))
def test_every_issued_forecast_stays_exportable_as_it_was_issued(redis, random):
    rig, count = running_desk(redis), len(HISTORY + LIVE)
    ever_issued, saved, saved_count = set().union(*issued_rows(rig)), set(), 0
    for _ in range(14):
        action, in_ledgers = random.random(), set().union(*issued_rows(rig))
        if action < 0.3:
            rig.feed([*closes(DAYS[count : count + 2]), END])
            count += 2
        elif action < 0.65:
            rig.feed(draw_entries(random, DAYS[:count]))
        else:
            accepted, changed = rig.configuration, draw_configuration(random, DAYS[:count])
            try:
                rig.configure(**changed)
            except InputError:
                rig.configuration = accepted
                rig.restart()
            if not changed["rebuilds"]:
                assert in_ledgers <= set().union(*issued_rows(rig))

        for number in range(saved_count + 1, rig.state.saved + 1):
            saved |= saved_rows(rig, number)
            saved_count = number
        exportable = saved.union(*issued_rows(rig))
        assert ever_issued <= exportable
        ever_issued = exportable
    assert not rig.output("alerts", "fault")
    assert all(math.isfinite(row[-1]) for row in ever_issued)
