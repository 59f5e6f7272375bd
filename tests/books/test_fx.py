"""An FX rate that changes its units, or that is also held as a position."""

import numpy as np
import pandas as pd
import pytest

from monitor.products.terms import InstrumentConfig
from tests.books.desk import closes, desk, loaded, official, said
from tests.rig import event, tick

DAYS = pd.bdate_range("2024-01-01", periods=60)
LAST, NEXT = "2024-03-22", "2024-03-25"
WALKS = np.exp(np.random.default_rng(0).normal(0, 0.006, (2, len(DAYS))).cumsum(axis=1))


def next_day(**prices):
    return closes(pd.DataFrame(prices, pd.to_datetime([NEXT])))


def yen_book(redis, units):
    """Return a desk that holds 1,000 of a yen stock, whose rate is quoted for so many yen."""
    rates = units * 0.0067 * WALKS[1] / WALKS[1, -1]
    prices = pd.DataFrame({"JP": 2800 * WALKS[0] / WALKS[0, -1], "JPYUSD": rates}, DAYS)
    instruments = {"JP": InstrumentConfig(currency="JPY")}
    rig = desk(redis, positions={"JP": 1000}, instruments=instruments, fx={"JPY": "JPYUSD"})
    return rig.feed(loaded(prices[:-5]) + closes(prices[-5:]))


@pytest.mark.parametrize("kind", ["rescale", "split"])
@pytest.mark.parametrize("is_late", [False, True])
def test_a_rate_in_new_units_gives_the_figures_of_a_feed_that_always_had_them(redis, kind, is_late):
    rig, day = yen_book(redis, units=100), next_day(JP=2810, JPYUSD=0.00672)
    issued, action = official(rig)[-5:], [event(kind, NEXT, "JPYUSD", ratio=100)]
    book = rig.feed(day + action if is_late else action + day).book()
    clean = yen_book(redis, units=1).feed(day)

    assert book.pnl == pytest.approx(1000 * (2810 * 0.00672 - 2800 * 0.0067))
    assert (book.var, book.exception) == (pytest.approx(clean.book().var), False)
    pd.testing.assert_frame_equal(official(rig)[-6:-1][["pnl", "var"]], issued[["pnl", "var"]])
    assert list(official(rig)["pnl"][:-6]) == pytest.approx(list(official(clean)["pnl"][:-6]))
    assert not any(
        breach.is_book and str(breach.day) == NEXT for breach in rig.state.breaches.values()
    )
    if not is_late:
        assert [alert for alert in said(rig) if alert["date"] == NEXT] == []


def test_ticks_in_new_units_are_measured_against_the_var_in_those_units(redis):
    rig, var = yen_book(redis, units=100), yen_book(redis, units=1).book().var
    price = 2800 - 0.9 * var / (1000 * 0.0067)
    ticks = [tick(f"{NEXT}T01:00Z", 0.0067, "JPYUSD"), tick(f"{NEXT}T01:01Z", price, "JP")]
    book = rig.feed([event("rescale", NEXT, "JPYUSD", ratio=100), *ticks]).book()
    assert (book.intraday_pnl, book.utilisation) == pytest.approx((-0.9 * var, 0.9))
    (alert,) = said(rig, "intraday_warning")
    assert float(alert["var"]) == pytest.approx(var)
    rig.feed(next_day(JP=price, JPYUSD=0.0067))
    assert official(rig)["var"].iloc[-1] == pytest.approx(var)


def test_a_symbol_under_differences_can_be_both_a_position_and_a_rate(redis):
    prices = pd.DataFrame({"JP": 2800 * WALKS[0], "USDJPY": 150 * WALKS[1] / WALKS[1, -1]}, DAYS)
    instruments = {"JP": InstrumentConfig(currency="JPY"), "USDJPY": InstrumentConfig("difference")}
    positions = {"USDJPY": 100_000, "JP": 10}
    rig = desk(redis, positions=positions, instruments=instruments, fx={"JPY": "1/USDJPY"})
    rig.feed(loaded(prices)).feed([tick(f"{NEXT}T01:00Z", 147, "USDJPY")])

    stock = prices["JP"].iloc[-1]
    pnl = pytest.approx(-300_000 + 10 * stock * (1 / 147 - 1 / 150))
    assert rig.book().intraday_pnl == pnl
    assert [alert["kind"] for alert in said(rig)] == ["intraday_warning", "intraday_breach"]
    assert rig.feed(next_day(JP=stock, USDJPY=147)).book().pnl == pnl
