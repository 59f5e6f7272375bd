"""`evaluate` on files as banks, regulators and spreadsheets write them.

Every file has the same 60 days of P&L. By construction, a VaR of 2,000 is exceeded on 5 of them,
one of 3,000 on 2, and one of 4,000 on 1.
"""

import csv
import json
import shlex

import numpy as np
import pandas as pd
import pytest

import monitor
from monitor.cli.app import app
from monitor.files.tables import reading_log

DAYS = pd.bdate_range("2023-03-01", periods=60)
PNL = np.resize([1250.5, -840.25, 0, 1630.75, -1410.5, 390.25, -220.5], 60)
PNL[[5, 17, 29, 41, 53]] = -2400.5, -2600.5, -2800.5, -3500.5, -4500.5
COLUMNS = {"pnl": PNL, "loss": -PNL, "gain": np.abs(PNL), "double": 2 * PNL}
COLUMNS["once"] = np.array(["95%"] + [""] * 59)


@pytest.fixture
def evaluate(tmp_path, capsys):
    """Write a file and return its scores. A column's values are a constant or a key of COLUMNS."""

    def run(header, values, flags="", spell=str):
        path = tmp_path / "bank.csv"
        columns = [COLUMNS.get(value, [value] * len(DAYS)) for value in values]
        with path.open("w", newline="", encoding="utf-8") as file:
            file.write(header + "\n")
            for day, *cells in zip(DAYS, *columns, strict=True):
                csv.writer(file).writerow([day.date(), *map(spell, cells)])
        app(["evaluate", str(path), "--json", *shlex.split(flags)], standalone_mode=False)
        return json.loads(capsys.readouterr().out)

    return run


@pytest.fixture
def read_warnings(monkeypatch):
    """Return a function that gives the text of the warnings which the file's reader has logged."""
    messages = []
    monkeypatch.setattr(
        reading_log.log, "warning", lambda form, *args: messages.append(form % args)
    )
    return lambda: "\n".join(messages)


def counts(scores):
    return {(score["model"], score["level"]): score["exceptions"] for score in scores}


def has_es(score):
    return score["tests"]["es_z2"]["statistic"] is not None


ONE_AT_95 = {("supplied", 0.95): 5}
ONE_AT_99 = {("supplied", 0.99): 2}
TWO_LEVELS = ONE_AT_95 | ONE_AT_99
TWO_MODELS = {("HS", 0.99): 2, ("MC", 0.99): 1}


