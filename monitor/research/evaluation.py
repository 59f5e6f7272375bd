"""Scoring forecasts from any other system with the tests that a backtest applies to varmon's."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from monitor.arrays import Array
from monitor.desk.validity import LARGEST_PRICE, parse_period, parse_symbol, quote_text
from monitor.desk.wording import format_level
from monitor.errors import InputError, unknown_name_message
from monitor.files.forecasts import NUMBER_FIELDS, TEXT_FIELDS
from monitor.files.prices.frames import to_ordinals
from monitor.ledger.rows import Ledger, blank_cells
from monitor.models.conventions import validate_level
from monitor.research.plausibility import describe_days, find_doubts, find_mistakes
from monitor.research.result import Backtest
from monitor.research.scores import Subject
from monitor.research.scoring_options import Dates, ScoringOptions

DEFAULT_LEVEL = 0.99
_FORECAST_COLUMNS = ["var", "es", "sigma", "pit"]  # The order is that of a ledger's cells.
_DEFAULT_RANGE = (-LARGEST_PRICE, LARGEST_PRICE)
_RANGES = {"pit": (0, 1), "stressed_var": (0, LARGEST_PRICE)}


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
    """Score one-day VaR forecasts from any source against the P&L that followed them.

    Args:
        forecasts: A DataFrame with the columns `pnl` and `var`, dated by a column `date` or else by
            its index. A row's `var` is the forecast for that row's `pnl`, made the day before, as a
            positive loss in the same units. The optional columns `es`, `sigma` and `pit` (the
            forecast probability of a lower P&L) allow more tests, and `stressed_var` adds to the
            capital. The optional columns `symbol`, `model` and `level` tell several series apart,
            so a `Backtest.ledger` can be passed as it is.
        level: The VaR's confidence level, which is 0.99 by default. If `forecasts` has a `level`
            column, this argument selects the rows at one level, and by default all are scored.
        start: The first day to score, as a date or as "YYYY-MM-DD".
        end: The last day to score.
        periods: Named date ranges to score separately as well, such as
            `{"crisis": ("2008-01-01", "2009-06-30")}`. Either end may be None.
        benchmark: The model that the others are tested against. The default is the first model.
        skip_missing: Whether to leave out days that lack a P&L or a VaR, instead of raising an
            error.
        as_given: Whether to score figures that seem to have the wrong sign or units, instead of
            raising an error.

    Returns:
        A `Backtest`, whose `summary` holds the scores. Its `note` column reports any days that were
        left out and any figures that look doubtful.

    Raises:
        InputError: The forecasts are invalid, incomplete or implausible, or have no day to score.
    """
    options = ScoringOptions.of(periods, benchmark)
    table = _check_and_complete(forecasts, level)
    table = table[table["day"].between(*parse_period(start, end))]
    if table.empty:
        raise InputError("there is no day to score")
    options.check(table["model"])
    subjects = [
        _build_subject(str(symbol), rows, skip_missing, as_given)
        for symbol, rows in table.groupby("symbol", sort=False)
    ]
    return Backtest(subjects, options)


def _check_and_complete(forecasts: pd.DataFrame, level: float | None) -> pd.DataFrame:
    """Return the forecasts with every known column present and checked.

    The result also has the columns `day`, which holds date ordinals, and `backfilled`.
    """
    if not isinstance(forecasts, pd.DataFrame) or not {"pnl", "var"} <= set(forecasts):
        raise InputError("forecasts must be a DataFrame with the columns pnl and var")
    if forecasts.empty:
        raise InputError("there is no day to score")
    defaults: dict[str, str | float] = {
        "symbol": "series",
        "model": "supplied",
        "level": validate_level(level or DEFAULT_LEVEL),
    }
    absent = {name: value for name, value in defaults.items() if name not in forecasts}
    table = forecasts.assign(**absent)
    dates = pd.Index(table["date"]) if "date" in table else table.index
    table = table.reindex(columns=[*TEXT_FIELDS, *NUMBER_FIELDS]).assign(day=to_ordinals(dates))
    table["backfilled"] = ["backfilled" in str(flags).split() for flags in table["flags"]]
    for name in NUMBER_FIELDS:
        try:
            table[name] = table[name].to_numpy(np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name} must be numbers: {error}") from None
        low, high = _RANGES.get(name, _DEFAULT_RANGE)
        is_out_of_range = table[name].notna() & ~table[name].between(low, high)
        if is_out_of_range.any():
            when = describe_days(table["day"].to_numpy(), is_out_of_range.to_numpy())
            raise InputError(f"{name} is out of range {when}")
    valid_symbols = {symbol: parse_symbol(str(symbol)) for symbol in set(table["symbol"])}
    table["symbol"] = table["symbol"].map(valid_symbols)
    table["model"] = table["model"].astype(str)
    for model in set(table["model"]):
        if not (isinstance(model, str) and model.strip() and model.isprintable()):
            raise InputError(f"the model {quote_text(str(model))} must be a printable name")
    levels = [validate_level(value) for value in table["level"].unique().tolist()]
    if level is not None and validate_level(level) not in levels:
        raise InputError(unknown_name_message("level", str(level), map(str, levels)))
    return table if level is None else table[table["level"] == level]


def _build_subject(symbol: str, rows: pd.DataFrame, skip_missing: bool, as_given: bool) -> Subject:
    """Build one symbol's ledger from its rows, and check that its figures are plausible."""
    forecast_keys = tuple(dict.fromkeys(zip(rows["model"], rows["level"].tolist(), strict=True)))
    notes: dict[str, list[str]] = {model: [] for model, _ in forecast_keys}

    def series_name(model: str, level: float) -> str:
        return symbol if len(forecast_keys) == 1 else f"{symbol}, {model} at {format_level(level)}"

    days = np.unique(rows["day"][rows["pnl"].notna()])
    cells = blank_cells(len(days), len(forecast_keys))
    issued = np.zeros(cells.shape[:2], np.bool_)
    for key_index, (model, level) in enumerate(forecast_keys):
        model_rows = rows[(rows["model"] == model) & (rows["level"] == level)]
        try:
            model_rows, skip_notes = _keep_complete_rows(model_rows, skip_missing)
        except InputError as error:
            raise InputError(f"{series_name(model, level)}: {error}") from None
        notes[model] += skip_notes
        day_indices = np.searchsorted(days, model_rows["day"])
        cells[day_indices, key_index] = model_rows[_FORECAST_COLUMNS]
        issued[day_indices, key_index] = ~model_rows["backfilled"]

    pnl = _shared_daily_values(symbol, rows, "pnl", "P&L")
    stressed = _shared_daily_values(symbol, rows, "stressed_var", "stressed VaR")
    ledger = replace(Ledger.of(days, pnl, forecast_keys, cells, True), issued=issued)
    if not np.isnan(stressed).all():
        ledger = replace(ledger, stressed=stressed)
    for model, level in forecast_keys:
        scored = ledger.scored_days(model, level)
        mistakes = list(find_mistakes(scored, level))
        if mistakes and not as_given:
            raise InputError(
                f"{series_name(model, level)}: {mistakes[0]}. If it is right, pass --as-given"
            )
        notes[model] += mistakes or find_doubts(scored, level)
    joined_notes = {model: "; ".join(dict.fromkeys(texts)) for model, texts in notes.items()}
    return Subject(symbol, "difference", ledger, joined_notes)


