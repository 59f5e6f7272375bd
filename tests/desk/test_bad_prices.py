"""What real feeds do, live and in a backtest."""

import math

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.desk.status import instrument_figures
from tests import market
from tests.rig import QUICK_MODELS, Rig, close, event, history, live

PRICES = market.prices()["2005-01":"2005-06"].rename("X")
DAYS = pd.bdate_range("2005-07-01", periods=400)


def ending_in(*prices):
    """Real returns that lead up to the first of these prices."""
    lead = PRICES[:-1] * prices[0] / PRICES.iloc[-1]
    return pd.concat([lead, pd.Series(prices, DAYS[: len(prices)])]).rename("X")


def through_a_desk(redis, prices, models=QUICK_MODELS):
    """The desk's ledger is the backtest's, flags and all."""
    rig = Rig(redis, models).feed(live(prices))
    expected = monitor.backtest(prices, models).ledger
    pd.testing.assert_frame_equal(rig.ledger(), expected, check_exact=True)
    return rig


def flags(rig):
    return instrument_figures(rig.instrument())[0].flags


@pytest.mark.parametrize("junk", [math.nan, math.inf])
def test_a_price_that_is_no_number_leaves_one_return(redis, junk):
    rig = through_a_desk(redis, ending_in(100, junk, 101))
    assert rig.instrument().pnl == pytest.approx(0.00995, abs=1e-6)
    assert [each["code"] for each in rig.output("rejected")] == ["bad_price"]


def test_a_repeated_price_is_a_return(redis):
    pnl = through_a_desk(redis, ending_in(5.98, 5.98, 5.97, 5.98)).official()["pnl"]
    assert pnl[-3:].tolist() == pytest.approx([0, math.log(5.97 / 5.98), math.log(5.98 / 5.97)])


def test_a_close_twenty_years_ahead_does_not_make_the_later_ones_late(redis):
    ahead = pd.Series(1000.0, [pd.Timestamp.now().normalize() + pd.DateOffset(years=20)])
    rig = through_a_desk(redis, pd.concat([PRICES[:80], ahead, PRICES[80:]]).rename("X"))
    assert [each["code"] for each in rig.output("rejected")] == ["future_date"]
    assert rig.output("alerts", "correction") == []


def test_a_spike_is_accepted_as_suspect_and_its_correction_heals_it(redis):
    rig = through_a_desk(redis, ending_in(492, 48754.21, 504))
    (alert,) = rig.output("alerts", "suspect")
    assert "a change of units by a factor of 100" in alert["message"]
    assert rig.official()["flags"][-2:].tolist() == ["suspect", "suspect"]
    assert flags(rig) == "suspect"

    rig.feed([close("X", DAYS[1], 487.54)])
    clean = Rig(redis).feed(live(ending_in(492, 487.54, 504)))
    assert (rig.tomorrow(), flags(rig)) == (clean.tomorrow(), "")
    assert rig.official()["flags"][-2:].tolist() == ["corrected", "corrected"]
    assert rig.instrument().official.tally == clean.instrument().official.tally


def test_pence_to_pounds_is_one_alert_and_a_rescale_heals_it(redis):
    rig = through_a_desk(redis, ending_in(612.2, 609.6, 5.854, 5.872))
    (alert,) = rig.output("alerts", "suspect")
    assert (alert["date"], float(alert["ratio"])) == (str(DAYS[2].date()), 100)

    rig.feed([event("rescale", DAYS[2], ratio=100)])
    clean = Rig(redis).feed(live(ending_in(612.2, 609.6, 585.4, 587.2)))
    np.testing.assert_allclose(rig.tomorrow(), clean.tomorrow(), rtol=1e-6)
    assert (flags(rig), rig.instrument().price) == ("", 5.872)


def test_a_note_settles_the_doubt_and_leaves_the_figures(redis):
    rig = Rig(redis).feed(live(ending_in(100, 48)))
    before = rig.tomorrow()
    rig.feed([event("note", DAYS[1], text="profit warning")])
    assert (flags(rig), rig.tomorrow()) == ("", before)
    assert rig.official()["flags"].iloc[-1] == "suspect noted"


