"""A roll moves a future to a new contract, and changes no past P&L and no issued VaR."""

import math
from datetime import date, timedelta

import pytest

from monitor.desk.config import BookConfig, Held
from monitor.desk.intraday.provisional import ProvisionalVar
from monitor.errors import InputError
from monitor.products.terms import InstrumentConfig
from monitor.store.archive import RedisArchive
from tests.books.desk import END
from tests.rig import Rig, close, contents, event, tagged, tick

DAYS = [day for n in range(70) if (day := date(2019, 1, 7) + timedelta(n)).weekday() < 5]
*PAST, ROLL_DAY, NEXT_DAY = DAYS
# The old contract last closed at 61, and falls to 59.5 on the day of the roll. The new contract
# closes 3 higher on that day, and then rises by 0.5.
PRICES = {day: 60 + index % 2 for index, day in enumerate(PAST)} | {ROLL_DAY: 62.5, NEXT_DAY: 63}
ROLL = event("roll", ROLL_DAY, gap=3)
RETURNS = {
    "difference": [-1.5, 0.5],
    "simple": [59.5 / 61 - 1, 63 / 62.5 - 1],
    "log": [math.log(59.5 / 61), math.log(63 / 62.5)],
}


def desk_before_the_roll(redis, returns):
    instruments = {"X": InstrumentConfig(returns, "22:00 UTC", multiplier=1000)}
    books = {"B": BookConfig(positions=(Held("X", 22),))}
    rig = Rig(redis, ("riskmetrics",), (0.99,), instruments=instruments, books=books)
    return rig.feed([close("X", day, PRICES[day]) for day in PAST])


@pytest.mark.parametrize("returns", RETURNS)
@pytest.mark.parametrize("closes_first", [0, 1, 2])
def test_the_day_of_a_roll_has_the_old_contracts_pnl(redis, returns, closes_first):
    rig = desk_before_the_roll(redis, returns)
    before = rig.ledger(), rig.book_ledger()
    issued = rig.instrument().official.var, rig.book().var
    entries = [close("X", day, PRICES[day]) for day in (ROLL_DAY, NEXT_DAY)]
    entries.insert(closes_first, ROLL)
    rig.feed([*entries, END])

    after = rig.ledger(), rig.book_ledger()
    for old, new, var in zip(before, after, issued, strict=True):
        assert new[:-2].equals(old)
        assert new["var"].iloc[-2] == var
    assert after[0]["pnl"][-2:].tolist() == pytest.approx(RETURNS[returns])
    assert after[1]["pnl"][-2:].tolist() == pytest.approx([-33_000, 11_000])
    gaps = [a["new_gap"] for a in rig.output("alerts", "correction") if "book" not in a]
    assert gaps == (["3.0"] if closes_first else [])


@pytest.mark.parametrize("returns", RETURNS)
def test_ticks_of_the_new_contract_show_the_old_contracts_loss(redis, returns):
    rig = desk_before_the_roll(redis, returns).feed([ROLL, tick(f"{ROLL_DAY}T15:00Z", 60)])
    assert rig.book().intraday_pnl == pytest.approx(22_000 * (57 - 61))
    assert len(rig.output("alerts", "intraday_breach")) == 2  # The symbol and the book have one.


@pytest.mark.parametrize("returns", ["log", "simple"])
def test_one_tick_below_the_gap_does_not_silence_the_session(redis, returns):
    rig = desk_before_the_roll(redis, returns)
    rig.feed([ROLL, tick(f"{ROLL_DAY}T15:00Z", 0.62)])
    provisional = ProvisionalVar(RedisArchive(redis, rig.keys)).of(rig.state)
    assert provisional["X"][0.99] > rig.instrument().official.var
    rig.feed([tick(f"{ROLL_DAY}T15:01Z", 60)])
    assert (rig.state.faults, rig.output("rejected")) == ({}, [])
    assert len(rig.output("alerts", "intraday_breach")) == 2  # The symbol and the book have one.
    assert rig.book().intraday_pnl == pytest.approx(22_000 * (57 - 61))


def test_a_gap_of_zero_takes_a_roll_back(redis):
    rig = desk_before_the_roll(redis, "difference")
    rig.feed([ROLL, close("X", ROLL_DAY, 62.5), ROLL | {"gap": 0}, END])
    assert (rig.instrument().pnl, rig.book().pnl) == (1.5, 33_000)


def test_a_late_gap_that_leaves_the_old_contract_no_price_is_rejected(redis):
    rig = desk_before_the_roll(redis, "log").feed([close("X", ROLL_DAY, 62.5), ROLL | {"gap": 300}])
    assert [entry["code"] for entry in rig.output("rejected")] == ["bad_field"]
    assert not rig.state.faults


def test_an_early_gap_that_proves_too_large_is_a_fault_that_can_be_mended(redis, caplog):
    rig = desk_before_the_roll(redis, "simple")
    rig.feed([ROLL | {"gap": 300}, close("X", ROLL_DAY, 62.5)])
    assert "send the roll with the right gap" in rig.output("rejected")[0]["reason"]
    caplog.get_records("call").clear()  # The fault's traceback is expected in the log.
    rig.feed([ROLL, close("X", ROLL_DAY, 62.5)])
    assert (rig.book().pnl, rig.state.faults) == (pytest.approx(-33_000), {})


@pytest.mark.parametrize("is_tagged", [False, True], ids=["untagged", "tagged"])
def test_a_gap_that_has_stopped_a_load_can_be_mended(redis, caplog, is_tagged):
    rig = desk_before_the_roll(redis, "simple")
    load = [close("X", ROLL_DAY, 62.5, history="1"), END]
    rig.feed([ROLL | {"gap": 300}, *(tagged(load, "a") if is_tagged else load)])
    assert "send the roll with the right gap" in rig.state.faults["X"]
    rig.feed([ROLL, close("X", NEXT_DAY, 63)])
    caplog.get_records("call").clear()  # The fault's traceback is expected in the log.
    assert (rig.state.faults, rig.output("rejected")) == ({}, [])
    assert rig.book_ledger()["pnl"][-2:].tolist() == pytest.approx([-33_000, 11_000])


def test_a_contract_that_ended_below_zero_cannot_be_rebuilt_with_log_returns(redis):
    rig = desk_before_the_roll(redis, "difference")
    rig.feed([ROLL | {"gap": 70}, close("X", ROLL_DAY, 62.5)])
    before = contents(redis, rig.keys)
    with pytest.raises(InputError, match="leaves the old contract at or below zero"):
        rig.configure(returns={"X": "log"}, rebuilds=("X",))
    assert contents(redis, rig.keys) == before
