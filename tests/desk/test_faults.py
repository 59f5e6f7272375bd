"""A defect in one model, or damage to one symbol's keys, and the rebuild that mends it."""

import pandas as pd
import pytest

import monitor
from monitor.cli import waiting
from monitor.desk import desk
from monitor.desk.archive import ArchiveError
from monitor.desk.config import Configuration
from monitor.files.ledger_table import ledger_table
from monitor.models.rolling import RollingModel
from monitor.products.terms import InstrumentConfig
from monitor.store.archive import RedisArchive
from monitor.store.writes import DeposedError
from tests import market
from tests.rig import QUICK_MODELS, TODAY, Rig, close, event, history, live

PRICES = market.prices()["2005-01":"2005-06"].rename("X")


@pytest.fixture
def defect(monkeypatch):
    """Plants one in historical simulation. No input is known to cause a fault by itself."""
    sound = RollingModel.walk

    def walk(model, *arguments):
        return 1 / 0 if model.spec.name.startswith("hs") else sound(model, *arguments)

    return lambda is_there: monkeypatch.setattr(RollingModel, "walk", walk if is_there else sound)


def test_a_models_fault_is_reported_once_and_the_others_carry_on(redis, defect):
    rig = Rig(redis).feed(live(PRICES[:70]))
    defect(True)
    rig.feed(live(PRICES[70:90])).restart()
    (alert,) = rig.output("alerts", "fault")
    assert (alert["model"], "ZeroDivisionError" in alert["message"]) == ("hs:window=40", True)
    assert [each.var is None for each in rig.instrument().forecasts] == [False] * 4 + [True] * 2

    defect(False)
    ledger = rig.feed(live(PRICES[90:])).ledger()
    expected = monitor.backtest(PRICES, QUICK_MODELS).ledger
    unforecast = (expected["model"] == "hs:window=40") & expected["date"].isin(PRICES.index[71:101])
    columns = ["date", "model", "var", "es"]
    pd.testing.assert_frame_equal(
        ledger[columns], expected[~unforecast].reset_index(drop=True)[columns]
    )
    assert rig.instrument().faults == {}


def test_a_backtest_names_a_models_fault(defect):
    defect(True)
    sound, faulty = monitor.backtest(PRICES, ["riskmetrics", "hs:window=40"], 0.99).scores
    assert (sound.days, faulty.days) == (len(PRICES) - 31, 0)
    assert faulty.note.startswith("fault: ZeroDivisionError")


DAMAGE = {
    "closes gone": lambda redis, keys: redis.delete(keys.closes("X")),
    "closes cut": lambda redis, keys: redis.set(keys.closes("X"), b"odd"),
    "ledger gone": lambda redis, keys: redis.delete(keys.ledger("X")),
    "ledger taken": lambda redis, keys: redis.set(keys.ledger("X"), "someone else's"),
    "head gone": lambda redis, keys: redis.hdel(keys.instruments, "X"),
    "head garbled": lambda redis, keys: redis.hset(keys.instruments, "X", b"\xc1"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_symbol_is_set_aside_until_it_is_rebuilt(redis, damage):
    rig = Rig(redis).feed(live(PRICES[:100]) + live(PRICES[:100], "Y"))
    DAMAGE[damage](redis, rig.keys)
    rig.restart()
    rig.feed(live(PRICES[100:]) + live(PRICES[100:], "Y"))
    assert (list(rig.state.faults), rig.instrument("Y").count) == (["X"], len(PRICES) - 1)
    assert [each["code"] for each in rig.output("rejected")] == ["symbol_fault"] * 25

    if "head" in damage:
        with pytest.raises(monitor.InputError, match="the returns of X are lost"):
            rig.restart(rebuilds=("X",))
    rig.configure(returns={"X": "log"}, rebuilds=("X",))
    rig.feed(history(PRICES))
    assert (rig.state.faults, rig.tomorrow()) == ({}, rig.tomorrow("Y"))


@pytest.mark.parametrize("key", ["closes", "ledger"])
def test_keys_that_vanish_under_a_running_desk_are_noticed_at_the_next_close(redis, key):
    rig = Rig(redis).feed(live(PRICES[:100]))
    redis.delete(getattr(rig.keys, key)("X"))
    with pytest.raises(DeposedError):
        rig.feed(live(PRICES[100:]))
    rig.restart()
    assert list(rig.feed([]).state.faults) == ["X"]


def test_a_rebuild_leaves_a_retired_symbol_so(redis):
    rig = Rig(redis).feed([*live(PRICES), event("retire")])
    rig.configure(returns={"X": "simple"}, rebuilds=("X",))
    assert (rig.state.instruments, rig.instrument().return_type) == ({}, "simple")


def test_a_ledger_with_rows_missing_is_not_passed_off_as_whole(redis):
    rig = Rig(redis).feed(live(PRICES))
    redis.lpop(rig.keys.ledger("X"))
    with pytest.raises(ArchiveError, match="rows of the ledger of X are missing"):
        RedisArchive(redis, rig.keys).whole_ledger("X")


def test_other_returns_need_a_rebuild_which_saves_the_old_ledger(redis):
    rig = Rig(redis).feed([*live(PRICES), event("split", "2005-06-01", ratio=2)])
    old = rig.ledger()
    with pytest.raises(monitor.InputError, match="add --rebuild X"):
        rig.configure(returns={"X": "difference"})
    for _ in range(2):  # the flag may stay on the command line
        rig.configure(returns={"X": "difference"}, rebuilds=("X",))
    symbol, saved = RedisArchive(redis, rig.keys).saved_ledger(rig.state.saved)
    pd.testing.assert_frame_equal(ledger_table(symbol, saved), old, check_exact=True)
    assert (rig.state.saved, rig.instrument().pnl) == (1, pytest.approx(PRICES.diff().iloc[-1]))
    assert rig.official().loc["2005-06-01", "pnl"] > 1000
    assert "export --saved 1" in rig.output("alerts", "configuration")[-1]["message"]


def test_wait_does_not_return_between_a_new_revision_and_its_rebuild(redis, monkeypatch):
    rig = Rig(redis).feed(live(PRICES))
    simple = Configuration(rig.configuration.settings, {"X": InstrumentConfig("simple")})
    work = rig.desk.configure(simple, TODAY, ("X",))
    rig.commit(next(work))
    monkeypatch.setattr(waiting, "_IDLE_SECONDS", 0)
    waiting.wait_for_desk(redis, rig.keys, lambda _: rig.commit(next(work)))
    assert rig.instrument().return_type == "simple"


def test_a_rebuild_that_cannot_work_changes_nothing(redis):
    rig = Rig(redis, returns={"X": "difference"}).feed(live(PRICES - 1200))
    for symbol, message in (("X", "closes at or below zero"), ("Z", "unknown symbol")):
        with pytest.raises(monitor.InputError, match=message):
            rig.configure(returns={"X": "log"}, rebuilds=(symbol,))
    assert (rig.state.revision.number, rig.instrument().return_type) == (1, "difference")


def test_a_full_desk_refuses_a_new_symbol_until_one_is_retired(redis, monkeypatch):
    monkeypatch.setattr(desk, "MAX_SYMBOLS", 2)
    entries = [close(symbol, "2024-03-01", 1) for symbol in "XYZ"]
    rig = Rig(redis).feed([*entries, close("Y", "2024-03-04", 1), event("retire"), entries[-1]])
    assert [each["code"] for each in rig.output("rejected")] == ["too_many_symbols"]
    assert sorted(rig.state.instruments) == ["Y", "Z"]