@pytest.mark.parametrize(
    ("name", "day", "fall"),
    [("aapl_adjusted", "2000-09-29", -0.52), ("eurchf", "2015-01-15", -0.14)],
)
def test_a_real_crash_is_an_exception_and_is_learned(redis, reference, name, day, fall):
    prices = monitor.read_prices(reference / f"{name}.csv")[name][:day][-100:].rename("X")
    rig = through_a_desk(redis, prices)
    last = rig.official().iloc[-1]
    assert (math.expm1(last["pnl"]), last["exception"]) == (pytest.approx(fall, abs=0.01), 1)
    assert rig.output("alerts", "breach")[-1]["date"] == day
    expected = math.sqrt(0.94 * last["sigma"] ** 2 + 0.06 * last["pnl"] ** 2)
    assert rig.instrument().official.sigma == pytest.approx(expected)


def test_sixty_equal_closes_are_stale_once_and_var_stays_sane(redis):
    rig = through_a_desk(redis, ending_in(*[100] * 60, 99), ("fhs:window=100", "riskmetrics"))
    (alert,) = rig.output("alerts", "stale")
    assert (alert["date"], flags(rig)) == (str(DAYS[10].date()), "stale")
    assert all(0 < var < 0.1 for var, _, _ in rig.tomorrow())

    rig.feed(live(PRICES.set_axis(DAYS[61 : 61 + len(PRICES)]) / 12))
    assert flags(rig) == ""


def test_a_price_in_coarse_steps_is_stale(redis):
    rig = through_a_desk(redis, (PRICES / 15).round())
    assert flags(rig) == "stale"
    assert all(0 < var < 0.1 for var, _, _ in rig.tomorrow())


def test_a_price_that_never_moves_has_a_reason_and_no_forecast(redis):
    prices = pd.Series(100.0, pd.bdate_range("2000-01-03", periods=1000), name="X")
    official = Rig(redis, ("gjr-t",)).feed(history(prices)).instrument().official
    assert (official.var, official.zone) == (None, None)
    with pytest.raises(monitor.InputError, match=official.note):
        monitor.backtest(prices, "gjr-t")
    assert "move" in official.note or "zero" in official.note


def test_wild_returns_into_egarch_are_bounded_and_flagged(redis):
    wild = ending_in(*100 * np.exp(np.cumsum([0, 4.6, -4.6, 0.01])))
    rig = through_a_desk(redis, wild, ("egarch-t:window=100", "riskmetrics"))
    assert np.isfinite(rig.tomorrow()).all()
    assert (flags(rig), rig.instrument().faults) == ("suspect", {})


def test_a_yield_that_crosses_zero_is_not_suspect(redis, reference):
    prices = monitor.read_prices(reference / "jgb10y_yield.csv").iloc[:, 0]["2015":"2020"]
    assert prices.min() < 0 < prices.max()
    ledger = monitor.backtest(prices, "riskmetrics", returns="difference").ledger
    assert not ledger["flags"].str.contains("suspect").any()


def test_a_note_explains_no_leap_that_comes_after_it(redis):
    prices = market.prices()[:60]
    day, last = prices.index[-1], prices.iloc[-1]
    rig = Rig(redis).feed([*live(prices), event("note", day, text="a quiet day")])
    rig.feed([close("X", day, 100 * last), close("X", prices.index[50], 1300)])
    assert (len(rig.instrument().suspects), len(rig.output("alerts", "suspect"))) == (1, 1)
    rig.feed([event("note", day, text="real"), close("X", prices.index[50], 1301)])
    assert rig.instrument().suspects == ()


def test_a_symbol_that_is_voided_away_leaves_no_action_or_note(redis):
    prices = market.prices()[:60]
    day = prices.index[50]
    slip = [close("X", day, 5), event("split", day, ratio=1.5), event("note", day, text="no")]
    rig = Rig(redis).feed([*slip, event("void", day), *live(prices)])
    assert rig.ledger().equals(Rig(redis).feed(live(prices)).ledger())


@pytest.mark.parametrize("symbol", ["日経\u3000平均", "CAC\u00a040", "شاخص\u200cکل"])
def test_the_spaces_and_joiners_of_other_scripts_may_be_in_a_symbol(redis, symbol):
    entries = [close(symbol, "2024-03-01", 1), event("note", "2024-03-01", symbol, text=symbol)]
    rig = Rig(redis).feed(entries)
    assert (list(rig.state.instruments), rig.output("rejected")) == ([symbol], [])
