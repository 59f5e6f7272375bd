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
from monitor.files.forecasts.reading import DEFAULT_MODEL, NUMBER_FIELDS, TEXT_FIELDS
from monitor.files.prices.frames import to_ordinals
from monitor.ledger.rows import Flag, Ledger, blank_cells
from monitor.models.conventions import validate_level
from monitor.research.plausibility import (
    advise_on_mistakes,
    describe_days,
    find_doubts,
    find_mistakes,
)
from monitor.research.result import Backtest
from monitor.research.scores import Subject
from monitor.research.scoring_options import Dates, ScoringOptions
from monitor.scoring.basel import LEVEL as DEFAULT_LEVEL

_FORECAST_COLUMNS = ["var", "es", "sigma", "pit"]  # The order is that of a ledger's cells.
_DEFAULT_RANGE = (-LARGEST_PRICE, LARGEST_PRICE)
_RANGES = {"pit": (0, 1), "stressed_var": (0, LARGEST_PRICE)}

_Notes = dict[str, list[str]]  # The keys are the models' names.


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
    negative_var: bool = False,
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
        start: The first day to score, as a date or as "YYYY-MM-DD". Earlier rows still count
            towards the 250-day zones and the capital.
        end: The last day to score.
        periods: Named date ranges to score separately as well, such as
            `{"crisis": ("2008-01-01", "2009-06-30")}`. Either end may be None.
        benchmark: The model that the others are tested against. The default is the first model.
        skip_missing: Whether to leave out days that lack a P&L or a VaR, instead of raising an
            error.
        as_given: Whether to score figures that seem to have the wrong sign or units, instead of
            raising an error.
        negative_var: Whether `var`, `es` and `stressed_var` state a loss as a negative number.

    Returns:
        A `Backtest`, whose `summary` holds the scores. Its `note` column reports any days that were
        left out and any figures that look doubtful.

    Raises:
        InputError: The forecasts are invalid, incomplete or implausible, or have no day to score.
    """
    options = ScoringOptions.of(periods, benchmark)
    table = _check_and_complete(forecasts, level, negative_var)
    first_day, last_day = parse_period(start, end)
    in_period = table[table["day"].between(first_day, last_day)]
    if in_period.empty:
        raise InputError("there is no day to score")
    options.check(in_period["model"])
    earlier_rows = dict(iter(table[table["day"] < first_day].groupby("symbol")))
    subjects = []
    for symbol, rows in in_period.groupby("symbol", sort=False):
        ledger, notes = _build_ledger(str(symbol), rows, skip_missing)
        _check_plausibility(str(symbol), ledger, notes, as_given, negative_var)
        if symbol in earlier_rows:
            ledger = _add_earlier_days(str(symbol), ledger, rows, earlier_rows[symbol], notes)
        joined_notes = {model: "; ".join(dict.fromkeys(texts)) for model, texts in notes.items()}
        subjects.append(
            Subject(str(symbol), "difference", ledger, joined_notes, first_day=first_day)
        )
    return Backtest(subjects, options)


def _check_and_complete(
    forecasts: pd.DataFrame, level: float | None, negative_var: bool
) -> pd.DataFrame:
    """Return the forecasts with every known column present and checked.

    The result also has the columns `day`, which holds date ordinals, and `backfilled`.
    """
    if not isinstance(forecasts, pd.DataFrame) or not {"pnl", "var"} <= set(forecasts):
        raise InputError("forecasts must be a DataFrame with the columns pnl and var")
    if forecasts.empty:
        raise InputError("there is no day to score")
    defaults: dict[str, str | float] = {
        "symbol": "series",
        "model": DEFAULT_MODEL,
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
        if negative_var and name in ("var", "es", "stressed_var"):
            table[name] = 0 - table[name]
        if name == "stressed_var" and (table["var"] < 0).mean() > 0.5:
            continue  # The VaR's own sign is wrong too, and the error for that has better advice.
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


def _build_ledger(symbol: str, rows: pd.DataFrame, skip_missing: bool) -> tuple[Ledger, _Notes]:
    """Return one symbol's ledger, and notes on the rows that were left out of it."""
    forecast_keys = tuple(dict.fromkeys(zip(rows["model"], rows["level"].tolist(), strict=True)))
    notes: _Notes = {model: [] for model, _ in forecast_keys}
    days = np.unique(rows["day"][rows["pnl"].notna()])
    cells = blank_cells(len(days), len(forecast_keys))
    issued = np.zeros(cells.shape[:2], np.bool_)
    for key_index, (model, level) in enumerate(forecast_keys):
        model_rows = rows[(rows["model"] == model) & (rows["level"] == level)]
        try:
            model_rows, skip_notes = _keep_complete_rows(model_rows, skip_missing)
        except InputError as error:
            name = _series_name(symbol, model, level, len(forecast_keys))
            raise InputError(f"{name}: {error}") from None
        notes[model] += skip_notes
        day_indices = np.searchsorted(days, model_rows["day"])
        cells[day_indices, key_index] = model_rows[_FORECAST_COLUMNS]
        issued[day_indices, key_index] = ~model_rows["backfilled"]

    pnl = _shared_daily_values(symbol, rows, "pnl", "P&L")
    stressed = _shared_daily_values(symbol, rows, "stressed_var", "stressed VaR")
    flags = np.zeros(len(days), np.uint8)
    rows_with_pnl = rows.dropna(subset="pnl")
    for text, flagged_rows in rows_with_pnl.groupby("flags"):
        bits = sum(Flag.__members__.get(word, 0) for word in set(str(text).upper().split()))
        flags[np.searchsorted(days, flagged_rows["day"])] |= np.uint8(bits)
    ledger = replace(Ledger.of(days, pnl, forecast_keys, cells, True, flags), issued=issued)
    if not np.isnan(stressed).all():
        ledger = replace(ledger, stressed=stressed)
    return ledger, notes


