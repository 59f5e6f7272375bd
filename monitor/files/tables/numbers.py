"""Parsing numbers as people and vendors write them, and deciding a file's decimal mark."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from math import isnan, nan

import numpy as np

from monitor.arrays import Array
from monitor.desk.validity import quote_text
from monitor.files.hints import DecimalMark
from monitor.files.tables.formats.grid import Cell, Column, Grid, Indices, LineError, factorise

# A cell that reads as one of these in lower case is a missing value, and not an error.
MISSING = frozenset(
    {"", ".", "..", "...", "-", "--", "\u2013", "\u2014"}
    | {"na", "n/a", "n.a.", "nd", "n/d", "nan", "<na>", "null", "none", "\\n"}
    | {"#n/a", "#n/a n/a", "#nv", "#value!", "#div/0!", "#ref!"}
)

DECIMAL_MARKS: tuple[DecimalMark, ...] = (".", ",")
_MARK_NAMES = {".": "a decimal point", ",": "a decimal comma"}
_CURRENCY_CODES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|CNY|HKD|SGD|INR|BRL|ZAR|TRY|RUB"
    "|MXN|KRW|TWD|THB|IDR|MYR|PHP|ILS|AED|SAR|ARS|CLP|RON|ISK"
)
_CURRENCY = rf"(?:[A-Z]{{0,2}}[$¢£¤¥₠-⃀]|{_CURRENCY_CODES}|zł|Kč|Ft|kr\.?|Fr\.)"

# This matches digits with any of a sign, accounting brackets, a currency, an exponent and a percent
# sign around them. `_DIGITS` then checks the digits themselves under one decimal mark.
_FORMATTED_NUMBER = re.compile(
    rf"(?P<bracket>\()?(?P<before>[+-]?) ?(?:{_CURRENCY} ?)?(?P<inner>\()?(?P<sign>[+-]?)"
    rf"(?P<digits>[\d.,' ]*\d[.,]?)(?P<power>[eE][+-]?\d+)?(?P<after>-?) ?(?:{_CURRENCY}|%)?"
    r"(?(bracket)\))(?(inner)\))",
    re.ASCII,
)
# A spreadsheet's accounting format writes zero as a dash beside the currency, as in " $-  ".
_ACCOUNTING_ZERO = re.compile(rf"{_CURRENCY} ?[-\u2014]|[-\u2014] ?{_CURRENCY}")
_THOUSANDS = r"\d*|[1-9]\d{{0,2}}(?P<gap>[{0}' ])(\d{{3}}(?P=gap))*\d{{3}}"
_LAKHS = r"[1-9]\d?(,\d\d)+,\d{3}"  # India groups digits as in 12,34,567.
_DIGITS = {
    ".": re.compile(rf"({_THOUSANDS.format(',')}|{_LAKHS})(\.\d*)?"),
    ",": re.compile(rf"({_THOUSANDS.format('.')})(,\d*)?"),
}
_TYPOGRAPHIC_TO_ASCII = str.maketrans("\u2212\u2013\u2019", "--'")
# This matches a spreadsheet's error values, such as #VALUE!, in any language.
_SPREADSHEET_ERROR = re.compile(r"#n/[abd]|#[¡¿]?[\w/]+[!?]$")
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
# In a number such as 1.234, the mark could be either a decimal mark or a thousands separator.
_AMBIGUOUS_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def parse_cell(cell: Cell, mark: DecimalMark) -> float | None:
    """Return the number in a cell, reading `mark` as the decimal mark.

    The result is NaN if the cell is empty or is a marker for a missing value, such as N/A. It is
    None if the cell holds anything else that is not a number.

    >>> parse_cell("(1.234,50 €)", ","), parse_cell("1.234,50", "."), parse_cell("#N/A N/A", ".")
    (-1234.5, None, nan)
    """
    if isinstance(cell, float):
        return cell
    text = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHIC_TO_ASCII).strip()
    if "  " in text:  # An accounting format pads the space between the currency and the digits.
        text = re.sub(r"(?<=\D) +| +(?=\D)", " ", text[:400])
    match = _FORMATTED_NUMBER.fullmatch(text) if len(text) < 400 else None
    if not match:
        word = text.lower()
        if word in MISSING or _SPREADSHEET_ERROR.match(word):
            return nan
        if _ACCOUNTING_ZERO.fullmatch(text):
            return 0.0
        return float(word) if re.fullmatch(r"[+-]?inf(inity)?", word) else None
    signs = [match[name] for name in ("bracket", "before", "inner", "sign", "after") if match[name]]
    if len(signs) > 1 or not _DIGITS[mark].fullmatch(match["digits"]):
        return None
    whole, _, fraction = match["digits"].partition(mark)
    magnitude = float(f"{re.sub(r'[^0-9]', '', whole)}.{fraction}{match['power'] or ''}")
    return -magnitude if signs and signs != ["+"] else magnitude


def is_number(cell: Cell) -> bool:
    """Return whether the cell holds a number under either decimal mark. NaN does not count."""
    if isinstance(cell, str) and _PLAIN_NUMBER.fullmatch(cell):
        return True
    values = (parse_cell(cell, mark) for mark in DECIMAL_MARKS)
    return any(value is not None and not isnan(value) for value in values)


def is_currency(text: str) -> bool:
    """Return whether the text is a currency's sign or code and nothing else."""
    return bool(re.fullmatch(_CURRENCY, text))