@pytest.mark.parametrize(
    ("header", "values", "flags", "expected"),
    [
        ("Date,P&L,VaR (95%)", ["pnl", 2000], "", ONE_AT_95),
        ("Date,P&L,VaR (95%)", ["pnl", 2000], "--level 0.95", ONE_AT_95),
        ("COB,Daily P&L,VaR 99%,VaR limit,Breach", ["pnl", 3000, 9000, 0], "", ONE_AT_99),
        ("date,pnl,var_95,var_99", ["pnl", 2000, 3000], "", TWO_LEVELS),
        ("date,pnl,var_95,var_99", ["pnl", 2000, 3000], "--level 0.95", ONE_AT_95),
        ("Date,Loss,HS VaR,MC VaR", ["loss", 3000, 4000], "", TWO_MODELS),
        ("Date,P&L,VaR (HS),VaR (MC)", ["pnl", 3000, 4000], "", TWO_MODELS),
        ("Date,Actual P&L,Hypothetical P&L,VaR", ["double", "pnl", 3000], "", ONE_AT_99),
        ("Date,Cumulative P&L,Daily P&L,VaR", ["gain", "pnl", 3000], "", ONE_AT_99),
        ("Date,P&L,VaR 10d,VaR 1d", ["pnl", 9487, 3000], "", ONE_AT_99),
        ("Date,P&L (USD),VaR (EUR),VaR ($)", ["pnl", 2000, 3000], "", ONE_AT_99),
        ("Date,P&L,Equity VaR,FX VaR,Total VaR", ["pnl", 2000, 1500, 3000], "", ONE_AT_99),
        ("Date,P&L,VaR,ES", ["pnl", -3000, -3500], "--negative-var", ONE_AT_99),
        ("Date,P&L,VaR,\n,,95%,99%", ["pnl", 2000, 3000], "", TWO_LEVELS),
        (",,HS,,MC,\nDate,P&L,VaR,ES,VaR,ES", ["pnl", 3000, 3500, 4000, 4500], "", TWO_MODELS),
        ("95% one-day VaR over the last 60 days\nDate,P&L,VaR", ["pnl", 2000], "", ONE_AT_95),
        ("Confidence level:,95%\nHorizon:,1 day\nDate,P&L,VaR", ["pnl", 2000], "", ONE_AT_95),
        ("Date,Confidence,Horizon,P&L,VaR", ["95%", 1, "pnl", 2000], "", ONE_AT_95),
        ("Date,x,y", ["pnl", 3000], "--pnl-column x --var-column 3", {("y", 0.99): 2}),
        ("Date,x,Risk 95%", ["loss", 2000], "--loss-column x --var-column 3", {("Risk", 0.95): 5}),
        ("Date,Loss,VaR", ["pnl", 3000], "--pnl-column Loss", ONE_AT_99),
        ("Date,P&L,HS VaR,MC VaR", ["pnl", 3000, 4000], "--var-column mc_var", {("MC", 0.99): 1}),
        ("date,pnl,var,neg_var,var_pct,old_var", ["pnl", 3000, -3000, 0.3, ""], "", ONE_AT_99),
        ("Date,P&L,VaR (max loss)", ["pnl", 3000], "", ONE_AT_99),
        ("Date,P&L,VaR95USD", ["pnl", 2000], "", ONE_AT_95),
        ("Date,P&L,VaR,VaR Confidence Level", ["pnl", 2000, 95], "", ONE_AT_95),
        ("Date,P&L,VaR,Confidence Interval", ["pnl", 2000, "95%"], "", ONE_AT_95),
        ("Date,P&L,VaR,alpha", ["pnl", 2000, 0.05], "", ONE_AT_95),
        ("Date,P&L,VaR,alpha", ["pnl", 3000, 0.083], "", ONE_AT_99),
        ("Date,P&L,VaR,Confidence", ["pnl", 2000, "once"], "", ONE_AT_95),
        ("Date,P&L,VaR,,Confidence,0.95", ["pnl", 2000, "", "", ""], "", ONE_AT_95),
        ("Date,Measure,P&L,VaR", ["VaR 95%", "pnl", 2000], "", ONE_AT_95),
        ("alpha,0.05\nDate,P&L,VaR", ["pnl", 2000], "", ONE_AT_95),
        ("alpha = 5%\nDate,P&L,VaR", ["pnl", 2000], "", ONE_AT_95),
        ("VaR 99%\nalpha,0.05\nDate,P&L,VaR", ["pnl", 3000], "", ONE_AT_99),
        ("Date,P&L,VaR (1-in-20)", ["pnl", 2000], "", ONE_AT_95),
        ("Date,P&L,1 in 20 day VaR", ["pnl", 2000], "", ONE_AT_95),
        ("Date,P&L,VaR (1.65 sigma)", ["pnl", 2000], "", ONE_AT_95),
        ("Date,P&L,VaR (H2 2023)", ["pnl", 3000], "", ONE_AT_99),
        ("Date,P&L,VaR (daily horizon; 250d)", ["pnl", 3000], "", ONE_AT_99),
        ("Date,P&L,VaR (Q4 2023)", ["pnl", 3000], "", ONE_AT_99),
        ("Date,P&L,VaR 1d,VaR 1y", ["pnl", 3000, 47000], "", ONE_AT_99),
        ("Date,P&L (MAD),VaR (MAD)", ["pnl", 3000], "", ONE_AT_99),
        ("Date,P&L (USD),VaR (all)", ["pnl", 3000], "", ONE_AT_99),
        ("Date,P&L ($),VaR (JMD)", ["pnl", 3000], "", ONE_AT_99),
        ("Date,P&L,VaR Level", ["pnl", 3000], "", ONE_AT_99),
        ("Backtest 95% 1-day\nDate,P&L,VaR", ["pnl", 2000], "", ONE_AT_95),
        ("VaR back test at 95%\nDate,P&L,VaR", ["pnl", 2000], "", ONE_AT_95),
        ("VaR and ES at 95%\nDate,P&L,VaR,ES", ["pnl", 2000, 2500], "", ONE_AT_95),
        ("97.5% ES 95% VaR\nDate,P&L,VaR", ["pnl", 2000], "", ONE_AT_95),
        ("VaR backtest; ES at 97.5%\nDate,P&L,VaR", ["pnl", 3000], "", ONE_AT_99),
        ("Kupiec test at 95% confidence\nDate,P&L,VaR", ["pnl", 3000], "", ONE_AT_99),
        ("VaR limit utilisation 92%\nDate,P&L,VaR", ["pnl", 3000], "", ONE_AT_99),
        ("VaR model: EWMA with decay 97%\nDate,P&L,VaR", ["pnl", 3000], "", ONE_AT_99),
        ("12-month VaR backtest\nDate,P&L,VaR", ["pnl", 3000], "", ONE_AT_99),
        ("Date,P&L,VaR (EWMA 97%)", ["pnl", 3000], "", ONE_AT_99),
        ("Date,P&L,VaR (1d 99% 1y)", ["pnl", 3000], "", ONE_AT_99),
        ("Date,P&L,VaR (UST 10Y)", ["pnl", 3000], "", ONE_AT_99),
        ("Date,P&L (USD),VaR (10k paths)", ["pnl", 3000], "", ONE_AT_99),
        ("Date,P&L,VaR,Regulatory VaR 10d,VaR10", ["pnl", 3000, 9487, 9487], "", ONE_AT_99),
        ("Date,P&L,VaR,-VaR,Shortfall,SVaR", ["pnl", 3000, -3000, 0, -6000], "", ONE_AT_99),
        ("Date,P&L,VaR,FX P&L,FX VaR", ["pnl", 3000, "double", ""], "", ONE_AT_99),
        ("Date,Realized P&L,Unrealized P&L,Total P&L,VaR", [1, 2, "pnl", 3000], "", ONE_AT_99),
    ],
)
def test_the_columns_are_found_and_scored(evaluate, header, values, flags, expected):
    assert counts(evaluate(header, values, flags)) == expected


