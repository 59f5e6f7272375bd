"""Zones, multipliers and capital count the days before the first one that is scored."""

import json

import numpy as np
import pandas as pd
import pytest

import monitor
from tests import market
from tests.processes import read_ledger, varmon
from tests.rig import Rig, history

PRICES = market.prices()["2005":"2009"]
START, END = "2009-01-02", "2009-03-31"


def work_out_by_hand():
    """Return the 250-day count and the capital of historical simulation from START to END."""
    returns = np.log(PRICES).diff()
    var = -returns.rolling(250).quantile(0.01).shift().dropna()
    count = (-returns[var.index] > var).rolling(250, min_periods=1).sum()
    assert count[START:END].min() >= 10  # The zone is red throughout, so the multiplier is 4.
    capital = np.maximum(var, 4 * var.rolling(60).mean()) * 10**0.5
    return count[START:END], capital[START:END]


def check_score(record):
    count, capital = work_out_by_hand()
    assert (record["start"], record["days"], record["exceptions"]) == (START, len(count), 0)
    assert (record["zone"], record["zone_exceptions"]) == ("red", count.iloc[-1])
    assert (record["worst"], record["basel"]["mean_multiplier"]) == (count.max(), 4)
    assert record["basel"]["mean_capital"] == pytest.approx(capital.mean())


def test_a_calm_quarter_after_a_crash_is_red():
    count, capital = work_out_by_hand()
    result = monitor.backtest(PRICES, "hs", 0.99, start=START, end=END)
    assert result.ledger["date"].tolist() == count.index.tolist()
    assert result.ledger["exceptions"].tolist() == count.tolist()
    assert result.summary["mean_capital"].item() == pytest.approx(capital.mean())


@pytest.mark.slow
def test_backtest_evaluate_and_report_give_the_same_zone_and_capital(tmp_path, redis, server_url):
    dates = ("--from", START, "--to", END, "--json")
    file = market.write_csv(tmp_path / "X.csv", PRICES)
    flags = ("--model", "hs", "--level", 0.99, "--ledger", tmp_path / "ledger.csv")
    check_score(json.loads(varmon("backtest", file, *flags, *dates).stdout)[0])
    ledger = read_ledger((tmp_path / "ledger.csv").read_text())
    assert ledger["exceptions"].tolist() == work_out_by_hand()[0].tolist()

    whole_ledger = monitor.backtest(PRICES, "hs", 0.99).ledger
    whole_ledger.to_csv(tmp_path / "whole.csv", index=False)
    check_score(json.loads(varmon("evaluate", tmp_path / "whole.csv", *dates).stdout)[0])
    evaluated = monitor.evaluate(whole_ledger, start=START, end=END).ledger
    assert evaluated["exceptions"].tolist() == ledger["exceptions"].tolist()

    rig = Rig(redis, ("hs",), (0.99,)).feed(history(PRICES))
    done = varmon("report", "--redis", server_url, "--desk", rig.keys.desk, *dates)
    check_score(json.loads(done.stdout)[0])


@pytest.mark.parametrize("start", ["2005-02-01", "2006-02-01", "2006-12-29", "2008-10-15"])
def test_a_late_start_gives_the_last_rows_of_the_whole_ledger(start):
    models = ["riskmetrics", "hs"]
    whole = monitor.backtest(PRICES, models, 0.99, periods={"part": (start, None)})
    part = monitor.backtest(PRICES, models, 0.99, start=start)
    expected = whole.ledger[whole.ledger["date"] >= start].reset_index(drop=True)
    pd.testing.assert_frame_equal(part.ledger, expected, check_exact=True)
    for record, whole_record in zip(part.scores, whole.scores, strict=True):
        assert record.basel == whole_record.periods[0].basel


@pytest.mark.slow
def test_a_books_count_reaches_back_across_days_that_had_no_forecast(tmp_path):
    """From March to December 2009, the book holds only a position that has no price."""
    (tmp_path / "held.csv").write_text(
        "date,symbol,quantity\n2005-01-03,X,10\n2009-03-02,X,0\n2009-03-02,NONE,1\n"
        "2009-12-01,X,10\n"
    )
    config = tmp_path / "varmon.toml"
    config.write_text('[books.fund]\npositions = "held.csv"\ncalendar = "XNYS"\n')
    prices = PRICES["2007":].rename("X")
    whole = monitor.backtest(prices, "hs", 0.99, config=config, book="fund").ledger
    part = monitor.backtest(prices, "hs", 0.99, config=config, book="fund", start="2009-12-10")
    assert not whole["date"].between("2009-04-01", "2009-11-01").any()
    expected = whole[whole["date"] >= "2009-12-10"].reset_index(drop=True)
    pd.testing.assert_frame_equal(part.ledger, expected, check_exact=True)
    assert expected["exceptions"].tolist()[-1] == whole["exception"][-250:].sum() > 4


def test_four_exceptions_in_30_days_are_green_with_a_warning():
    days = pd.bdate_range("2023-11-20", periods=300)
    forecasts = pd.DataFrame({"pnl": np.resize([0.5, -0.5], 300), "var": 1.0}, days)
    forecasts.iloc[[2, 9, 16, 23], 0] = -1.5
    short = monitor.evaluate(forecasts[:30])
    assert short.summary["zone"].item() == "green"
    assert "4 exceptions in only 30 days" in short.summary["zone_warning"].item()
    assert any("green, but 4 exceptions" in caveat for caveat in short.scores[0].caveats)
    # The record has 30 days at the end of 2023, and is long enough at the end of the next year.
    years = monitor.evaluate(forecasts).by_year
    assert [bool(warning) for warning in years["zone_warning"]] == [True, False, False]


def test_a_short_range_of_a_long_record_has_no_warning():
    (record,) = monitor.backtest(PRICES, "hs", 0.99, start="2008-09-01", end="2008-10-15").scores
    assert (record.days, record.zone, record.zone_warning) == (32, "red", "")
