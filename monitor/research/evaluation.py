"""Scoring anyone's forecasts, as a backtest scores varmon's."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from monitor.arrays import Array
from monitor.desk.validity import LARGEST_PRICE, parse_period, parse_symbol, quoted
from monitor.desk.wording import format_level
from monitor.errors import InputError, unknown
from monitor.files.forecasts import NUMBER_FIELDS, TEXT_FIELDS
from monitor.files.prices.frames import ordinals
from monitor.ledger.rows import Ledger, blank_cells
from monitor.models.conventions import checked_level
from monitor.research.plausibility import doubts, mistakes, which_days
from monitor.research.result import Backtest
from monitor.research.scores import Subject
from monitor.research.scoring_options import Dates, ScoringOptions

LEVEL = 0.99
_FIGURES = ["var", "es", "sigma", "pit"]  # in the order of a ledger's cells
_SHARED = {"pnl": "P&L", "stressed_var": "stressed VaR"}  # by all the models of a series
_ANY, _RANGES = (-LARGEST_PRICE, LARGEST_PRICE), {"pit": (0, 1), "stressed_var": (0, LARGEST_PRICE)}


def evaluate(
    forecasts: pd.DataFrame,
    level: float | None = None,
    *,
    start: date | str | None = None,
    end: date | str | None = None,
    periods: Mapping[str, Dates] | None = None,
    benchmark: str | None = None,
    skip_missing: bool = False,
    as_given: bool = False,
) -> Backtest:
    """Score the columns `pnl` and `var`, by the column `date` or else the index.

    A row's `var` is the forecast for that row's `pnl`. The columns `es`, `sigma` and `pit` allow
    more tests, and `stressed_var` adds to the capital. `symbol`, `model` and `level` tell several
    series apart, as in varmon's ledger.
    `skip_missing` leaves out days that lack a P&L or a VaR, and `as_given` scores figures that
    seem to have the wrong sign or units; otherwise either is an error.
    """
    terms, table = ScoringOptions.of(periods, benchmark), _table(forecasts, level)
    table = table[table["day"].between(*parse_period(start, end))]
    if table.empty:
        raise InputError("there is no day to score")
    terms.check(table["model"])
    subjects = [
        _subject(str(name), rows, skip_missing, as_given)
        for name, rows in table.groupby("symbol", sort=False)
    ]
    return Backtest(subjects, terms)


def _table(forecasts: pd.DataFrame, level: float | None) -> pd.DataFrame:
    """Every column, checked and filled in."""
    if not isinstance(forecasts, pd.DataFrame) or not {"pnl", "var"} <= set(forecasts):
        raise InputError("forecasts must be a DataFrame with the columns pnl and var")
    if forecasts.empty:
        raise InputError("there is no day to score")
    defaults: dict[str, str | float] = {
        "symbol": "series",
        "model": "supplied",
        "level": checked_level(level or LEVEL),
    }
    table = forecasts.assign(**{k: v for k, v in defaults.items() if k not in forecasts})
    dates = pd.Index(table["date"]) if "date" in table else table.index
    table = table.reindex(columns=[*TEXT_FIELDS, *NUMBER_FIELDS]).assign(day=ordinals(dates))
    table["backfilled"] = ["backfilled" in str(words).split() for words in table["flags"]]
    for name in NUMBER_FIELDS:
        try:
            table[name] = table[name].to_numpy(np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must be numbers: {error}") from None
        wrong = table[name].notna() & ~table[name].between(*_RANGES.get(name, _ANY))
        if wrong.any():
            raise InputError(
                f"{name} is out of range {which_days(table['day'].to_numpy(), wrong.to_numpy())}"
            )
    table["symbol"] = table["symbol"].map({s: parse_symbol(str(s)) for s in set(table["symbol"])})
    table["model"] = table["model"].astype(str)
    for model in set(table["model"]):
        if not (isinstance(model, str) and model.strip() and model.isprintable()):
            raise InputError(f"the model {quoted(str(model))} must be a printable name")
    levels = [checked_level(each) for each in table["level"].unique().tolist()]
    if level is not None and checked_level(level) not in levels:
        raise InputError(unknown("level", str(level), map(str, levels)))
    return table if level is None else table[table["level"] == level]


def _subject(symbol: str, rows: pd.DataFrame, skip_missing: bool, as_given: bool) -> Subject:
    forecast_keys = tuple(dict.fromkeys(zip(rows["model"], rows["level"].tolist(), strict=True)))
    notes: dict[str, list[str]] = {model: [] for model, _ in forecast_keys}

    def where(model: str, level: float) -> str:
        return symbol if len(forecast_keys) == 1 else f"{symbol}, {model} at {format_level(level)}"

    days = np.unique(rows["day"][rows["pnl"].notna()])
    cells = blank_cells(len(days), len(forecast_keys))
    issued = np.zeros(cells.shape[:2], np.bool_)
    for place, (model, level) in enumerate(forecast_keys):
        own = rows[(rows["model"] == model) & (rows["level"] == level)]
        try:
            own, skipped = _complete(own, skip_missing)
        except InputError as error:
            raise InputError(f"{where(model, level)}: {error}") from None
        notes[model] += skipped
        cells[np.searchsorted(days, own["day"]), place] = own[_FIGURES]
        issued[np.searchsorted(days, own["day"]), place] = ~own["backfilled"]

    pnl, stressed = (_shared(symbol, rows, *each) for each in _SHARED.items())
    ledger = replace(Ledger.of(days, pnl, forecast_keys, cells, True), issued=issued)
    if not np.isnan(stressed).all():
        ledger = replace(ledger, stressed=stressed)
    for model, level in forecast_keys:
        track = ledger.scored_days(model, level)
        found = list(mistakes(track, level))
        if found and not as_given:
            raise InputError(f"{where(model, level)}: {found[0]}. If it is right, pass --as-given")
        notes[model] += found or doubts(track, level)
    joined = {model: "; ".join(dict.fromkeys(said)) for model, said in notes.items()}
    return Subject(symbol, "difference", ledger, joined)


def _shared(symbol: str, rows: pd.DataFrame, column: str, title: str) -> Array:
    """The one figure that all the rows of a day have, for each day with a P&L."""
    found = rows.dropna(subset="pnl").groupby("day")[column].agg(["first", "min", "max"])
    rounding = 1e-3 * rows["var"].abs().median()
    if (differs := (found["max"] - found["min"] > rounding).to_numpy()).any():
        (_, low, high), when = found[differs].iloc[0], which_days(found.index.to_numpy(), differs)
        raise InputError(
            f"{symbol}: its rows differ in {title} {when} ({low:g} and {high:g}); "
            f"to compare models, give them one {title}, or else give each its own symbol"
        )
    return found["first"].to_numpy()


def _complete(rows: pd.DataFrame, skip_missing: bool) -> tuple[pd.DataFrame, list[str]]:
    """One track's rows that have both figures, and a note of those that do not."""
    days = rows["day"].to_numpy()
    if (repeated := rows["day"].duplicated().to_numpy()).any():
        day = date.fromordinal(days[repeated][0])
        raise InputError(
            f"{day} has two rows; to score several series, add a column symbol or model"
        )
    gaps = [
        f"{title} is missing {which_days(days, missing)}"
        for name, title in (("var", "VaR"), ("pnl", "P&L"))
        if (missing := rows[name].isna().to_numpy()).any()
    ]
    complete = rows.dropna(subset=["var", "pnl"])
    if complete.empty:
        raise InputError("; ".join(gaps))
    if gaps and not skip_missing:
        raise InputError(f"{'; '.join(gaps)}. Fill them in, or leave them out with --skip-missing")
    return complete, [f"{gap} (left out, where FRTB would count exceptions)" for gap in gaps]