@pytest.mark.parametrize(
    ("header", "flags", "message"),
    [
        ("Date,P&L,VaR (95%),x", "--level 0.99", r'contradicts.*"VaR \(95%\)" is at 95%'),
        ("Date,P&L,VaR (95%),x", "--level 0.99 --as-given", "contradicts"),
        ("Date,P&L,var_95,var_99", "--level 0.99 --var-column 3 --var-column 4", "contradicts"),
        ("VaR at 95%\nDate,P&L,VaR,x", "--level 0.99", "contradicts"),
        ("Date,P&L,VaR (10-day),x", "", "horizon of 10 days.*one day"),
        ("Date,P&L,VaR (10-day),x", "--var-column 3", "horizon of 10 days"),
        ("Date,P&L,VaR (10d EWMA),x", "", "horizon of 10 days"),
        ("Date,P&L,VaR (10-day; 60d EWMA),x", "", "horizon of 10 days"),
        ("Date,P&L,30-day historical VaR,x", "", "horizon of 30 days"),
        ("Date,P&L,1-year VaR,x", "", "horizon of 250 days"),
        ("Date,P&L,VaR (250-day horizon),x", "", "horizon of 250 days"),
        ("Date,P&L (MAD),VaR (EUR),x", "", "in EUR, but.*in MAD"),
        ("date,pnl_tnd,var_mad,x", "", "in MAD, but.*in TND"),
        ("Date,P&L (EUR),VaR (ALL),x", "", "in ALL, but.*in EUR"),
        ("Date,P&L (MAD),VaR (kMAD),x", "", "thousands of MAD, but"),
        ("Date,Weekly P&L,VaR,x", "", "is for 5 days"),
        ("Holding period,10 days\nDate,P&L,VaR,x", "", "10 days by the file's title"),
        ("Date,P&L,VaR,Horizon", "", "horizon of 3500 days"),
        ("Date,P&L,VaR,Time Horizon", "", "horizon of 3500 days"),
        ("Date,P&L,VaR x sqrt(10),x", "", "horizon of 10 days"),
        ("VaR 99% ES 97.5%\nDate,P&L,VaR,ES", "", "97.5%.*99%.*--var-column"),
        ("Date,P&L,hs_var_5,mc_var_5", "", "tail of 5% or a horizon"),
        ("Date,Realised P&L,VaR,Unrealised P&L", "", "--pnl-column"),
        ("Date,P&L,VaR (99%),ES (97.5%)", "", "97.5%.*99%.*--var-column"),
        ("Date,P&L,VaR (99%),ES (97.5%)", "--es-column 4", "97.5%.*99%"),
        ("Date,P&L,VaR,ES (97.5%)", "", "pass --level 0.975"),
        ("Date,P&L,VaR,ES (10-day)", "", "horizon of 10 days"),
        ("Date,P&L (EUR),VaR (USD),x", "", "in USD, but.*in EUR"),
        ("Date,P&L (£),VaR ($),x", "", r"in \$, but.*in £"),
        ("Date,P&L,VaR,x\n,EUR,USD,", "", "in USD, but.*in EUR"),
        ("Date,P&L (EUR),VaR,ES (USD)", "", "in USD, but.*in EUR"),
        ("Date,P&L (local ccy),VaR (base ccy),x", "", "base currency, but.*local currency"),
        ("Date,P&L (USD),VaR (USD thousands),x", "", "thousands of USD, but"),
        ("Date,P&L ($m),VaR ($000),x", "", "thousands of .*millions of"),
        ("Date,P&L (USD),VaR (% of NAV),x", "", "in percent, but"),
        ("Date,P&L,Next-day VaR,x", "", "for the next row"),
        ("Date,P&L,var_5,x", "", "tail of 5% or a horizon"),
        ("Date,Profit,VaR,Loss", "", "--pnl-column"),
        ("Date,P&L,VaR,VaR", "", "appears twice"),
        ("Date,P&L,VaR,VaR", "--var-column VaR", "columns 3 and 4"),
        ("Date,a,b,c", "", "--pnl-column or --loss-column, and the VaR with --var-column"),
        ("Date,P&L,VaR,x", "--var-column vra", '--var-column: unknown column "vra"'),
        ("Date,P&L,VaR,x", "--var-column P&L --pnl-column 2", "named twice"),
        ("Date,P&L,VaR,x", "--var-column Date", "holds the dates"),
        ("Date,P&L,VaR,x", "--pnl-column 2 --loss-column 4", "not both"),
        ("Date,P&L,VaR,x", "--negative-var", "VaR is positive.*Leave --negative-var out"),
    ],
)
def test_columns_that_do_not_go_together_are_refused(evaluate, header, flags, message):
    with pytest.raises(monitor.InputError, match=message):
        evaluate(header, ["pnl", 3000, 3500], flags)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Date,P&L,Ccy,VaR,Ccy", ["pnl", "EUR", 3000, "USD"]),
        ("Date,Ccy,P&L,Ccy,VaR", ["EUR", "pnl", "USD", 3000]),
    ],
)
def test_a_column_of_currencies_is_for_the_figure_beside_it(evaluate, header, values):
    with pytest.raises(monitor.InputError, match=r"in USD, but.*in EUR"):
        evaluate(header, values)


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Date,P&L,VaR (60d EWMA)", []),
        ("Date,P&L,VaR (60d EWMA),ES (60d EWMA)", [3500]),
        ('Date,P&L,"VaR (99%, 1 year)"', []),
        ("Date,P&L,VaR,Horizon", [250]),
        ("Date,P&L,VaR,Horizon", ["250 days"]),
    ],
)
def test_a_span_that_may_be_a_window_is_scored_with_a_warning(evaluate, header, values):
    (score,) = evaluate(header, ["pnl", 3000, *values])
    assert score["exceptions"] == 2
    assert "taken for a look-back window" in score["note"]


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("Horizon", [10] * 60, "horizon of 10 days"),
        ("Horizon", [250] * 59 + [1], "horizon of 250 days"),
        ("Measure", ["10-day VaR 99%"] * 60, "horizon of 10 days"),
        ("Measure", ["VaR 95%"] * 59 + ["VaR"], "line 61 does not state one level"),
    ],
)
def test_rows_on_other_terms_are_refused(evaluate, monkeypatch, name, cells, message):
    monkeypatch.setitem(COLUMNS, "terms", cells)
    with pytest.raises(monitor.InputError, match=message):
        evaluate(f"Date,P&L,VaR,{name}", ["pnl", 3000, "terms"])


