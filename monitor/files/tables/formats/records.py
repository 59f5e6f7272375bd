"""Formats whose columns have names and types: JSON lines and Parquet. The names are row 0."""

import io
import re
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from monitor.errors import InputError
from monitor.files.tables.formats.grid import (
    Body,
    Column,
    Grid,
    LineError,
    Row,
    Wanted,
    check_size,
    typed_cell,
)

_MOST_MEMBERS = 50_000


class JsonLines(Grid):
    """An object or a list on each line, or one list of them."""

    def __init__(self, data: bytes, encoding: str) -> None:
        super().__init__(f"JSON in {encoding}")
        self._data = data
        names: dict[str, None] = {}
        for line, record in self._records():
            names |= dict.fromkeys(_members(record)) if isinstance(record, dict) else {}
            if len(names) > _MOST_MEMBERS:
                raise LineError(line, f"there are more than {_MOST_MEMBERS:,} different names")
            check_size(line, len(names))
        self._names = list(names)

    def rows(self) -> Iterator[Row]:
        if self._names:
            yield Row(0, list(self._names))
        for line, record in self._records():
            values = map(_members(record).get, self._names) if isinstance(record, dict) else record
            if any(cells := list(map(typed_cell, values))):
                yield Row(line, cells)

    def _records(self) -> Iterator[tuple[int, Any]]:
        is_one_list = re.match(rb"\s*\[\s*[{\[]", self._data)
        for line, text in (
            [(1, self._data)] if is_one_list else enumerate(io.BytesIO(self._data), 1)
        ):
            try:
                value = _decoded(text) if text.strip() else []
            except (ValueError, RecursionError) as error:
                raise LineError(line, f"this is not a JSON record on one line ({error})") from None
            for number, record in enumerate(value, 1) if is_one_list else [(line, value)]:
                if not isinstance(record, dict | list):
                    raise LineError(number, "this is not a JSON object")
                yield number, record


def _decoded(text: bytes) -> Any:
    try:
        return msgspec.json.decode(text)
    except msgspec.DecodeError:  # Python writes NaN, which JSON does not have
        return msgspec.json.decode(re.sub(rb"(?<=[:,\[]) ?NaN\b", b"null", text))


def _members(record: dict[str, Any]) -> dict[str, Any]:
    """With those of an inner object as `outer.inner`."""
    found: dict[str, Any] = {}
    for name, value in record.items():
        inner = value.items() if isinstance(value, dict) else ()
        found |= {f"{name}.{key}": each for key, each in inner} or {name: value}
    return found


class Parquet(Grid):
    def __init__(self, data: bytes) -> None:
        super().__init__("Parquet")
        try:
            from pyarrow import ArrowException, parquet
        except ImportError:
            raise InputError("Parquet needs an extra: pip install 'varmon[parquet]'") from None
        try:
            file = parquet.ParquetFile(io.BytesIO(data))
            check_size(file.metadata.num_rows, file.metadata.num_columns)
            self._table = file.read()
        except (ArrowException, OSError) as error:
            raise InputError(f"it is damaged or cut short ({error})") from None

    def rows(self) -> Iterator[Row]:
        yield Row(0, [re.sub(r"^__index_level_\d+__$", "", n) for n in self._table.column_names])
        for start in range(0, len(self._table), 300):
            columns = (each.to_pylist() for each in self._table.slice(start, 300).columns)
            for line, values in enumerate(zip(*columns, strict=True), start + 1):
                yield Row(line, list(map(typed_cell, values)))

    def body(self, start: Row, wanted: Wanted) -> Body:
        table = self._table.slice(start.line - 1)
        columns = {
            place: _column(table[place].to_pandas(), place in wanted.numbers, wanted.keeps_zones)
            for place in wanted.places
        }
        widths = np.full(len(table), table.num_columns)
        return Body(np.arange(len(table)) + start.line, widths, widths, columns)


def _column(values: "pd.Series[Any]", as_numbers: bool, keeps_zones: bool) -> Column:
    if values.dtype.kind == "M" and not (keeps_zones and values.dt.tz):
        return values.dt.tz_localize(None).to_numpy()
    if as_numbers and values.dtype.kind in "iuf":
        return values.to_numpy(np.float64)
    is_nested = any(isinstance(each, np.ndarray | dict | list) for each in values.dropna().head(1))
    if is_nested or values.dtype.kind in "bm":
        values = values.map(str)
    codes, distinct = pd.factorize(values)
    cells = (each if not as_numbers or isinstance(each, str) else float(each) for each in distinct)
    return np.array([*map(typed_cell, cells), ""], np.object_).take(codes)
