"""What the name of a column in a forecast file is taken to mean."""

import pytest

from monitor.files.forecasts.names import parse_name
from monitor.files.tables.numbers import parse_cell

FIGURES = {
    "pnl": """P&L | PnL | P/L | P & L | PL | P and L | Daily P&L | DailyPnL | dailypnl
        | daily_pnl | Net P&L | Daily Pn L
        | Hypothetical P&L | Hypo PnL | Clean P&L (EUR) | Actual P&L | HPL | APL | Hypothetical
        | Profit/Loss | Profit and loss | Profit & Loss | Gain/(Loss) | Gains (losses) | ProfitLoss
        | (Loss)/profit | Profit (+) / Loss (-) | Net trading revenue | Trading income | GuV
        | Total P&L | 1-day P&L | pnl_usd | PNL_1D | P&L (negative = loss) | Portfolio P&L""",
    "loss": """Loss | losses | Daily loss | Realised loss | Trading Loss ($) | Verlust
        | P&L (loss positive) | P&L (positive = loss) | Loss (+) / Gain (-) | (Gain)/loss""",
    "return": "Return | returns | log_return | Daily return (%) | ret",
    "var": """VaR | VAR | Value at Risk | Value-at-Risk | ValueAtRisk | value_at_risk | V.a.R.
        | Total VaR | 1-day VaR | Daily VaR | VaR1d | VaR (loss) | VaR forecast | VaR_USD""",
    "es": """ES | Expected Shortfall | ExpectedShortfall | CVaR | cvar | C-VaR | TVaR | ETL
        | Conditional VaR | Conditional Value at Risk | Expected tail loss | ES (CVaR)""",
    "stressed_var": "stressed_var | Stressed VaR | SVaR | sVaR | VaR (stressed) | StressedVaR",
}
NOT_FIGURES = """VaR limit | VaR utilisation | VaR breach | Loss > VaR | P&L / VaR | Cumulative P&L
    | YTD P&L | MTD PnL | 60-day average VaR | Stop loss | variance | exceptions | Marginal VaR
    | hypothetical_exceptions | actual_exception | VaR date | Plan | Yes | MVaR | VaR exceeded?"""


def split(names):
    return [name.strip() for name in names.split("|")]


@pytest.mark.parametrize("figure", FIGURES)
def test_ordinary_names_are_known_and_name_no_model(figure):
    names = split(FIGURES[figure])
    parsed = {name: (parse_name(name).figure, parse_name(name).label) for name in names}
    assert parsed == dict.fromkeys(names, (figure, ""))


@pytest.mark.parametrize("model", ["garch_t", "GARCH-t", "t", "c", "MC", "hs"])
def test_a_models_last_letter_does_not_make_its_var_a_tvar_cvar_or_svar(model):
    parsed = [parse_name(f"{model}{suffix}") for suffix in ("_var", " VaR", "_VaR_99")]
    assert [(name.figure, name.label) for name in parsed] == [("var", model)] * 3


def test_a_column_that_is_derived_from_a_figure_is_not_that_figure():
    assert [name for name in split(NOT_FIGURES) if parse_name(name).figure] == []


@pytest.mark.parametrize(
    ("level", "names"),
    [
        (0.95, "VaR (95%) | VaR 95 % | 95% VaR | var_95 | VaR95 | VAR95 | var.95 | VaR 0.95"),
        (0.95, "VaR 5% | var_05 | VaR_0.05 | var_0_95 | VaR [95] | var_p95 | var_q05 | 95VaR"),
        (0.95, "VaR@95 | VaR (95th percentile) | var_95pct | VaR 1d 95 | VaR1D95 | VaR(95,1)"),
        (0.95, "VaR (1-day, 95% confidence) | VaR 95.0% | VaR (alpha=0.05) | VaR (1,95%)"),
        (0.975, "ES (97.5%) | ES 97,5 % | es_975 | es_97_5 | es97p5 | ES 2.5% | es_025 | ES 0,975"),
        (0.99, "VaR 99% | VaR 1% | var_01 | VaR_99_1d | var_99_5d | VaR 99/1 | VaR99% (%)"),
        (0.99, "EWMA 0.94 VaR 99% | ewma_94_var_99 | hs250_var99 | VaR 99 ($m) | VaR 99 m"),
        (0.995, "var_995 | VaR 99.5 | VaR 99,5% | VaR 0.5%"),
        (0.999, "VaR 99.9% | var_999"),
        (0.9, "VaR 90 | VaR (10%)"),
        (None, "VaR | ewma_94_var | EWMA 0.95 VaR | VaR (lambda=0.97) | hs_500_var | VaR 2024"),
        (None, "VaR ($000) | VaR (%) | VaR 90d | var2 | VaR (T-1) | garch11_var"),
    ],
)
def test_the_level_is_read_in_any_notation(level, names):
    levels = {name: parse_name(name).terms.levels for name in split(names)}
    assert levels == dict.fromkeys(levels, (level,) if level else ())


@pytest.mark.parametrize(
    ("days", "names"),
    [
        (10, "VaR (10-day) | 10 day VaR | VaR 10d | var_10d_99 | VaR10D | Ten-day VaR | VaR h=10"),
        (10, "VaR (99%, 10 days) | VaR(99,10) | VaR 10 Tage | 2-week VaR | Daily 10-day VaR"),
        (10, "TenDayVaR | VaR_99_10 | VaR (10 business days) | VaR 99%/10d | VaR 10-day 99"),
        (21, "Monthly VaR | VaR 1M | 1-month VaR"),
        (250, "Annualised VaR | 1-year VaR"),
        (1, "1-day VaR | One-day VaR | VaR (1d, 500d window) | Daily VaR"),
        (None, "HS 250d VaR | VaR (60-day window) | HS VaR 2y | VaR (T-1) | Prior-day VaR"),
    ],
)
def test_a_horizon_is_told_from_a_window(days, names):
    horizons = {name: parse_name(name).terms.horizon for name in split(names)}
    assert horizons == dict.fromkeys(horizons, days)


@pytest.mark.parametrize(
    ("unit", "names"),
    [
        ("EUR", "VaR (EUR) | var_eur | VaR in EUR | VaR [eur] | VaREUR"),
        ("thousands of EUR", "VaR (kEUR) | VaR TEUR | VaR (EUR '000) | VaR, EUR thousands"),
        ("thousands of $", "VaR ($000) | VaR ($000s) | VaR $k | VaR ($ in thousands)"),
        ("millions of USD", "VaR (USD m) | VaR USDm | VaR (USD mn) | VaR in millions of USD"),
        ("millions of £", "VaR (£m) | VaR 99% £m"),
        ("percent", "VaR (%) | VaR 99% (% of NAV) | var_pct"),
        ("basis points", "VaR (bp) | var_bps"),
        ("", "VaR 99% | EUR/USD VaR | garch_t_var"),
    ],
)
def test_the_unit_is_read(unit, names):
    units = {name: parse_name(name).terms.unit for name in split(names)}
    assert units == dict.fromkeys(units, unit)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        (" $-   ", 0),
        (" $ -   ", 0),
        (" -   € ", 0),
        ("£-", 0),
        ("CHF \u2013", 0),
        (" $     1,234.50 ", 1234.5),
        (" $    (1,234.50)", -1234.5),
        ("-$   1,234.50 ", -1234.5),
        ("1  234", None),
    ],
)
def test_a_spreadsheets_accounting_format_is_read(cell, value):
    assert parse_cell(cell, ".") == value