@pytest.mark.parametrize(
    ("header", "flags", "is_assumed"),
    [
        ("date,pnl,var", "", True),
        ("Date,P&L,VaR (2 sigma)", "", True),
        ("date,pnl,var", "--level 0.99", False),
        ("Date,P&L,VaR 99%", "", False),
        ("VaR at 99%\nDate,P&L,VaR", "", False),
    ],
)
def test_an_assumed_level_is_reported(evaluate, read_warnings, header, flags, is_assumed):
    evaluate(header, ["pnl", 3000], flags)
    assert ("99% is assumed; state the level with --level" in read_warnings()) == is_assumed


def test_the_sign_of_a_loss_is_reported_with_the_flag_for_the_other(evaluate, read_warnings):
    evaluate("Date,Loss,VaR 99%", ["loss", 3000], "--loss-column Loss")
    assert not read_warnings()
    evaluate("Date,Loss,VaR 99%", ["pnl", 3000])
    assert "a loss as a positive number" in read_warnings()
    assert '--pnl-column "Loss"' in read_warnings()


@pytest.mark.parametrize(
    ("header", "var", "flags"),
    [
        ("Date,P&L,VaR", "3000%", ""),
        ("Date,P&L,VaR (%)", "3000", ""),
        ("Date,x,y", "3000%", "--pnl-column x --var-column y"),
    ],
)
def test_a_percentage_is_not_scored_against_an_amount(evaluate, header, var, flags):
    with pytest.raises(monitor.InputError, match=r"in percent, but.*in \$"):
        evaluate(header, ["pnl", var], flags, spell=lambda v: v if v == var else f"${v}")