def _check_plausibility(
    symbol: str, ledger: Ledger, notes: _Notes, as_given: bool, negative_var: bool
) -> None:
    """Raise InputError for a mistake in the figures unless `as_given`. Add doubts to `notes`."""
    for model, level in ledger.forecast_keys:
        scored = ledger.scored_days(model, level)
        mistakes = list(find_mistakes(scored, level, negative_var))
        if mistakes and not as_given:
            name = _series_name(symbol, model, level, len(ledger.forecast_keys))
            raise InputError(f"{name}: {mistakes[0]}. {advise_on_mistakes(scored, negative_var)}")
        notes[model] += mistakes or find_doubts(scored, level)


def _add_earlier_days(
    symbol: str, ledger: Ledger, rows: pd.DataFrame, earlier: pd.DataFrame, notes: _Notes
) -> Ledger:
    """Return the ledger of `rows` with the `earlier` rows before them, for the 250-day counts.

    A user may have chosen the first day so as to avoid faulty rows. So an earlier row with no P&L
    or no positive VaR is left out. If the rest have a mistake, `ledger` is returned as it is, and
    `notes` says why.
    """
    has_scored_key = pd.MultiIndex.from_frame(earlier[["model", "level"]]).isin(
        ledger.forecast_keys
    )
    earlier = earlier[has_scored_key & earlier["pnl"].notna() & (earlier["var"] > 0)]
    try:
        longer, _ = _build_ledger(symbol, pd.concat([rows, earlier]), skip_missing=True)
    except InputError as error:
        fault = str(error)
    else:
        fault = _find_new_mistake(ledger, longer)
    if not fault:
        return longer
    for model_notes in notes.values():
        model_notes.append(f"the zones and capital leave out the days before the range ({fault})")
    return ledger


def _find_new_mistake(ledger: Ledger, longer: Ledger) -> str:
    """Return any mistake that `longer` has in a model and level for which `ledger` has none."""
    for model, level in ledger.forecast_keys:
        if not any(find_mistakes(ledger.scored_days(model, level), level, False)):
            for mistake in find_mistakes(longer.scored_days(model, level), level, False):
                return mistake
    return ""


def _series_name(symbol: str, model: str, level: float, key_count: int) -> str:
    return symbol if key_count == 1 else f"{symbol}, {model} at {format_level(level)}"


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
            f"{day} has two rows; to score several series, add a column symbol or model, "
            "or name the column that tells them apart with --symbol-column"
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
