"""`evaluate`, and the output that it shares with `backtest` and `report`."""

import io
import json
import re

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.cli.app import app
from tests import market

PRICES = market.prices()["2006":"2009"]
_RETURNS = 1e6 * PRICES.pct_change()
_SIGMA = _RETURNS.rolling(100).std().shift()
BANK = pd.DataFrame({"pnl": _RETURNS, "var": 2.33 * _SIGMA, "es": 2.67 * _SIGMA}).dropna()


@pytest.fixture
def call(capsys):
    """In this process, which spares each call the imports."""

    def run(*arguments):
        app([*map(str, arguments)], standalone_mode=False)
        return capsys.readouterr().out

    return run


@pytest.fixture
def evaluate(call, tmp_path):
    def run(table, *flags):
        table.to_csv(tmp_path / "bank.csv")
        return call("evaluate", tmp_path / "bank.csv", *flags)

    return run


def changed(row, **values):
    table = BANK.copy()
    table.loc[table.index[row], list(values)] = list(values.values())
    return table


def test_a_banks_file_is_scored_in_its_own_units_and_any_order(evaluate):
    table = BANK[::-1].rename(columns={"pnl": "P&L", "var": "VaR"}).assign(desk="rates")
    (found,) = json.loads(evaluate(table, "--json"))
    exceptions = (-BANK["pnl"] > BANK["var"]).sum()
    assert (found["symbol"], found["level"], found["days"]) == ("bank", 0.99, len(BANK))
    assert (found["exceptions"], found["verdict"]) == (exceptions, "too many exceptions")
    assert found["tests"]["es_z2"]["pvalue"] < 0.01
    assert "pit, which is not given" in found["tests"]["ks"]["reason"]
    assert "sigma, which is not given" in found["loss_reasons"]["qlike"]
    assert f"{found['basel']['mean_capital']:,.0f}  too many exceptions" in evaluate(table)


def test_a_backtests_ledger_evaluates_to_the_backtests_scores(call, tmp_path):
    prices, ledger = market.write_csv(tmp_path / "=spx.csv", PRICES), tmp_path / "ledger.csv"
    terms = ("--json", "--period", "crisis=2008-01-01:2009-06-30", "--benchmark", "riskmetrics")
    models = ("--model", "hs", "--model", "riskmetrics", "--level", 0.99)
    expected = call("backtest", prices, *models, *terms, "--ledger", ledger)
    assert call("evaluate", ledger, *terms) == expected


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (BANK.assign(var=-BANK["var"]), "VaR is negative on 906 of 906 days.*a positive loss"),
        (changed(1, var=-5), "VaR is negative on 1 of 906 days, the first 2006-05-31"),
        (changed(1, var=0), "VaR is zero on 1 of"),
        (BANK.assign(pnl=BANK["pnl"] / 100), "other units than the P&L.* times larger"),
        (BANK.assign(pnl=BANK["pnl"] * 1000), "other units than the P&L.* times smaller"),
        (BANK.assign(es=BANK["es"] / 100), "ES is below VaR"),
        (BANK.assign(es=BANK["es"] * 100), "ES seems to be in other units"),
        (changed(1, var=np.nan), "VaR is missing on 1 of 906 days, the first 2006-05-31"),
        (changed(1, pnl=np.nan), "P&L is missing on 1 of"),
        (changed(1, pnl=np.inf), "pnl is out of range on 1 of"),
        (changed(slice(0, None, 3), var=1e9, es=2e9), "units were mixed"),
        (BANK.assign(pit=0.999), "pit is not small on the exceptions"),
        (BANK.assign(sigma=_SIGMA * 100), "sigma seems to be in other units"),
        (BANK.assign(pit=5), "pit is out of range"),
        (BANK.assign(level=99), "write 0.99"),
        (pd.concat([BANK, BANK[:1]]), "2006-05-30 has two rows"),
        (
            pd.concat([BANK.assign(model="a"), changed(0, pnl=1e5).assign(model="b")]),
            "differ in P&L",
        ),
        (BANK.drop(columns="var"), "no column var among"),
        (BANK[:0], "no rows"),
    ],
)
def test_a_problem_with_the_forecasts_is_named(evaluate, table, message):
    with pytest.raises(monitor.InputError, match=message):
        evaluate(table)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--level 0.01", "write 0.99"),
        ("--period 2008", "NAME=FROM:TO"),
        ("--period a=2008:2009", "YYYY-MM-DD"),
        ("--period a=: --period a=:", "given twice"),
        ("--report nowhere/out.html", "a folder that exists"),
    ],
)
def test_a_wrong_flag_is_named(evaluate, flags, message):
    with pytest.raises(monitor.InputError, match=message):
        evaluate(BANK, *flags.split())