def test_percentages_in_both_columns_are_scored(evaluate):
    assert counts(evaluate("Date,P&L,VaR", ["pnl", 3000], spell="{}%".format)) == ONE_AT_99


def test_a_model_that_is_named_for_a_level_is_not_scored_at_another(evaluate):
    header, values = "Date,Model,P&L,VaR", ["HS 95%", "pnl", 2000]
    with pytest.raises(monitor.InputError, match="not scored at 95%"):
        evaluate(header, values)
    assert counts(evaluate(header, values, "--level 0.95")) == {("HS 95%", 0.95): 5}


def test_a_negative_var_is_refused_with_the_flag_that_mends_it(evaluate):
    header, values = "Date,P&L,VaR,SVaR", ["pnl", -3000, -6000]
    with pytest.raises(monitor.InputError, match="pass --negative-var") as refusal:
        evaluate(header, values)
    assert "--as-given" not in str(refusal.value)
    assert evaluate(header, values, "--negative-var") == evaluate(header, ["pnl", 3000, 6000])


def test_each_es_goes_with_the_var_of_its_own_model_and_level(evaluate):
    header = "Date,P&L,ES 97.5%,VaR 99%,VaR 97.5%"
    scores = evaluate(header, ["pnl", 2500, 3000, 2000])
    assert {score["level"]: has_es(score) for score in scores} == {0.99: False, 0.975: True}

    # Each ES is below the other model's VaR or far above its own, so a swap would show.
    values = ["pnl", 4500, 3100, 3000, 4000]
    scores = evaluate("date,pnl,b_es,a_es,a_var,b_var", values)
    alone = evaluate("date,pnl,a_var,a_es", ["pnl", 3000, 3100])
    assert scores[0]["tests"]["es_z2"] == alone[0]["tests"]["es_z2"]
    flags = "--var-column c --var-column d --es-column x --es-column w"
    in_order = evaluate("date,pnl,w,x,c,d", values, flags)
    assert [score["tests"] for score in in_order] == [score["tests"] for score in scores]


def test_the_remedies_for_an_es_at_another_level_work(evaluate):
    header, values = "Date,P&L,VaR,ES (97.5%)", ["pnl", 3000, 3500]
    (alone,) = evaluate(header, values, "--var-column VaR")
    assert (alone["level"], has_es(alone), "is not used" in alone["note"]) == (0.99, False, True)
    (together,) = evaluate(header, values, "--level 0.975")
    assert (together["level"], has_es(together)) == (0.975, True)


