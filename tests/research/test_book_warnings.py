"""A book's scores name the positions whose data is at fault."""

import json

import pandas as pd
import pytest

import monitor
from tests import market
from tests.books.desk import desk, loaded
from tests.processes import varmon

US = market.prices()["2006":"2007"]
OTHER = market.prices("nasdaq")["2006":"2007"]


@pytest.fixture
def find_warnings(tmp_path):
    def find(prices, positions="{ US = 10, OTHER = 5 }", more="", **options):
        config = tmp_path / "varmon.toml"
        config.write_text(f'{more}\n[books.B]\ncurrency = "USD"\npositions = {positions}\n')
        table = pd.DataFrame({"US": US} | prices)
        options = {"config": config, "book": "B", "start": "2007-01-01"} | options
        return monitor.backtest(table, "riskmetrics", 0.99, **options).scores[0].warnings

    return find


def test_a_complete_book_has_no_warning(find_warnings):
    assert find_warnings({"OTHER": OTHER}) == []


def test_a_position_with_no_price_is_named_and_logged(find_warnings, caplog):
    warning = (
        "the VaR and the P&L leave out OTHER (no price, on 251 days from 2007-01-03 to 2007-12-31)"
    )
    assert find_warnings({}) == [warning]
    assert f"book B (USD): {warning}" in caplog.text


def test_a_position_with_no_fx_rate_is_named(find_warnings):
    (warning,) = find_warnings({"OTHER": OTHER}, more='instruments.OTHER.currency = "EUR"')
    assert "leave out OTHER (no FX rate for EUR" in warning


def test_a_position_that_was_left_out_is_named_though_it_is_sold_by_the_end(
    find_warnings, tmp_path
):
    (tmp_path / "held.csv").write_text(
        "date,symbol,quantity\n2006-01-03,US,10\n2007-03-01,OTHER,5\n2007-03-06,OTHER,0\n"
    )
    (warning,) = find_warnings({}, '"held.csv"')
    assert warning.endswith("OTHER (no price, on 3 days from 2007-03-02 to 2007-03-06)")
    assert find_warnings({}, '"held.csv"', start="2007-03-07") == []


def test_a_late_listing_is_first_left_out_and_then_understated(find_warnings):
    listed = OTHER["2006-06-01":]
    left_out, understated = find_warnings({"OTHER": listed}, start="2006-05-31")
    assert left_out.endswith("OTHER (no price, on 2 days from 2006-05-31 to 2006-06-01)")
    assert understated.startswith("the VaR understates the risk of OTHER")
    assert understated.endswith(f"on 250 days from 2006-06-02 to {listed.index[250]:%Y-%m-%d})")


def test_missing_and_suspect_closes_are_named(find_warnings):
    prices = OTHER[:"2007-12-27"].copy()
    prices["2007-06-01":] /= 10
    carried, suspect = find_warnings({"OTHER": prices})
    assert carried.endswith("OTHER (on 2 days from 2007-12-28 to 2007-12-31)")
    assert suspect.endswith("OTHER (on 2007-06-01)")


@pytest.mark.slow
def test_a_desks_report_names_the_position_in_json_and_on_standard_error(redis, server_url):
    rig = desk(redis, positions={"US": 10, "OTHER": 5}).feed(loaded(US.to_frame("US")))
    flags = ("--redis", server_url, "--desk", rig.keys.desk, "--from", "2007-01-01", "--json")
    done = varmon("report", "--book", "B", *flags)
    (warning,) = json.loads(done.stdout)[0]["warnings"]
    assert "leave out OTHER (no price, on 251 days" in warning
    assert warning in done.stderr


def test_evaluate_keeps_the_warnings_of_a_ledgers_flags():
    ledger = monitor.backtest(US, "hs", 0.99).ledger
    ledger.loc[:9, "flags"] = "backfilled incomplete"
    (warning,) = monitor.evaluate(ledger).scores[0].warnings
    assert warning == "a position has no price, no FX rate or too little history on 10 of the days"
