"""The grids of JSON lines and Parquet, two formats whose columns have names and types.

The names are presented as a header row with line number 0, so the first record is line 1.
"""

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
    ColumnRequest,
    Grid,
    LineError,
    Row,
    check_size,
    to_cell,
)

_MAX_NAMES = 50_000


class JsonLines(Grid):
    """JSON with one object or list on each line, or with a single list of objects or lists."""

    def __init__(self, data: bytes, encoding: str) -> None:
        super().__init__(f"JSON in {encoding}")
        self._data = data
        names: dict[str, None] = {}  # The dictionary serves as a set that keeps its order.
        for line, record in self._records():
            if isinstance(record, dict):
                names |= dict.fromkeys(_flatten(record))
            if len(names) > _MAX_NAMES:
                raise LineError(line, f"there are more than {_MAX_NAMES:,} different names")
            check_size(line, len(names))
        self._names = list(names)

    def rows(self) -> Iterator[Row]:
        if self._names:
            yield Row(0, list(self._names))
        for line, record in self._records():
            values = map(_flatten(record).get, self._names) if isinstance(record, dict) else record
            cells = list(map(to_cell, values))
            if any(cells):
                yield Row(line, cells)

    def _records(self) -> Iterator[tuple[int, Any]]:
        """Yield each record with its line number, or with its position if the file is one list."""
        is_one_list = re.match(rb"\s*\[\s*[{\[]", self._data)
        documents = [(1, self._data)] if is_one_list else enumerate(io.BytesIO(self._data), 1)
        for line, text in documents:
            try:
                value = _decode_json(text) if text.strip() else []
            except (ValueError, RecursionError) as error:
                raise LineError(line, f"this is not a JSON record on one line ({error})") from None
            for number, record in enumerate(value, 1) if is_one_list else [(line, value)]:
                if not isinstance(record, dict | list):
                    raise LineError(number, "this is not a JSON object")
                yield number, record


def _decode_json(text: bytes) -> Any:
    try:
        return msgspec.json.decode(text)
    except msgspec.DecodeError:
        # Python's json module writes NaN, which is not valid JSON. Try again with null for it.
        return msgspec.json.decode(re.sub(rb"(?<=[:,\[]) ?NaN\b", b"null", text))


def _flatten(record: dict[str, Any]) -> dict[str, Any]:
    """Return the record with the members of each nested object renamed to `outer.inner`.

    Only one level of nesting is flattened.
    """
    members: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, dict) and value:
            members |= {f"{name}.{key}": inner_value for key, inner_value in value.items()}
        else:
            members[name] = value
    return members


class Parquet(Grid):
    """A Parquet file, which is read with the optional package pyarrow."""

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
        # The name that pandas invents for an unnamed index is treated as no name.
        names = self._table.column_names
        yield Row(0, [re.sub(r"^__index_level_\d+__$", "", name) for name in names])
        for start in range(0, len(self._table), 300):
            columns = (column.to_pylist() for column in self._table.slice(start, 300).columns)
            for line, values in enumerate(zip(*columns, strict=True), start + 1):
                yield Row(line, list(map(to_cell, values)))

    def read_body(self, start: Row, request: ColumnRequest) -> Body:
        table = self._table.slice(start.line - 1)
        columns = {
            column: _to_column(
                table[column].to_pandas(), column in request.numbers, request.keeps_offsets
            )
            for column in request.columns
        }
        widths = np.full(len(table), table.num_columns)
        return Body(np.arange(len(table)) + start.line, widths, widths, columns)


def _to_column(values: "pd.Series[Any]", as_numbers: bool, keeps_offsets: bool) -> Column:
    """Convert a Parquet column to datetimes or floats where its type allows, or else to cells."""
    if values.dtype.kind == "M" and not (keeps_offsets and values.dt.tz):
        return values.dt.tz_localize(None).to_numpy()
    if as_numbers and values.dtype.kind in "iuf":
        return values.to_numpy(np.float64)
    example = values.dropna().head(1)
    is_nested = any(isinstance(value, np.ndarray | dict | list) for value in example)
    if is_nested or values.dtype.kind in "bm":
        values = values.map(str)
    codes, distinct = pd.factorize(values)
    converted = (
        float(value) if as_numbers and not isinstance(value, str) else value for value in distinct
    )
    # A missing value has the code -1, which selects the empty cell at the end.
    return np.array([*map(to_cell, converted), ""], np.object_).take(codes)
