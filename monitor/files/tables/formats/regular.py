"""The fast path for delimited text in which every line has the same shape.

A line's shape is its sequence of separators and quotation marks. If all the shapes are equal, each
line is exactly one row. The file can then be cut at any line end, and pandas can parse the pieces
on all cores without losing track of line numbers.
"""

import io
import os
import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from monitor.files.hints import Hints
from monitor.files.tables.formats.grid import (
    Body,
    Column,
    ColumnRequest,
    FactorisedColumn,
    Row,
    check_size,
    factorise,
)
from monitor.files.tables.numbers import MISSING, is_missing, is_number

_PIECE_BYTES = 1 << 22  # A piece has this many bytes, and as many again for every 100 columns.
_MISSING_SPELLINGS = sorted({*MISSING, *map(str.upper, MISSING), "NaN"})
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|\+00:00)?")
_UNIX_TIME = re.compile(r"\d{10}|\d{13}|\d{16}|\d{19}")


def read_regular_body(
    data: bytes, separator: str, start: Row, request: ColumnRequest, hints: Hints
) -> Body | None:
    """Return the requested columns of the row `start` and of every row below it.

    Return None if any of those lines differs in shape from `start`. The caller must then read the
    file row by row.
    """
    source = io.BytesIO(data)
    width = len(start.cells)
    piece_size = _PIECE_BYTES * (1 + width // 100)
    cuts = [sum(map(len, islice(source, start.line - 1)))]
    while cuts[-1] < len(data):
        line_end = data.find(b"\n", cuts[-1] + piece_size)
        cuts.append(len(data) if line_end == -1 else line_end + 1)
    shape = _shape_of(next(source), separator)
    if shape.count(b'"') % 2 or max(request.columns) >= width:
        return None

    # The columns that are empty at the end of the first row are read too, to find out which of the
    # other rows have something in them.
    trailing_columns = range(start.filled_width, width)
    object_dtypes: dict[int, Any] = dict.fromkeys((*trailing_columns, *request.columns), object)
    fast_dtypes = object_dtypes | {
        column: _bytes_dtype(start.text(column))
        for column in object_dtypes
        if column not in request.numbers
    }

    # Timestamps may all differ, and be too many to parse one by one in Python. ISO 8601 and Unix
    # times are therefore parsed in bulk.
    iso_columns = []
    if not hints.date_format:
        for column in request.dates:
            if _UNIX_TIME.fullmatch(start.text(column)):
                fast_dtypes[column] = np.float64
            elif _ISO_TIME.fullmatch(start.text(column)) and not request.keeps_offsets:
                iso_columns.append(column)

    # An unquoted number between commas cannot have a decimal comma, so pandas may parse it.
    if separator == "," and b'"' not in shape and hints.decimal != ",":
        for column in request.numbers:
            if is_number(start.cells[column]) or is_missing(start.cells[column]):
                fast_dtypes[column] = np.float64

    attempts = [fast_dtypes] if fast_dtypes == object_dtypes else [fast_dtypes, object_dtypes]
    for dtypes in attempts:
        parse = partial(_parse_piece, data, separator, shape, width, dtypes, iso_columns)
        try:
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                pieces = list(pool.map(parse, pairwise(cuts)))
        except ValueError:
            continue
        row_count = sum(count for count, _ in pieces)
        columns = {
            column: _concatenate([piece.pop(column) for _, piece in pieces]) for column in dtypes
        }
        check_size(row_count, len(columns))
        filled_widths = np.broadcast_to(start.filled_width, row_count)
        for column in trailing_columns:
            cells = columns[column]
            is_filled = ~np.isnan(cells) if cells.dtype == np.float64 else _has_text(cells)
            if is_filled.any():
                filled_widths = np.where(is_filled, column + 1, filled_widths)
        lines = np.arange(start.line, start.line + row_count, dtype=np.int32)
        return Body(lines, np.broadcast_to(width, row_count), filled_widths, columns)
    return None


def _bytes_dtype(example: str) -> str:
    """Return a fixed-width bytes dtype that holds `example` with at least five bytes to spare.

    Bytes are far faster to read than Python strings. The width is a multiple of eight, so that
    `_factorise_bytes` can treat a cell as a few 64-bit integers.
    """
    return f"S{max(len(example.encode()) + 12, 16) // 8 * 8}"


def _shape_of(text: bytes, separator: str) -> bytes:
    """Return the text with everything removed but separators, quotation marks and line ends."""
    other_bytes = bytes(set(range(256)) - set(f'{separator}"\n'.encode()))
    return text.translate(None, other_bytes).rstrip(b"\n") + b"\n"


def _parse_piece(
    data: bytes,
    separator: str,
    line_shape: bytes,
    width: int,
    dtypes: dict[int, Any],
    iso_columns: list[int],
    bounds: tuple[int, int],
) -> tuple[int, dict[int, Column]]:
    """Parse the bytes of `data` between `bounds`, and return the number of rows and the columns.

    Raise ValueError if a line does not have `line_shape`, or a cell does not fit its dtype.
    """
    piece = data[slice(*bounds)]
    piece_shape = _shape_of(piece, separator)
    row_count = len(piece_shape) // len(line_shape)
    if piece_shape != line_shape * row_count:
        raise ValueError
    read: Any = partial(
        pd.read_csv,
        sep=separator,
        names=range(width),
        usecols=sorted(dtypes),
        dtype=dtypes,
        skipinitialspace=b'"' in line_shape,
    )
    try:
        table = read(io.BytesIO(piece), na_filter=False)
    except ValueError:
        # Looking for missing values is slow, so it is done only when a number has failed to parse.
        # It is limited to columns of numbers, because NA is also a ticker.
        missing: dict[Any, list[str]] = {
            column: _MISSING_SPELLINGS for column in dtypes if dtypes[column] is np.float64
        }
        table = read(io.BytesIO(piece), keep_default_na=False, na_values=missing)
    if len(table) != row_count:
        raise ValueError
    columns = {column: table[column].to_numpy() for column in dtypes}
    for column, cells in columns.items():
        if cells.dtype.kind == "S":
            cell_bytes = cells.view(np.uint8).reshape(row_count, -1)
            if cell_bytes[:, -1].any():  # A cell that fills the whole width may have been cut off.
                raise ValueError
            if column in iso_columns:
                columns[column] = _parse_iso_times(cells, cell_bytes)
            else:
                columns[column] = _factorise_bytes(cells)
    return row_count, columns


def _parse_iso_times(cells: Column, cell_bytes: Column) -> Column:
    """Convert ISO 8601 timestamps to datetimes, dropping a "Z" or "+00:00" at their end.

    `cell_bytes` is a view of `cells` with shape (rows, bytes). Raise ValueError unless every cell
    is as long as the first and ends in the same zone.
    """
    first = _ISO_TIME.fullmatch(cells[0].decode())
    if not first:
        raise ValueError
    zone_start = first.start(3) if first[3] else first.end()
    # An ending is the time's last digit, then the zone, then the first byte of padding.
    endings = cell_bytes[:, zone_start - 1 : first.end() + 1]
    if (endings[:, 1:] != endings[0, 1:]).any() or (endings[:, 0] - ord("0") > 9).any():
        raise ValueError
    return (cells.astype(f"S{zone_start}") if first[3] else cells).astype("datetime64[us]")


def _factorise_bytes(cells: Column) -> FactorisedColumn:
    """Factorise fixed-width bytes, by comparing eight bytes at a time as one integer.

    The categorical dtype of pandas is not used, because it would turn the ticker 0700 into 700.
    """
    first_word, *other_words = cells.view(np.uint64).reshape(len(cells), -1).T
    codes, distinct = pd.factorize(first_word, size_hint=1024)
    for word in other_words:
        if word.any():
            word_codes, distinct_words = pd.factorize(word, size_hint=1024)
            codes, distinct = pd.factorize(codes * len(distinct_words) + word_codes, size_hint=1024)
    example_rows = np.empty(len(distinct), np.intp)
    example_rows[codes] = np.arange(len(cells))
    texts = np.strings.decode(cells[example_rows]).astype(object)
    return FactorisedColumn(codes.astype(np.int32), texts)


def _has_text(cells: Column) -> Column:
    """Return a mask of the cells that are not blank."""
    codes, distinct = factorise(cells)
    return np.array([bool(str(cell).strip()) for cell in distinct])[codes]


def _concatenate(pieces: list[Column]) -> Column:
    """Join the pieces of one column. Factorised pieces are recoded to share one set of values."""
    if not isinstance(pieces[0], FactorisedColumn):
        return np.concatenate(pieces)
    new_codes, distinct = pd.factorize(np.concatenate([piece.distinct for piece in pieces]))
    ends = np.cumsum([len(piece.distinct) for piece in pieces])
    recodings = np.split(new_codes.astype(np.int32), ends)
    codes = [recoding[piece.codes] for recoding, piece in zip(recodings, pieces, strict=False)]
    return FactorisedColumn(np.concatenate(codes), distinct)
