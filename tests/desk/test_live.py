"""Live closes: what is scored, published and alerted on."""

import json
import math

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitor
from tests import market
from tests.rig import QUICK_MODELS, Rig, close, history, live

CRASH = market.prices()["2008-05":"2008-10"]
DAYS = pd.bdate_range("2020-01-01", periods=60)


def at_one_percent_volatility(redis):
    """The last close is 100, on the 41st day."""
    prices = pd.Series([100, 100 * math.exp(0.01)] * 20 + [100], DAYS[:41])
    return Rig(redis, ("riskmetrics",)).feed(live(prices))


def test_a_close_is_scored_before_it_is_learned(redis):
    rig = at_one_percent_volatility(redis).feed([close("X", DAYS[41], 100 * math.exp(-0.025))])
    row, forecast = rig.ledger().iloc[-1], rig.output("forecasts")[-1]
    assert (row["level"], row["exception"], row["flags"]) == (0.99, 1, "")
    assert row["var"] == pytest.approx(0.0233, abs=5e-5)
    assert float(forecast["var"]) == pytest.approx(0.0267, abs=5e-5)
    (alert,) = rig.output("alerts")
    assert (alert["kind"], alert["symbol"], alert["date"]) == ("breach", "X", "2020-02-27")
    assert (
        alert["message"] == "X lost 2.50% on 2020-02-27, beyond its 99% VaR of 2.33% (riskmetrics)"
    )
    (breach,) = rig.state.breaches.values()
    assert breach.ratio == pytest.approx(2.5 / 2.326348)


def test_a_forecast_entry_has_every_model_and_level(redis):
    rig = Rig(redis).feed(live(CRASH))
    forecasts, last = rig.output("forecasts"), rig.ledger().groupby(["model", "level"]).last()
    assert [each["asof"] for each in forecasts] == [str(day.date()) for day in CRASH.index[30:]]
    eve = forecasts[-2]
    assert (eve["model"], eve["level"], eve["revision"]) == ("riskmetrics", "0.99", "1")
    assert eve["version"] == monitor.__version__
    assert float(eve["var"]) == last.loc[("riskmetrics", 0.99), "var"]
    models = json.loads(eve["models"])
    assert len(models) == 6
    for each, latest in zip(models, json.loads(forecasts[-1]["models"]), strict=True):
        row = last.loc[(each["model"], each["level"])]
        assert (each["var"], each["es"], each["sigma"]) == tuple(row[["var", "es", "sigma"]])
        assert (latest["exceptions"], latest["zone"]) == tuple(row[["exceptions", "zone"]])
    warming = json.loads(forecasts[0]["models"])[2]
    assert (warming["var"], warming["exceptions"], warming["zone"]) == (None, None, None)
    assert warming["note"] == "warming up: 30 of 60 returns"


def test_alerts_are_the_official_models_exceptions_and_changes_of_zone(redis):
    prices = market.prices()["2006":"2009"]
    rig = Rig(redis, ("hs", "riskmetrics")).feed(live(prices))
    ledger = monitor.backtest(prices, "hs", 0.99).ledger
    dates = ledger["date"].dt.strftime("%Y-%m-%d")
    turned = ledger["zone"] != ledger["zone"].shift(fill_value="green")
    assert [each["date"] for each in rig.output("alerts", "breach")] == list(
        dates[ledger["exception"] == 1]
    )
    zones = [(each["date"], each["zone"]) for each in rig.output("alerts", "zone")]
    assert zones == list(zip(dates[turned], ledger["zone"][turned], strict=True))
    assert {zone for _, zone in zones} == {"green", "yellow", "red"}


def test_a_repeated_price_is_a_return_and_a_repeated_close_is_nothing(redis):
    rig = at_one_percent_volatility(redis)
    entries = live(pd.Series([100, 99.9, 100], DAYS[41:44]))
    ledger, forecasts = rig.feed(entries).ledger(), rig.output("forecasts")
    assert ledger["pnl"].tolist()[-3:] == pytest.approx([0, math.log(0.999), -math.log(0.999)])
    pd.testing.assert_frame_equal(rig.feed(entries).ledger(), ledger)
    assert (rig.output("forecasts"), rig.output("alerts")) == (forecasts, [])


def test_negative_prices_count_only_under_differences(redis):
    oil = pd.Series([18.27, -37.63, 10.01], DAYS[:3])
    rig = Rig(redis, returns={"D": "difference"}).feed(live(oil, "L") + live(oil, "D"))
    (rejected,) = rig.output("rejected")
    assert (rejected["symbol"], rejected["price"]) == ("L", "-37.63")
    assert 'returns = "difference"' in rejected["reason"]
    assert (rig.instrument("L").count, rig.instrument("D").count) == (1, 2)
    assert rig.instrument("D").pnl == pytest.approx(47.64)


