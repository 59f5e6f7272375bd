"""Reading a forecast file into a table with one row for each day, series, model and level."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.arrays import Array
from monitor.desk.validity import quote_text
from monitor.desk.wording import format_level, format_list
from monitor.errors import InputError, unknown_name_message
from monitor.files.forecasts.columns import (
    ColumnChoices,
    ColumnMatcher,
    ForecastColumns,
    describe_window,
    name_series_and_models,
)
from monitor.files.forecasts.header import Header
from monitor.files.forecasts.names import parse_name, plain_figure
from monitor.files.forecasts.terms import SHORTEST_WINDOW, USUAL_PERCENTAGES, split_terms
from monitor.files.hints import Hints
from monitor.files.tables.dates import EPOCH
from monitor.files.tables.formats.source import symbol_from_path
from monitor.files.tables.layout import Layout
from monitor.files.tables.numbers import is_number, parse_cell
from monitor.files.tables.table import DatedRows, open_table
from monitor.files.tables.words import Role, normalise, role_of, strip_units

TEXT_FIELDS = ("symbol", "model", "flags")
NUMBER_FIELDS = ("level", "pnl", "var", "es", "sigma", "pit", "stressed_var")
DEFAULT_MODEL = "supplied"
# A figure that is this many times too large or too small is taken to be in other units. Percent
# against fractions is a factor of 100.
UNITS_FACTOR = 30
_LONGEST_WINDOW = 2520  # This is ten years of trading days.

# These columns say which series a row belongs to, and on what terms. The patterns match normalised
# names.
_ROW_FIELDS = {name: re.compile(name) for name in (*TEXT_FIELDS, "level")} | {
    "confidence": re.compile(
        "(?:var)?(?:confidence(?:level|interval|pct)?|conflevel)|konfidenzniveau"
    ),
    "horizon": re.compile("(?:var|time|risk)?(?:horizon|holdingperiod)(?:(?:in)?days)?|haltedauer"),
}
# These names have other meanings too, so such a column gives the level only if it has usual levels.
_POSSIBLE_LEVEL = re.compile(
    "(?:var)?(?:conf|c[il]|alpha|quantile|percentile|(?:significance)?level|significance|tail)"
)


@dataclass(frozen=True, slots=True)
class ForecastFile:
    """The forecasts in a file, and an account of how its columns were read."""

    # The columns are `symbol`, `date`, and those of `TEXT_FIELDS` and `NUMBER_FIELDS` that the file
    # supplies. A missing number is NaN, and a loss is a negative `pnl`.
    table: pd.DataFrame
    columns: str  # This says which columns were used, at what level and in what units.
    # The remarks say which columns were passed over, and what was let through. They have not been
    # logged, so the caller must show them.
    remarks: list[str]
    # This gives each symbol's stated unit, such as "thousands of EUR", or "".
    units: dict[str, str]


def read_forecasts(path: Path, hints: Hints, choices: ColumnChoices) -> ForecastFile:
    """Return a file's forecasts, or raise InputError if its columns do not go together.

    If the file has no symbols, every row gets `hints.symbol`, or else the file's name. If it has
    symbols, `hints.symbol` picks one of them.
    """
    with open_table(path, hints, _is_header_name) as table:
        date_column = table.require_date_columns()[0]
        fields = _find_row_fields(table.layout)
        has_level_column = bool(fields.keys() & {"level", "confidence", "measure"})
        header = Header(table.layout, date_column, fields.values())
        matcher = ColumnMatcher(header, choices, has_level_column)
        forecasts = matcher.match()

        number_columns = {fields[name] for name in ("level", "confidence") if name in fields}
        text_columns = set(fields.values()) - number_columns
        for forecast in forecasts:
            headings = (forecast.var, forecast.outcome, *forecast.companions.values())
            number_columns.update(heading.column for heading in headings)
        if date_column in number_columns:
            name = table.layout.quote_column(date_column)
            raise InputError(f"the column {name} holds the dates, and not a P&L or a forecast")
        (rows,) = replace(table, layout=header.fill_merged_names()).read_dated_rows(
            {date_column: sorted(number_columns)}, text_columns
        )

        shared = _read_row_fields(rows, fields)
        remarks = [*dict.fromkeys(matcher.remarks), *_check_horizons(shared, choices.as_given)]
        remarks += _check_model_levels(shared, forecasts, choices.as_given)
        if not choices.var_columns and (odd := _find_odd_extras(forecasts, rows)):
            forecasts = [forecast for forecast in forecasts if forecast not in odd]
            remarks += (
                f"{forecast.var} is not scored, as it has gaps, or another sign or scale than the "
                "main VaR; --var-column scores it"
                for forecast in odd
            )
        if not choices.es_columns:
            remarks += _drop_odd_companions(forecasts, rows)
        name_series_and_models(forecasts)
        parts = [_read_forecast(forecast, rows, shared) for forecast in forecasts]
        combined = _fill_symbols(parts, hints.symbol, symbol_from_path(path))

    described = "; ".join(map(_describe, forecasts))
    is_obvious = len(forecasts) == 1 and forecasts[0].var.text.lower() == "var"
    if has_level_column and "level" not in fields:
        level_column = fields["confidence" if "confidence" in fields else "measure"]
        described += f"; the levels are in {table.layout.quote_column(level_column)}"
        is_obvious = False
    is_obvious = is_obvious and forecasts[0].outcome.is_plain and not table.layout.extra_rows
    table.reading_log.record_fact("scores", described, was_chosen=not is_obvious)
    table.reading_log.doubts += _describe_assumptions(forecasts, choices)
    table.reading_log.log()
    units = combined.pop("unit").groupby(combined["symbol"]).first()
    return ForecastFile(combined, described, remarks, dict(zip(units.index, units, strict=True)))


def _is_header_name(name: str) -> bool:
    if role_of(name) == Role.DATE or plain_figure(name) or _row_field_of(name):
        return True
    return bool(parse_name(name).figure)


def _row_field_of(name: str) -> str | None:
    normalised = normalise(strip_units(name))
    return next(
        (field for field, names in _ROW_FIELDS.items() if names.fullmatch(normalised)), None
    )


def _find_row_fields(layout: Layout) -> dict[str, int]:
    """Return the column of each of `_ROW_FIELDS` that the table has."""
    symbol_column = layout.stated_symbol_column
    columns = {} if symbol_column is None else {"symbol": symbol_column}
    for column, field in enumerate(map(_row_field_of, layout.names)):
        if symbol_column is not None and (column == symbol_column or field == "symbol"):
            continue
        if field == "confidence" and layout.kinds[column] != "number":
            continue
        if field in columns:
            raise InputError(f"the column {field} appears twice")
        if field:
            columns[field] = column
    if not columns.keys() & {"level", "confidence"}:
        for column in layout.columns_of_kind("number"):
            if _holds_levels(layout, column):
                columns.setdefault("confidence", column)
    for column in layout.columns_of_kind("text"):
        if column not in columns.values():
            _add_measure_fields(layout, column, columns)
    return columns


def _add_measure_fields(layout: Layout, column: int, fields: dict[str, int]) -> None:
    """Add a column to `fields` if its first rows all describe the VaR, as "VaR 95% 1d" does."""
    names = [parse_name(text) for text in {row.text(column) for row in layout.sample}]
    if not all(name.figure == "var" or not (name.figure or name.label) for name in names):
        return
    if all(name.terms.level for name in names) and not fields.keys() & {"level", "confidence"}:
        fields.setdefault("measure", column)
    if all(name.terms.horizon and (name.figure or name.terms.level) for name in names):
        fields.setdefault("horizon", column)


def _holds_levels(layout: Layout, column: int) -> bool:
    """Return whether a column is named like "alpha", and its first rows are all usual levels."""
    if not _POSSIBLE_LEVEL.fullmatch(normalise(strip_units(layout.names[column]))):
        return False
    texts = {row.text(column) for row in layout.sample if is_number(row.text(column))}
    levels = [split_terms(text)[0].level or 0 for text in texts]
    return all(round(100 * level, 6) in USUAL_PERCENTAGES for level in levels)


def _read_row_fields(rows: DatedRows, fields: dict[str, int]) -> pd.DataFrame:
    """Return each row's date, and its symbol, model, flags, horizon and level if it has them."""
    shared = pd.DataFrame({"date": (rows.days - EPOCH).astype("M8[D]")})
    for field, column in fields.items():
        if column in rows.labels:
            texts = pd.Index(rows.labels[column].names)[rows.labels[column].codes]
            if (texts != "").any():  # A column that was left entirely empty counts as absent.
                shared[field] = texts
    if "level" in fields:
        shared["level"] = rows.numbers[fields["level"]]
    elif "confidence" in fields:
        confidence = rows.numbers[fields["confidence"]]
        stated = np.unique(confidence[~np.isnan(confidence)])
        if len(stated) == 1:  # A spreadsheet may state the level in its first row only.
            confidence = np.full(len(confidence), stated[0])
        fractions = np.where(confidence >= 1, confidence / 100, confidence)
        is_tail = (fractions > 0) & (fractions <= 0.1)
        shared["level"] = np.round(np.where(is_tail, 1 - fractions, fractions), 8)
    elif "measure" in shared:
        levels = {text: parse_name(text).terms.levels for text in shared["measure"].unique()}
        for text, stated_levels in levels.items():
            if len(stated_levels) != 1:
                line = rows.lines[(shared["measure"] == text).argmax()]
                raise InputError(
                    f"{quote_text(text)} on line {line} does not state one level, as the first "
                    "rows of its column do; give each row's level in a column named level"
                )
        shared["level"] = [levels[text][0] for text in shared.pop("measure")]
    return shared


