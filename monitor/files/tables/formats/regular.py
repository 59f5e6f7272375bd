"""The quick way through delimited text whose lines all have one shape: pandas, on every core."""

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
from monitor.files.tables.formats.grid import Body, Coded, Column, Row, Wanted, check_size, coded
from monitor.files.tables.numbers import MISSING, is_missing, is_number

_PIECE = 1 << 22  # bytes, for each 100 columns
_SPELLINGS = sorted({*MISSING, *map(str.upper, MISSING), "NaN"})
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d{1,9})?)?(Z|\+00:00)?")
_UNIX_TIME = re.compile(r"\d{10}|\d{13}|\d{16}|\d{19}")


def regular_body(
    data: bytes, separator: str, start: Row, wanted: Wanted, hints: Hints
) -> Body | None:
    """None unless every line has the separators and quotation marks of the first."""
    source, width = io.BytesIO(data), len(start.cells)
    cuts, spare = [sum(map(len, islice(source, start.line - 1)))], range(start.filled, width)
    while cuts[-1] < len(data):
        cuts.append(data.find(b"\n", cuts[-1] + _PIECE * (1 + width // 100)) + 1 or len(data))
    shape = _skeleton(next(source), separator)
    if shape.count(b'"') % 2 or max(wanted.places) >= width:
        return None

    plain: dict[int, Any] = dict.fromkeys((*spare, *wanted.places), object)
    typed = plain | {p: _bytes_for(start.text(p)) for p in plain if p not in wanted.numbers}
    is_quick = not (hints.date_format or wanted.keeps_zones)
    timed = [p for p in wanted.dates if _ISO_TIME.fullmatch(start.text(p)) and is_quick]
    if not hints.date_format:  # times of day may all differ, and be too many to read one by one
        typed |= {p: np.float64 for p in wanted.dates if _UNIX_TIME.fullmatch(start.text(p))}
    if separator == "," and b'"' not in shape and hints.decimal != ",":
        figures = (p for p in wanted.numbers if is_number(c := start.cells[p]) or is_missing(c))
        typed |= dict.fromkeys(figures, np.float64)
    for types in (typed, plain)[: 1 + (typed != plain)]:
        split = partial(_split, data, separator, shape, width, types, timed)
        try:
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                pieces = list(pool.map(split, pairwise(cuts)))
        except ValueError:
            continue
        count = sum(count for count, _ in pieces)
        columns = {place: _joined([each.pop(place) for _, each in pieces]) for place in types}
        check_size(count, len(columns))
        filled = np.broadcast_to(start.filled, count)
        for place in spare:
            cells = columns[place]
            is_given = ~np.isnan(cells) if cells.dtype == np.float64 else _is_text(cells)
            filled = np.where(is_given, place + 1, filled) if is_given.any() else filled
        lines = np.arange(start.line, start.line + count, dtype=np.int32)
        return Body(lines, np.broadcast_to(width, count), filled, columns)
    return None


def _bytes_for(example: str) -> str:
    """Whole words of eight bytes, with room to spare. Bytes are far quicker than strings."""
    return f"S{max(len(example.encode()) + 12, 16) // 8 * 8}"


def _skeleton(text: bytes, separator: str) -> bytes:
    others = bytes(set(range(256)) - set(f'{separator}"\n'.encode()))
    return text.translate(None, others).rstrip(b"\n") + b"\n"


def _split(
    data: bytes,
    separator: str,
    shape: bytes,
    width: int,
    types: dict[int, Any],
    timed: list[int],
    cut: tuple[int, int],
) -> tuple[int, dict[int, Column]]:
    """Raises ValueError if a line is not of that shape, or a cell not of its type."""
    skeleton = _skeleton(piece := data[slice(*cut)], separator)
    if skeleton != shape * (count := len(skeleton) // len(shape)):
        raise ValueError
    read: Any = partial(
        pd.read_csv,
        sep=separator,
        names=range(width),
        usecols=sorted(types),
        dtype=types,
        skipinitialspace=b'"' in shape,
    )
    try:
        table = read(io.BytesIO(piece), na_filter=False)
    except ValueError:  # looking for missing numbers is slow, and NA is a ticker too
        missing: dict[Any, list[str]] = {p: _SPELLINGS for p in types if types[p] is np.float64}
        table = read(io.BytesIO(piece), keep_default_na=False, na_values=missing)
    if len(table) != count:
        raise ValueError
    columns = {place: table[place].to_numpy() for place in types}
    for place, cells in columns.items():
        if cells.dtype.kind == "S":
            letters = cells.view(np.uint8).reshape(count, -1)
            if letters[:, -1].any():  # it may have been cut short
                raise ValueError
            columns[place] = _times(cells, letters) if place in timed else _coded(cells)
    return count, columns


def _times(cells: Column, letters: Column) -> Column:
    """Each must be as long as the first, and end in the same zone."""
    if not (first := _ISO_TIME.fullmatch(cells[0].decode())):
        raise ValueError
    zone = first.start(3) if first[3] else first.end()
    ending = letters[:, zone - 1 : first.end() + 1]
    if (ending[:, 1:] != ending[0, 1:]).any() or (ending[:, 0] - ord("0") > 9).any():
        raise ValueError
    return (cells.astype(f"S{zone}") if first[3] else cells).astype("datetime64[us]")


def _coded(cells: Column) -> Coded:
    """Not pandas' categories, which would make the number 700 of the ticker 0700."""
    first, *others = cells.view(np.uint64).reshape(len(cells), -1).T
    codes, distinct = pd.factorize(first, size_hint=1024)
    for word in (word for word in others if word.any()):
        more, count = pd.factorize(word, size_hint=1024)
        codes, distinct = pd.factorize(codes * len(count) + more, size_hint=1024)
    examples = np.empty(len(distinct), np.intp)
    examples[codes] = np.arange(len(cells))
    return Coded(codes.astype(np.int32), np.strings.decode(cells[examples]).astype(object))


def _is_text(cells: Column) -> Column:
    codes, distinct = coded(cells)
    return np.array([bool(str(each).strip()) for each in distinct])[codes]


def _joined(pieces: list[Column]) -> Column:
    if not isinstance(pieces[0], Coded):
        return np.concatenate(pieces)
    merged, distinct = pd.factorize(np.concatenate([each.distinct for each in pieces]))
    maps = np.split(merged.astype(np.int32), np.cumsum([len(each.distinct) for each in pieces]))
    codes = [places[each.codes] for places, each in zip(maps, pieces, strict=False)]
    return Coded(np.concatenate(codes), distinct)