def test_a_close_may_set_a_new_symbols_returns_but_not_change_them(redis):
    rig = Rig(redis).feed(
        [
            close("X", DAYS[0], 100, returns="simple"),
            close("X", DAYS[1], 110),
            close("X", DAYS[2], 120, returns="log"),
        ]
    )
    assert rig.instrument().pnl == pytest.approx(0.1)
    assert [each["code"] for each in rig.output("rejected")] == ["other_returns"]


def test_any_symbol_keeps_to_itself(redis):
    symbols = ["EUR/USD", "a b", "a:b", "{x}", "日経", "ledger:a", "a"]
    rig = Rig(redis, ("riskmetrics",))
    for size, symbol in enumerate(symbols, 40):
        rig.feed(live(CRASH[:size], symbol))
    assert [len(rig.ledger(symbol)) for symbol in symbols] == [2 * n for n in range(9, 16)]


def test_a_breach_is_forgotten_a_day_after_its_entry(redis):
    rig = at_one_percent_volatility(redis).feed([close("X", DAYS[41], 90)])
    arrived = int(rig.state.progress.cursor.partition("-")[0])
    for hours, kept in ((23, 1), (25, 0)):
        redis.xadd(rig.keys.prices, {"type": "loaded"}, f"{arrived + hours * 3_600_000}-0")
        assert len(rig.feed([]).state.breaches) == kept


ENTRIES = [
    *history(CRASH[:70], "A"),
    *history(CRASH[:50], "B")[:-1],
    *(e for pair in zip(live(CRASH[70:], "A"), live(CRASH[50:], "B"), strict=False) for e in pair),
    close("A", CRASH.index[90], "n/a"),
    close("A", CRASH.index[100], 1000),
    close("A", "2008-11-03", 900),
    *history(CRASH[95:105] * 1.01, "A"),
    *live(CRASH[110:], "B"),
]


def results(rig):
    rejected = [each | {"id": ""} for each in rig.output("rejected")]
    ledgers = [rig.ledger(symbol).to_csv() for symbol in "AB"]
    return ledgers, rig.output("forecasts"), rig.output("alerts"), rejected, rig.state.instruments


@pytest.fixture(scope="module")
def undisturbed(redis):
    return results(Rig(redis).feed(ENTRIES))


@pytest.mark.slow
@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(1, 90), st.integers(0, 3)), min_size=1, max_size=8))
def test_results_do_not_depend_on_batches_or_restarts(redis, undisturbed, steps):
    """Each step is a batch's size, and after how many commits the daemon dies, if it does."""
    rig = Rig(redis)
    rig.add(ENTRIES)
    for size, dies_after in steps * 3:
        for done, changes in enumerate(rig.desk.apply(rig.read(size)), 1):
            rig.commit(changes)
            if done == dies_after:
                rig.restart()
                break
    assert results(rig.feed([])) == undisturbed


def test_an_ensemble_and_every_kind_of_tail_survive_restarts(redis):
    tails = ("garch-mc:drift_window=70", "ewma-gev:block=10", "egarch-age", "garch-t:order=aic")
    names = (*tails, "ensemble:members=gjr-t+pot(fraction=0.3)")
    models = tuple(f"{name}{',' if ':' in name else ':'}window=40" for name in names)
    rig = Rig(redis, models)
    for start in range(0, len(CRASH), 20):
        rig.feed(live(CRASH[start : start + 20])).restart()
    expected = monitor.backtest(CRASH.rename("X"), models).ledger
    pd.testing.assert_frame_equal(rig.ledger(), expected, check_exact=True)


def test_live_closes_give_the_backtests_ledger(redis):
    expected = monitor.backtest(CRASH.rename("X"), QUICK_MODELS).ledger
    pd.testing.assert_frame_equal(Rig(redis).feed(live(CRASH)).ledger(), expected, check_exact=True)


def test_the_zone_that_pages_moves_with_live_closes_alone(redis):
    prices = market.prices()["2006":"2008"]
    rig = Rig(redis, ("hs",)).feed(history(prices[:-2]) + live(prices[:1] + 0.01))
    assert (rig.instrument().official.zone, rig.instrument().alerted_zone) == ("red", None)

    rig = Rig(redis, ("hs",)).feed(live(prices[-3:-2]) + history(prices[:-3]))
    assert (rig.instrument().official.zone, rig.instrument().alerted_zone.forecast.zone) == (
        "red",
        None,
    )
    watch = rig.feed(live(prices[-2:-1])).instrument().alerted_zone
    assert (watch.forecast.zone, str(watch.since)) == ("red", "2008-12-30")
    assert rig.feed(history(prices)).instrument().alerted_zone == watch
    assert (
        rig.feed([close("X", "2009-01-02", 931.8)]).instrument().alerted_zone.since == watch.since
    )
