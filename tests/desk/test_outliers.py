"""A close far beyond its own forecast is suspect, and is accepted and scored all the same."""

import math

import pandas as pd
import pytest

import monitor
from tests.rig import Rig, close, event, history, live

# Every return has the size ln(1.01), so RiskMetrics' 99% VaR is 2.3263 times that, or 2.31%.
CALM = pd.Series([100.0, 101.0] * 20 + [100.0], pd.date_range("2019-01-01", periods=41))
VAR = 2.3263 * math.log(1.01)
DAY, NEXT = "2019-02-11", "2019-02-12"


def calm_desk(redis, models=("riskmetrics",), levels=(0.99,)):
    return Rig(redis, models, levels).feed(history(CALM[:-1]) + live(CALM[-1:]))


@pytest.mark.parametrize("levels", [(0.99,), (0.95, 0.99)])
@pytest.mark.parametrize(("multiple", "is_suspect"), [(-9, True), (9, True), (-6, False)])
def test_a_move_of_nine_times_the_var_is_suspect(redis, levels, multiple, is_suspect):
    rig = calm_desk(redis, levels=levels).feed([close("X", DAY, 100 * math.exp(multiple * VAR))])
    row = rig.official().iloc[-1]
    assert ("suspect" in row["flags"], row["exception"]) == (is_suspect, multiple < 0)
    assert len(rig.output("alerts", "suspect")) == len(rig.instrument().suspects) == is_suspect


def test_the_alert_gives_the_multiple_and_guesses_no_split(redis):
    (alert,) = calm_desk(redis).feed([close("X", DAY, 75)]).output("alerts", "suspect")
    assert alert["message"].endswith("from 100 to 75, which is 12.4 times its VaR")
    assert not alert.get("ratio")


def test_a_correction_can_make_an_outlier_and_heal_it(redis):
    rig = calm_desk(redis).feed([close("X", DAY, 101), close("X", NEXT, 100), close("X", DAY, 75)])
    assert [alert["date"] for alert in rig.output("alerts", "suspect")] == [DAY]
    rig.feed([close("X", DAY, 101)])
    assert (rig.instrument().suspects, rig.ledger()["flags"].iloc[-2]) == ((), "corrected")


def test_a_note_explains_an_outlier_through_later_corrections(redis):
    rig = calm_desk(redis).feed([close("X", DAY, 75), close("X", CALM.index[5], 100.5)])
    assert len(rig.instrument().suspects) == 1
    rig.feed([event("note", DAY, text="A profit warning"), close("X", CALM.index[5], 101)])
    assert (rig.instrument().suspects, len(rig.output("alerts", "suspect"))) == ((), 1)
    assert "suspect" in rig.ledger()["flags"].iloc[-1]


def test_live_closes_history_and_a_backtest_flag_the_same_days(redis):
    prices = pd.concat([CALM, pd.Series([75.0, 100, 101], pd.date_range(DAY, periods=3))])
    model = "hs:window=40"  # One fall hardly moves its 90% VaR, so the rebound is an outlier too.
    desks = [Rig(redis, (model,), (0.9,)).feed(send(prices)) for send in (live, history)]
    ledgers = [*(rig.ledger() for rig in desks), monitor.backtest(prices, model, 0.9).ledger]
    for ledger in ledgers:
        assert ledger["flags"].str.contains("suspect").tolist()[-3:] == [True, True, False]
    for rig in desks:
        assert [str(suspect.day) for suspect in rig.instrument().suspects] == [DAY]


def test_an_outlier_that_undoes_an_unsuspected_move_is_suspect(redis):
    # The 90% VaR stays at 1%, and 12.7 times that is an outlier. The rise is 9.5 times the VaR, and
    # the fall is 15.7 times.
    prices = pd.concat([CALM, pd.Series([110.0, 94], pd.date_range(DAY, periods=2))])
    desks = [Rig(redis, ("hs:window=40",), (0.9,)).feed(send(prices)) for send in (live, history)]
    for rig in desks:
        assert [str(suspect.day) for suspect in rig.instrument().suspects] == [NEXT]
    assert [alert["date"] for alert in desks[0].output("alerts", "suspect")] == [NEXT]