def _check_horizons(shared: pd.DataFrame, as_given: bool) -> list[str]:
    """Raise InputError if a row's horizon is over a day, or return a remark if `as_given`.

    A span of 100 days or more that all rows share may be the model's window, and gets a remark.
    """
    texts = [text for text in shared["horizon"].unique() if text] if "horizon" in shared else []
    for text in texts:
        if is_number(text):
            days = parse_cell(text, ".")
            may_be_window = False
        else:
            days = parse_name(f"{text} horizon").terms.horizon
            may_be_window = parse_name(text).terms.may_be_window
        if days and days != 1:
            if len(texts) == 1 and (may_be_window or SHORTEST_WINDOW <= days <= _LONGEST_WINDOW):
                return [describe_window(days, "the column of horizons")]
            misfit = f"some rows have a horizon of {days:g} days, but each is scored as one day"
            if not as_given:
                raise InputError(f"{misfit}. Remove those rows, or pass --as-given to score them")
            return [misfit]
    return []


def _check_model_levels(
    shared: pd.DataFrame, forecasts: list[ForecastColumns], as_given: bool
) -> list[str]:
    """Raise InputError if a model such as "HS 95%" would be scored at another level.

    With `as_given`, return a remark instead.
    """
    if "model" not in shared or "level" in shared:
        return []
    scored_levels = {forecast.level for forecast in forecasts}
    for model in shared["model"].unique():
        level = split_terms(model)[0].level if re.search(r"(?<![\d.])9[\d.]+ ?%", model) else None
        if level and level not in scored_levels:
            misfit = f"the model {quote_text(model)} is not scored at {format_level(level)}"
            if not as_given:
                raise InputError(
                    f"{misfit}. Give each row's level in a column named level, or the one level "
                    "with --level. If the name does not state a level, pass --as-given"
                )
            return [misfit]
    return []