def test_what_is_passed_over_or_let_through_is_in_the_note(evaluate):
    (score,) = evaluate("Date,P&L (EUR),VaR (USD)", ["pnl", 3000], "--as-given")
    assert "is in USD" in score["note"]
    (score,) = evaluate("Date,Actual P&L,Clean P&L,VaR", ["double", "pnl", 3000])
    assert 'the P&L is "Clean P&L", and not "Actual P&L"' in score["note"]
    (score,) = evaluate("Date,Revenue,Desk P&L,VaR", ["double", "pnl", 3000])
    assert 'the P&L is "Revenue", and not "Desk P&L"' in score["note"]


def test_desks_side_by_side_are_each_scored_against_their_own_pnl(evaluate):
    header, values = "Date,Rates P&L,Rates VaR,FX P&L,FX VaR", ["pnl", 3000, "double", 4000]
    scores = evaluate(header, values)
    assert {score["symbol"]: score["exceptions"] for score in scores} == {"Rates": 2, "FX": 5}
    for flags in ("--pnl-column 'FX P&L'", "--var-column 'FX VaR'", "--symbol FX"):
        assert [score["exceptions"] for score in evaluate(header, values, flags)] == [5]


def test_a_column_of_levels_must_agree_with_the_header(evaluate):
    with pytest.raises(monitor.InputError, match=r"at 95%, but the column of levels says 0\.99"):
        evaluate("date,level,pnl,var_95", [0.99, "pnl", 2000])


def test_the_accounting_format_is_read_with_its_dash_for_zero(evaluate):
    def accounting(value):
        return " $-   " if not value else f" $({-value:,.2f})" if value < 0 else f" ${value:,.2f} "

    arguments = ("Date,P&L,VaR", ["pnl", 3000])
    assert evaluate(*arguments, spell=accounting) == evaluate(*arguments)


def test_currencies_in_the_cells_must_agree(evaluate):
    with pytest.raises(monitor.InputError, match=r"in \$, but.*in €"):
        evaluate("Date,P&L,VaR", ["pnl", "$3000"], spell=lambda v: v if v == "$3000" else f"{v} €")
    with pytest.raises(monitor.InputError, match=r"in USD, but.*in EUR"):
        evaluate("date,pnl,pnl_ccy,var,var_ccy", ["pnl", "EUR", 3000, "USD"])


def test_losses_that_are_all_negative_are_not_taken_for_gains(evaluate, monkeypatch):
    monkeypatch.setitem(COLUMNS, "negative", np.minimum(PNL, 0))
    with pytest.raises(monitor.InputError, match="pass --pnl-column"):
        evaluate("Date,Loss,VaR", ["negative", 3000])


def test_a_reports_command_has_the_flags_and_never_replaces_the_file(evaluate, tmp_path):
    arguments = ("Date,x,y kEUR", ["loss", -3000])
    flags = "--loss-column x --var-column 3 --negative-var"
    with pytest.raises(monitor.InputError, match="would overwrite"):
        evaluate(*arguments, f"{flags} --report {tmp_path / 'bank.csv'}")
    evaluate(*arguments, f"{flags} --report {tmp_path / 'report.html'}")
    html = (tmp_path / "report.html").read_text()
    assert all(flag in html for flag in flags.split())
    assert "the losses that they are, in thousands of EUR" in html


def test_days_before_the_range_count_towards_the_zone():
    table = pd.DataFrame({"pnl": PNL, "var": 2000.0}, DAYS)
    table.iloc[:3, 1] = np.nan, 0, np.nan  # A model's first days often have no usable VaR.
    result = monitor.evaluate(table, start=DAYS[50].date())
    (summary,) = result.summary.to_dict("records")
    assert (summary["days"], summary["exceptions"]) == (10, 1)
    assert result.ledger[["exceptions", "zone"]].iloc[-1].tolist() == [5, "yellow"]
    assert len(result.ledger) == 10


def test_faulty_days_before_the_range_are_left_out_with_a_note():
    table = pd.DataFrame({"pnl": PNL, "var": 2000.0}, DAYS)
    result = monitor.evaluate(pd.concat([table[:1], table]), start=DAYS[50].date())
    assert "leave out the days before the range" in result.summary["note"].iloc[0]