def is_missing(cell: Cell) -> bool:
    """Return whether the cell is empty or is a marker for a missing value, such as N/A."""
    if _PLAIN_NUMBER.fullmatch(str(cell)):
        return False
    value = parse_cell(cell, ".")
    return value is not None and isnan(value)


def detect_decimal_mark(columns: Iterable[tuple[Column, Indices]], grid: Grid) -> DecimalMark:
    """Return the file's decimal mark, or raise LineError if it is needed and cannot be told.

    `columns` holds the cells and line numbers of each column that will be read as numbers. The
    first of those cells that is valid under only one mark decides. If they are all like 1.234, the
    grid's other columns decide, and failing that its format.
    """
    first_ambiguous: tuple[int, str] | None = None
    for cells, lines in columns:
        if cells.dtype != object:
            continue
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and ("." in cell or "," in cell):
                if not _AMBIGUOUS_NUMBER.fullmatch(cell) and (mark := _only_valid_mark(cell)):
                    return mark
                if not first_ambiguous and is_number(cell):
                    first_ambiguous = lines[row], cell
    if not first_ambiguous:
        return "."
    line, cell = first_ambiguous
    rows_from_there = (row.cells for row in grid.rows() if row.line >= line)
    marks = _marks_in_use(chain.from_iterable(rows_from_there))
    if len(marks) == 1:
        return marks.pop()
    if re.fullmatch(r"[-+$£\d.]+", cell) and grid.implies_decimal_point(cell):
        return "."
    low, high = sorted((parse_cell(cell, mark) or 0 for mark in DECIMAL_MARKS), key=abs)
    raise LineError(
        line,
        f"{quote_text(cell)} could be {high:g} or {low:g}, and no other number in the file settles "
        "it; pass --decimal . or --decimal ,",
    )


def _marks_in_use(cells: Iterable[Cell]) -> set[DecimalMark]:
    """Return the decimal marks that any of the cells requires. Volumes like 1.5M count too."""
    texts = (cell.rstrip("KMB") for cell in cells if isinstance(cell, str))
    marks = (_only_valid_mark(text) for text in texts if not text.isdigit())
    return {mark for mark in marks if mark}


def _only_valid_mark(cell: str) -> DecimalMark | None:
    """Return the one decimal mark under which the cell parses, or None if both or neither do."""
    valid_marks = [mark for mark in DECIMAL_MARKS if parse_cell(cell, mark) is not None]
    return valid_marks[0] if len(valid_marks) == 1 else None


def read_numbers(cells: Column, lines: Indices, mark: DecimalMark) -> Array:
    """Return a column's cells as floats, with NaN for missing values.

    `lines` holds each cell's line number. Raise LineError for the first cell that is not a number.
    """
    if cells.dtype != object:
        return np.asarray(cells)
    # If no cell has any formatting, `float` can read them all, which is faster than `parse_cell`.
    with suppress(TypeError, ValueError):
        if not "".join(cells).encode().translate(None, f"0123456789{mark}eE+- ".encode()):
            texts = (cell.replace(",", ".") for cell in cells) if mark == "," else cells
            return np.fromiter((float(text or "nan") for text in texts), np.float64, len(cells))
    codes, distinct = factorise(cells)
    values = [parse_cell(cell, mark) for cell in distinct]
    if None in values:
        bad_code = values.index(None)
        cell = distinct[bad_code]
        detail = f" with {_MARK_NAMES[mark]}, as the others are" if is_number(cell) else ""
        line = lines[(codes == bad_code).argmax()]
        raise LineError(line, f"{quote_text(cell)} is not a number{detail}")
    return np.array(values, np.float64)[codes]
