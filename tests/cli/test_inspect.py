"""`inspect`, and the one reader behind the other commands."""

import json

import pandas as pd

from tests import market
from tests.processes import varmon

MESSY = """Kurse
Datum;Eröffnung;Schluss
14.03.2024;1;1.010,5
13.03.2024;1;2.020,0
01.03.2024;1;-
29.02.2024;1;2.000,0
Summe;;5.030,5
"""


def test_it_shows_how_a_file_is_read(tmp_path):
    (tmp_path / "dax.csv").write_bytes(MESSY.encode("cp1252"))
    shown = " ".join(varmon("inspect", tmp_path / "dax.csv").stdout.split())
    for fact in (
        "text in cp1252, split by semicolons",
        'prices the column "Schluss"',
        'dates the column "Datum": day first, %d.%m.%Y',
        "decimal mark comma prices used 3",
        "rows with no date: 1, the first on line 7",
        "cells with no price: 1, the first on line 5",
        "13 days from 2024-02-29 to 2024-03-13",
        "looks like a split with ratio 2",
        "too short a history",
        "dax 3 2024-02-29 2000 2024-03-14 1010.5",
    ):
        assert fact in shown


def test_it_prints_standard_input_clean_and_that_reads_back_as_itself():
    clean = varmon("inspect", "-", "--csv", "--symbol", "=DAX", input=MESSY).stdout
    assert clean.splitlines() == [
        "date,symbol,price",
        "2024-02-29,'=DAX,2000.0",
        "2024-03-13,'=DAX,2020.0",
        "2024-03-14,'=DAX,1010.5",
    ]
    assert varmon("inspect", "-", "--csv", input=clean).stdout == clean


def test_evaluate_reads_a_banks_export(tmp_path):
    pnl = 1e6 * market.prices()["2008"].pct_change().dropna()
    table = pd.DataFrame({"P&L (EUR)": pnl, "Value at Risk": 40_000.0}).rename_axis("Datum")
    text = table.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")
    (tmp_path / "bank.csv").write_text(f"Desk report\n\n{text}", "utf-16")
    (found,) = json.loads(varmon("evaluate", tmp_path / "bank.csv", "--json").stdout)
    assert (found["days"], found["exceptions"]) == (len(pnl), (pnl < -40_000).sum())


def test_load_sends_nothing_unless_every_file_is_sound(tmp_path, server_url, redis, keys):
    good = market.write_csv(tmp_path / "good.csv", market.prices()[:20])
    bad = tmp_path / "bad.csv"
    bad.write_text(good.read_text() + "1999-02-01,1\n")
    place = ("--redis", server_url, "--desk", keys.desk)
    assert "two prices" in varmon("load", good, bad, *place, status=2).stderr
    assert not redis.exists(keys.prices)
    said = varmon("load", good, bad, "--keep", "first", *place).stderr
    assert "too short a history for a forecast: good and 1 more; ensemble needs 251" in said
    assert redis.xlen(keys.prices) == 41