def _find_odd_extras(forecasts: list[ForecastColumns], rows: DatedRows) -> list[ForecastColumns]:
    """Return the further VaR columns that cannot be scored beside one with the standard name.

    A spreadsheet often has working columns, such as the negative of the VaR for a chart. Those
    must not stop the scoring of the main VaR.
    """
    main = next((forecast for forecast in forecasts if forecast.var.is_plain), None)
    if not main:
        return []
    main_var = pd.Series(rows.numbers[main.var.column])
    odd = []
    for forecast in forecasts:
        var = pd.Series(rows.numbers[forecast.var.column])
        ratio = (var / main_var).median()
        if forecast.var.is_plain:
            is_odd = ratio == -1  # Its name may be "-VaR".
        elif forecast.outcome == main.outcome:
            is_odd = bool((var.isna() & main_var.notna()).any()) or not _is_same_scale(ratio)
        else:
            has_pnl = ~np.isnan(rows.numbers[forecast.outcome.column])
            is_odd = bool((var.isna() & has_pnl).any()) or not ratio > 0
        if is_odd:
            odd.append(forecast)
    return odd


def _drop_odd_companions(forecasts: list[ForecastColumns], rows: DatedRows) -> list[str]:
    """Take from each VaR with the standard name any further column of another sign or scale.

    Only an ES or a stressed VaR that lacks its own standard name is taken away, such as a column
    "Shortfall" that holds the excess of each loss over the VaR. Return a remark on each.
    """
    remarks = []
    for forecast in forecasts:
        var = pd.Series(rows.numbers[forecast.var.column])
        for figure, heading in list(forecast.companions.items()):
            if figure in ("es", "stressed_var") and forecast.var.is_plain and not heading.is_plain:
                ratios = (pd.Series(rows.numbers[heading.column]) / var).dropna()
                if len(ratios) and not _is_same_scale(ratios.median()):
                    del forecast.companions[figure]
                    remarks.append(f"{heading} is not used: its sign or scale is not the VaR's")
    return remarks