def _shared_daily_values(symbol: str, rows: pd.DataFrame, column: str, title: str) -> Array:
    """Return a column's value on each day that has a P&L, for a figure that all models must share.

    Raise InputError if a day's rows differ by more than a thousandth of the median VaR, which
    allows for rounding. `title` names the figure in that message.
    """
    by_day = rows.dropna(subset="pnl").groupby("day")[column].agg(["first", "min", "max"])
    tolerance = 1e-3 * rows["var"].abs().median()
    differs = (by_day["max"] - by_day["min"] > tolerance).to_numpy()
    if differs.any():
        _, low, high = by_day[differs].iloc[0]
        when = describe_days(by_day.index.to_numpy(), differs)
        raise InputError(
            f"{symbol}: its rows differ in {title} {when} ({low:g} and {high:g}); "
            f"to compare models, give them one {title}, or else give each its own symbol"
        )
    return by_day["first"].to_numpy()


def _keep_complete_rows(rows: pd.DataFrame, skip_missing: bool) -> tuple[pd.DataFrame, list[str]]:
    """Return the rows that have both a P&L and a VaR, and notes on the rows that were left out.

    `rows` belong to one model at one level, so a repeated date raises InputError.
    """
    days = rows["day"].to_numpy()
    is_repeated = rows["day"].duplicated().to_numpy()
    if is_repeated.any():
        day = date.fromordinal(days[is_repeated][0])
        raise InputError(
            f"{day} has two rows; to score several series, add a column symbol or model"
        )
    gaps = []
    for column, title in (("var", "VaR"), ("pnl", "P&L")):
        is_missing = rows[column].isna().to_numpy()
        if is_missing.any():
            gaps.append(f"{title} is missing {describe_days(days, is_missing)}")
    complete = rows.dropna(subset=["var", "pnl"])
    if complete.empty:
        raise InputError("; ".join(gaps))
    if gaps and not skip_missing:
        raise InputError(f"{'; '.join(gaps)}. Fill them in, or leave them out with --skip-missing")
    return complete, [f"{gap} (left out, where FRTB would count exceptions)" for gap in gaps]
