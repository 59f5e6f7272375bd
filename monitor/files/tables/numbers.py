"""Numbers as people and vendors write them, and the decimal mark of a whole file."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain
from math import nan

import numpy as np

from monitor.arrays import Array
from monitor.desk.validity import quoted
from monitor.files.hints import DecimalMark
from monitor.files.tables.formats.grid import Cell, Column, Grid, Indices, LineError, coded

MISSING = frozenset(
    {"", ".", "..", "...", "-", "--", "\u2013", "\u2014", "na", "n/a", "n.a.", "nd", "n/d"}
    | {
        "nan",
        "<na>",
        "null",
        "none",
        "\\n",
        "#n/a",
        "#n/a n/a",
        "#nv",
        "#value!",
        "#div/0!",
        "#ref!",
    }
)

MARKS: tuple[DecimalMark, ...] = (".", ",")
_NAMES = {".": "a decimal point", ",": "a decimal comma"}
_CODES = "USD EUR GBP JPY CHF CAD AUD NZD SEK NOK DKK PLN CZK HUF CNY HKD SGD INR BRL ZAR TRY RUB"
_CODES += " MXN KRW TWD THB IDR MYR PHP ILS AED SAR ARS CLP RON ISK"
_CURRENCY = rf"(?:[A-Z]{{0,2}}[$¢£¤¥₠-⃀]|{_CODES.replace(' ', '|')}|zł|Kč|Ft|kr\.?|Fr\.)"
_DRESSED = re.compile(
    rf"(?P<bracket>\()?(?P<before>[+-]?) ?(?:{_CURRENCY} ?)?(?P<inner>\()?(?P<sign>[+-]?)"
    rf"(?P<digits>[\d.,' ]*\d[.,]?)(?P<power>[eE][+-]?\d+)?(?P<after>-?) ?(?:{_CURRENCY}|%)?"
    r"(?(bracket)\))(?(inner)\))",
    re.ASCII,
)
_GROUPED = r"\d*|[1-9]\d{{0,2}}(?P<gap>[{0}' ])(\d{{3}}(?P=gap))*\d{{3}}"
_LAKHS = r"[1-9]\d?(,\d\d)+,\d{3}"
_DIGITS = {
    ".": re.compile(rf"({_GROUPED.format(',')}|{_LAKHS})(\.\d*)?"),
    ",": re.compile(rf"({_GROUPED.format('.')})(,\d*)?"),
}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u2019", "--'")
_ERROR = re.compile(r"#n/[abd]|#[¡¿]?[\w/]+[!?]$")  # a spreadsheet's, in any language
_BARE = re.compile(r"-?\d+(\.\d+)?", re.ASCII)
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def value_of(cell: Cell, mark: DecimalMark) -> float | None:
    """NaN for a cell that says it has no number, and None for one that is not a number.

    >>> value_of("(1.234,50 €)", ","), value_of("1.234,50", "."), value_of("#N/A N/A", ".")
    (-1234.5, None, nan)
    """
    if isinstance(cell, float):
        return cell
    text = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY).strip()
    if not (found := len(text) < 400 and _DRESSED.fullmatch(text)):
        if (word := text.lower()) in MISSING or _ERROR.match(word):
            return nan
        return float(word) if re.fullmatch(r"[+-]?inf(inity)?", word) else None
    signs = [found[name] for name in ("bracket", "before", "inner", "sign", "after") if found[name]]
    if len(signs) > 1 or not _DIGITS[mark].fullmatch(found["digits"]):
        return None
    whole, _, fraction = found["digits"].partition(mark)
    size = float(f"{re.sub(r'[^0-9]', '', whole)}.{fraction}{found['power'] or ''}")
    return -size if signs and signs != ["+"] else size


def is_number(cell: Cell) -> bool:
    if isinstance(cell, str) and _BARE.fullmatch(cell):
        return True
    return any((value := value_of(cell, mark)) is not None and value == value for mark in MARKS)


def is_currency(text: str) -> bool:
    return bool(re.fullmatch(_CURRENCY, text))


def is_missing(cell: Cell) -> bool:
    return not _BARE.fullmatch(str(cell)) and (value := value_of(cell, ".")) != value


def decimal_mark(columns: Iterable[tuple[Column, Indices]], grid: Grid) -> DecimalMark:
    """By the first cell that only one mark can read: in these columns, or else in any."""
    doubtful: tuple[int, str] | None = None
    for cells, lines in columns:
        for row, cell in enumerate(cells if cells.dtype == object else ()):
            if isinstance(cell, str) and ("." in cell or "," in cell):
                if not _DOUBTFUL.fullmatch(cell) and (mark := _only_mark(cell)):
                    return mark
                if not doubtful and is_number(cell):
                    doubtful = lines[row], cell
    if not doubtful:
        return "."
    line, cell = doubtful
    body = (row.cells for row in grid.rows() if row.line >= line)
    if len(marks := _marks_among(chain.from_iterable(body))) == 1:
        return marks.pop()
    if re.fullmatch(r"[-+$£\d.]+", cell) and grid.implies_point(cell):
        return "."
    low, high = sorted((value_of(cell, mark) or 0 for mark in MARKS), key=abs)
    raise LineError(
        line,
        f"{quoted(cell)} could be {high:g} or {low:g}, and no other number in the file settles "
        "it; pass --decimal . or --decimal ,",
    )


def _marks_among(cells: Iterable[Cell]) -> set[DecimalMark]:
    texts = (cell.rstrip("KMB") for cell in cells if isinstance(cell, str))
    return {mark for text in texts if not text.isdigit() and (mark := _only_mark(text))}


def _only_mark(cell: str) -> DecimalMark | None:
    able = [mark for mark in MARKS if value_of(cell, mark) is not None]
    return able[0] if len(able) == 1 else None


def read_numbers(cells: Column, lines: Indices, mark: DecimalMark) -> Array:
    if cells.dtype != object:
        return np.asarray(cells)
    with suppress(TypeError, ValueError):  # bare digits need no reading one by one
        if not "".join(cells).encode().translate(None, f"0123456789{mark}eE+- ".encode()):
            bare = (each.replace(",", ".") for each in cells) if mark == "," else cells
            return np.fromiter((float(each or "nan") for each in bare), np.float64, len(cells))
    codes, distinct = coded(cells)
    values = [value_of(cell, mark) for cell in distinct]
    if None in values:
        cell = distinct[wrong := values.index(None)]
        why = f" with {_NAMES[mark]}, as the others are" if is_number(cell) else ""
        raise LineError(lines[(codes == wrong).argmax()], f"{quoted(cell)} is not a number{why}")
    return np.array(values, np.float64)[codes]
