"""The days on which a book is valued: weekends, FX rates and the `calendar` key."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import monitor
from monitor.desk.books.what_if import after_trades
from monitor.products.terms import InstrumentConfig
from monitor.store.archive import RedisArchive
from tests.books.desk import END, closes, desk, loaded, official, position, said, terms
from tests.rig import ID, close, event, tick

DAYS = pd.date_range("2024-01-01", "2024-04-30")
WALKS = np.exp(np.random.default_rng(3).normal(0, 0.01, (len(DAYS), 4)).cumsum(axis=0))
PRICES = pd.DataFrame(WALKS * [100, 100, 50, 1.1], DAYS, ["STOCK", "COIN", "OTHER", "EURUSD"])
PRICES.loc[DAYS.day_of_week >= 5, "STOCK"] = np.nan
WEEKDAYS = DAYS[DAYS.day_of_week < 5]
FRIDAY, SATURDAY, SUNDAY, MONDAY = (f"2024-04-{day}" for day in (19, 20, 21, 22))
MODELS = ("ma-normal:window=30",)
MIXED = {"STOCK": 100, "COIN": 30}
LATER = {ID: "4000000000000-*"}


def plain_var(prices, quantities):
    """Return the 99% VaR after the last of these days, on which alone the book is valued."""
    filled = prices[list(quantities)].ffill()
    pnl = (filled.pct_change()[1:] @ (filled.iloc[-1] * pd.Series(quantities))).to_numpy()
    return norm.ppf(0.99) * math.sqrt(np.mean(pnl[-30:] ** 2))


def days_of(rig):
    return list(official(rig).index)


@pytest.mark.parametrize("calendars", [{}, {"STOCK": "21:00 UTC", "COIN": "24/7"}])
def test_a_weekend_falls_into_monday_unless_every_position_trades_then(redis, calendars):
    instruments = {name: InstrumentConfig(calendar=value) for name, value in calendars.items()}
    rig = desk(redis, MODELS, positions=MIXED, instruments=instruments)
    rig.feed(loaded(PRICES[:"2024-04-10"]) + closes(PRICES["2024-04-11":]))
    weekdays = PRICES.loc[WEEKDAYS]
    assert days_of(rig) == list(WEEKDAYS[31:])
    assert list(official(rig)["pnl"]) == pytest.approx(
        list((weekdays[list(MIXED)].diff() @ pd.Series(MIXED))[31:])
    )
    assert rig.book().var == pytest.approx(plain_var(weekdays, MIXED))
    assert said(rig, "stale") == []


def test_a_book_that_trades_all_week_is_valued_all_week(redis):
    coins = {"COIN": 30, "OTHER": -10}
    rig = desk(redis, MODELS, positions=coins).feed(
        loaded(PRICES[:FRIDAY]) + closes(PRICES[SATURDAY:])
    )
    assert days_of(rig) == list(DAYS[31:])
    assert rig.book().var == pytest.approx(plain_var(PRICES, coins))


def test_one_dollar_of_a_seven_day_asset_leaves_the_var_of_a_backtest_alone(tmp_path):
    def var(positions):
        (config := tmp_path / "varmon.toml").write_text(f"books.B.positions = {positions}")
        return monitor.backtest(PRICES, MODELS, 0.99, config=config, book="B").ledger["var"]

    assert list(var("{ STOCK = 1e4, COIN = 0.01 }")) == pytest.approx(
        list(var("{ STOCK = 1e4 }")), rel=1e-5
    )


def test_an_fx_rate_alone_makes_no_day(redis):
    prices = PRICES[["STOCK", "EURUSD"]].copy()
    prices.loc["2024-04-17", "STOCK"] = np.nan
    instruments = {"STOCK": InstrumentConfig(currency="EUR")}
    rig = desk(redis, MODELS, positions={"STOCK": 100}, instruments=instruments)
    rig.feed(loaded(prices[:"2024-04-10"]) + closes(prices["2024-04-11":"2024-04-17"]))
    book = rig.feed([{"type": "clock"} | LATER]).book()
    assert (str(book.asof), book.waiting_for, book.flags) == ("2024-04-16", None, "")

    rig.feed([entry | LATER for entry in closes(prices["2024-04-18":])])
    dollars = (100 * prices["STOCK"] * prices["EURUSD"]).dropna()
    assert official(rig)["pnl"].to_dict() == pytest.approx(dollars.diff()[31:].to_dict())


def test_a_weekday_book_does_not_wait_at_the_weekend_and_its_ticks_count_towards_monday(redis):
    rig = desk(redis, MODELS, positions=MIXED).feed(loaded(PRICES[:FRIDAY]))
    var, coin = rig.book().var, PRICES["COIN"]
    rig.feed(closes(PRICES[SATURDAY:SATURDAY]))
    assert (rig.book().waiting_for, rig.state.due_books(5e9)) == (None, [])

    book = rig.feed([tick(f"{SUNDAY}T09:00Z", coin[FRIDAY] - 0.9 * var / 30, "COIN")]).book()
    assert (str(book.session), book.utilisation) == (MONDAY, pytest.approx(0.9))
    (alert,) = said(rig)
    assert f"that tick is of {SUNDAY}, whose moves count towards {MONDAY}" in alert["message"]

    rig.feed(closes(PRICES[SUNDAY:MONDAY][["COIN"]]))
    assert str(rig.book().waiting_for) == MONDAY


@pytest.mark.parametrize(
    ("calendar", "expected"),
    [
        ("24/7", DAYS),
        ("17:00 America/New_York", WEEKDAYS),
        ("XNYS", WEEKDAYS.drop(["2024-01-01", "2024-01-15", "2024-02-19", "2024-03-29"])),
    ],
)
def test_a_calendar_sets_the_days(redis, calendar, expected):
    rig = desk(redis, MODELS, positions=MIXED, calendar=calendar).feed(loaded(PRICES))
    assert days_of(rig) == list(expected[31:])
    var = plain_var(PRICES.ffill().loc[expected], MIXED)
    assert rig.book().var == pytest.approx(var)


def test_a_new_calendar_changes_no_past_row_of_a_live_book(redis):
    rig = desk(redis, MODELS, positions=MIXED, calendar="24/7")
    rig.feed(loaded(PRICES[:"2024-04-10"]) + closes(PRICES["2024-04-11":MONDAY]))
    before = official(rig)
    rig.configure(MODELS, **terms(MIXED, calendar="21:00 UTC"))
    var = plain_var(PRICES.loc[WEEKDAYS][:MONDAY], MIXED)
    assert rig.book().var == pytest.approx(var)
    after = official(rig.feed(closes(PRICES["2024-04-23":])))
    pd.testing.assert_frame_equal(after[:MONDAY], before)
    assert list(after.index[len(before) :]) == list(WEEKDAYS[-6:])


def test_a_new_calendar_applies_to_the_whole_past_of_a_book_that_was_never_live(redis):
    rig = desk(redis, MODELS, positions=MIXED, calendar="24/7").feed(loaded(PRICES))
    rig.configure(MODELS, **terms(MIXED))
    assert days_of(rig) == list(WEEKDAYS[31:])


def test_a_backdated_stock_drops_no_weekend_that_was_issued(redis):
    rig = desk(redis, MODELS, positions={"COIN": 30})
    rig.feed(loaded(PRICES[:"2024-04-10"]) + closes(PRICES["2024-04-11":SUNDAY]))
    issued = official(rig)["2024-04-12":]["var"]
    rig.feed([position("STOCK", "2024-04-01", 100), END]).restart()
    ledger = official(rig.feed(closes(PRICES[MONDAY:])))
    pd.testing.assert_series_equal(ledger["2024-04-12":SUNDAY]["var"], issued)
    assert list(ledger[MONDAY:].index) == list(WEEKDAYS[-7:])
    values = PRICES[list(MIXED)].ffill() @ pd.Series(MIXED)
    assert ledger["2024-04-02":]["pnl"].sum() == pytest.approx(
        values.iloc[-1] - values["2024-04-01"]
    )


def test_one_missing_close_of_a_seven_day_asset_is_carried_and_then_corrected(redis):
    rig = desk(redis, MODELS, positions={"COIN": 30, "OTHER": -10}).feed(loaded(PRICES[:FRIDAY]))
    saturday = PRICES[SATURDAY:SATURDAY]
    book = rig.feed([*closes(saturday[["COIN"]]), {"type": "clock"} | LATER]).book()
    assert (str(book.asof), book.flags) == (SATURDAY, "carried")
    book = rig.feed([entry | LATER for entry in closes(saturday[["OTHER"]])]).book()
    moves = PRICES.diff().loc[SATURDAY]
    assert (book.pnl, book.flags) == (pytest.approx(30 * moves["COIN"] - 10 * moves["OTHER"]), "")


def test_a_sunday_to_thursday_market_keeps_its_sundays(redis):
    prices = PRICES.loc[~DAYS.day_of_week.isin([4, 5]), ["COIN", "OTHER"]]
    rig = desk(redis, MODELS, positions={"COIN": 30, "OTHER": -10})
    rig.feed(loaded(prices[:-10]) + closes(prices[-10:]))
    assert days_of(rig) == list(prices.index[31:])


def test_mondays_ticks_count_after_a_weekend_that_the_book_expected_and_did_not_get(redis):
    instruments = {"STOCK": InstrumentConfig(calendar="21:00 UTC")}
    rig = desk(redis, MODELS, {"COIN": 30}, instruments=instruments).feed(loaded(PRICES[:FRIDAY]))
    rig.feed([position("STOCK", SATURDAY, 100), *closes(PRICES[SATURDAY:SUNDAY])])
    book = rig.feed([tick(f"{MONDAY}T15:00Z", 0.8 * PRICES["STOCK"][FRIDAY], "STOCK")]).book()
    coin = 30 * PRICES["COIN"].diff()[SUNDAY]
    assert (str(book.asof), str(book.session)) == (SATURDAY, MONDAY)
    assert book.intraday_pnl == pytest.approx(coin - 20 * PRICES["STOCK"][FRIDAY])
    assert [alert["kind"] for alert in said(rig)][-2:] == ["intraday_warning", "intraday_breach"]


def test_whatif_at_a_weekend_counts_the_stock_that_would_end_the_weekends(redis):
    rig = desk(redis, MODELS, {"COIN": 30}).feed(loaded(PRICES[:SUNDAY]))
    archive = RedisArchive(redis, rig.keys)
    tried = after_trades(rig.state, archive, rig.state.books["B"], {"STOCK": 1e6})
    assert (str(tried.asof), [held.symbol for held in tried.positions]) == (
        SUNDAY,
        ["COIN", "STOCK"],
    )
    stock_alone = plain_var(PRICES.loc[WEEKDAYS][:FRIDAY], {"STOCK": 1e6})
    assert tried.official.var == pytest.approx(stock_alone, rel=1e-4)
    assert rig.feed([position("STOCK", SUNDAY, 1e6), END]).book().var == tried.official.var


def test_buying_a_new_symbol_changes_no_earlier_day(redis):
    prices = PRICES.loc[WEEKDAYS, ["STOCK", "OTHER"]]
    prices.loc["2024-04-17", "STOCK"] = np.nan
    trades = [position("STOCK", "2024-01-01", 1), position("STOCK", "2024-04-17", 100)]
    rig = desk(redis, MODELS, {}).feed([*trades, *loaded(prices[:-12]), *closes(prices[-12:])])
    before = official(rig)
    rig.feed([position("OTHER", "2024-04-30", 1), END])
    pd.testing.assert_frame_equal(official(rig), before)


def test_a_split_at_a_weekend_raises_one_notice_about_an_undated_quantity(redis):
    instruments = {"STOCK": InstrumentConfig(calendar="21:00 UTC")}
    rig = desk(redis, MODELS, MIXED, instruments=instruments)
    rig.feed(loaded(PRICES[:"2024-04-10"]) + closes(PRICES["2024-04-11":FRIDAY]))
    halved = PRICES[SATURDAY:].assign(COIN=PRICES["COIN"] / 2)
    rig.feed([event("split", SATURDAY, "COIN", ratio=2), *closes(halved)])
    assert len(said(rig, "configuration")) == 1


def test_a_backdated_sale_drops_no_day_that_was_issued(redis):
    prices = PRICES.loc[WEEKDAYS, ["STOCK", "OTHER"]]
    prices.loc["2024-04-25", "OTHER"] = np.nan
    rig = desk(redis, MODELS, {"STOCK": 10, "OTHER": 10})
    issued = official(rig.feed(loaded(prices[:-8]) + closes(prices[-8:])))["var"][-8:]
    ledger = official(rig.feed([position("STOCK", "2024-04-22", 0), END]))
    pd.testing.assert_series_equal(ledger["var"][-8:], issued)
    assert ledger.loc["2024-04-25", "pnl"] == 0


@pytest.mark.parametrize("is_late", [False, True])
def test_a_split_after_a_holiday_leaves_the_undated_quantity_of_that_holiday(redis, is_late):
    prices = PRICES.loc[WEEKDAYS, ["STOCK", "OTHER", "EURUSD"]]
    prices.loc["2024-04-24", "STOCK"] = np.nan
    instruments = {"STOCK": InstrumentConfig(currency="EUR")}
    rig = desk(redis, MODELS, {"STOCK": 100, "OTHER": 1}, instruments=instruments)
    rig.feed(loaded(prices[:-9]) + closes(prices[-9:-4]) + [{"type": "clock"} | LATER])
    later = closes(prices[-4:].assign(STOCK=prices["STOCK"] / 2))
    split = [event("split", "2024-04-25", "STOCK", ratio=2)]
    rig.feed(later + split if is_late else split + later)
    rig.feed([close("OTHER", "2024-03-01", 50)])
    dollars = 100 * prices["STOCK"].ffill() * prices["EURUSD"] + prices["OTHER"]
    assert official(rig).loc["2024-04-24", "pnl"] == pytest.approx(dollars.diff()["2024-04-24"])


def test_an_old_correction_does_not_backdate_a_split_that_the_book_has_yet_to_close(redis):
    rig = desk(redis, MODELS, MIXED).feed(loaded(PRICES[:"2024-04-10"]))
    before = official(rig.feed(closes(PRICES["2024-04-11":FRIDAY])))["pnl"]
    halved = close("COIN", SATURDAY, PRICES["COIN"][SATURDAY] / 2)
    rig.feed([event("split", SATURDAY, "COIN", ratio=2), halved, close("STOCK", "2024-03-01", 99)])
    pd.testing.assert_series_equal(official(rig)["pnl"]["2024-04":], before["2024-04":])