def test_what_is_let_through_on_request_stays_in_the_note(evaluate):
    (found,) = json.loads(evaluate(changed(1, var=np.nan), "--skip-missing", "--json"))
    assert found["days"] == 905
    assert "VaR is missing on 1 of 906 days" in found["note"]
    assert "other units" in evaluate(BANK.assign(pnl=BANK["pnl"] / 100), "--as-given")


def test_absent_rows_are_remarked_on_and_one_wild_pnl_is_not(evaluate):
    shown = evaluate(changed(5, pnl=-1e12).drop(BANK.loc["2008"].index))
    assert "the longest from 2007-12-31 to 2009-01-02" in shown
    assert "units" not in shown


def test_units_that_change_for_a_while_are_remarked_on(evaluate):
    scale = np.where(BANK.index.year == 2008, 1e-3, 1)
    assert "check its units" in evaluate(BANK.assign(pnl=BANK["pnl"] * scale))


@pytest.mark.parametrize(
    ("pnl", "verdict"),
    [
        ([0.001], "sound"),
        ([0.001] * 500, "too few exceptions"),
        ([-0.05] * 250, "too many exceptions"),
    ],
    ids=["one day", "no exception", "every day"],
)
def test_edges_are_scored_and_reported(evaluate, tmp_path, pnl, verdict):
    days = pd.date_range("2020-01-01", periods=len(pnl), name="date")
    table = pd.DataFrame({"pnl": pnl, "var": 0.02}, days)
    (found,) = json.loads(evaluate(table, "--json", "--report", tmp_path / "out.html"))
    assert found["verdict"] == verdict
    assert all(each["pvalue"] is not None or each["reason"] for each in found["tests"].values())
    words = re.sub(r"<script.*?</script>", "", (tmp_path / "out.html").read_text(), flags=re.S)
    assert verdict in words
    assert not re.search(r"\b(nan|None|inf)\b", words)


def test_the_table_fits_100_columns_and_cuts_no_name(evaluate):
    name = "ma-normal:mean=constant,window=252"
    table = pd.concat(
        [BANK.assign(model=name), BANK.round(2).assign(model="b", var=BANK["var"] * 1.1)]
    )
    lines = evaluate(table, "--by-year", "--period", "crash=2008-09-15:").splitlines()
    assert max(map(len, lines)) <= 100
    assert name in lines
    assert "bank at 99%, crash, 2008-09-15 to 2009-12-31" in lines
    assert sum(line.startswith("2008 ") for line in lines) == 2


@pytest.mark.parametrize("other", ["remark", "symbol"])
def test_the_symbols_may_be_in_a_column_of_any_name(evaluate, other):
    table = pd.concat([BANK.assign(desk="rates"), BANK[:300].assign(desk="fx")])
    found = json.loads(evaluate(table.assign(**{other: "x"}), "--symbol-column", "desk", "--json"))
    assert {each["symbol"]: each["days"] for each in found} == {"rates": len(BANK), "fx": 300}


def test_a_column_of_names_that_is_left_empty_is_as_if_absent(evaluate):
    assert evaluate(BANK.assign(symbol="", model="")) == evaluate(BANK)


@pytest.mark.parametrize(("flags", "shown"), [((), "Zo\\xeb at 99%"), (("--json",), '"Zoë"')])
def test_a_name_that_the_locale_cannot_spell(evaluate, monkeypatch, flags, shown):
    monkeypatch.setattr("sys.stdout", out := io.TextIOWrapper(io.BytesIO(), "ascii"))
    evaluate(BANK[:50].assign(symbol="Zoë"), *flags)
    out.flush()
    assert shown in out.buffer.getvalue().decode()