def _is_same_scale(ratio: float) -> bool:
    """Return whether two figures with this ratio can have the same sign and the same units."""
    return 1 / UNITS_FACTOR < ratio < UNITS_FACTOR


def _read_forecast(
    forecast: ForecastColumns, rows: DatedRows, shared: pd.DataFrame
) -> pd.DataFrame:
    """Return the rows of one VaR column, with its P&L and companions and the `shared` fields."""
    figures = {"var": forecast.var, **forecast.companions}
    part = shared.assign(
        series=forecast.series,
        unit=forecast.unit,
        pnl=_read_pnl(forecast, rows),
        **{figure: rows.numbers[heading.column] for figure, heading in figures.items()},
    )
    if "model" not in part:
        part["model"] = forecast.model or DEFAULT_MODEL
    elif forecast.model:
        part["model"] += f" {forecast.model}"
    if "level" not in part:
        return part.assign(level=forecast.level)
    for figure in figures.keys() & {"var", "es"}:
        stated = figures[figure].name.terms.level
        others = part["level"][part[figure].notna() & (part["level"] != stated)]
        if stated and len(others):
            raise InputError(
                f"{figures[figure]} is at {format_level(stated)}, but the column of levels says "
                f"{others.iloc[0]:g} on line {rows.lines[others.index[0]]}; correct one of the two"
            )
    return part


def _read_pnl(forecast: ForecastColumns, rows: DatedRows) -> Array:
    """Return the P&L of each row, with a loss as a negative number."""
    outcome = forecast.outcome
    values = rows.numbers[outcome.column]
    if outcome.name.figure != "loss":
        return values
    # No portfolio gains on 20 days and never loses, so such a column has its losses as negatives.
    if (values < 0).sum() >= 20 and not (values > 0).any():
        raise InputError(
            f"{outcome} has no positive number, so it would be read as gains alone; if a loss is a "
            f"negative number in it, pass --pnl-column {outcome}"
        )
    return 0 - values  # Subtracting from zero, unlike negating, never gives -0.0.


def _fill_symbols(parts: list[pd.DataFrame], symbol: str | None, file_name: str) -> pd.DataFrame:
    """Join the parts into one table with a symbol in every row, and keep only `symbol` if given."""
    table = pd.concat(parts, ignore_index=True)
    series = table.pop("series")
    if "symbol" in table:
        table["symbol"] = (table["symbol"] + " " + series).str.strip()
    elif (series != "").any():
        table["symbol"] = series.replace("", file_name)
    else:
        table["symbol"] = symbol or file_name
    if not symbol:
        return table
    if symbol not in set(table["symbol"]):
        raise InputError(unknown_name_message("symbol", symbol, set(table["symbol"])))
    return table[table["symbol"] == symbol]


def _describe_assumptions(forecasts: list[ForecastColumns], choices: ColumnChoices) -> list[str]:
    """Return a warning for each level or sign that was assumed, with the flag that changes it."""
    warnings = []
    if assumed := [forecast for forecast in forecasts if forecast.is_level_assumed]:
        warnings.append(
            f"no confidence level was found for {format_list([str(f.var) for f in assumed])}, so "
            f"{format_level(assumed[0].level or 0)} is assumed; state the level with --level"
        )
    if choices.loss_column is None:
        warnings += (
            f"{outcome} is read with a loss as a positive number and a gain as a negative one; if "
            f"a loss is a negative number in it, pass --pnl-column {outcome}"
            for outcome in dict.fromkeys(forecast.outcome for forecast in forecasts)
            if outcome.name.figure == "loss"
        )
    return warnings


def _describe(forecast: ForecastColumns) -> str:
    """Return a phrase such as `"VaR 95" at 95% with "ES" against the P&L "Daily P&L" in USD`."""
    words = [str(forecast.var)]
    if forecast.level:
        words.append(f"at {format_level(forecast.level)}")
    if forecast.is_level_assumed:
        words.append("(assumed)")
    if forecast.companions:
        words.append(f"with {format_list(list(map(str, forecast.companions.values())))}")
    outcome = forecast.outcome
    words.append(f"against the {'loss' if outcome.name.figure == 'loss' else 'P&L'} {outcome}")
    if outcome.name.figure == "loss":
        words.append("(a positive number is a loss)")
    if forecast.unit:
        words.append(f"in {forecast.unit}")
    return " ".join(words)
