"""Converting closes and ledger rows to and from the bytes that Redis stores.

Numbers are little-endian, and every figure is a full double, so nothing is rounded. A close is a
date ordinal and a price. A ledger row holds, in order: the name of its layout, its date ordinal,
its P&L, its flags, a bit for each model and level that says whether the forecast was issued, the
forecasts' figures, and for a book the stressed VaR.
"""

import hashlib
import math
import struct
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import groupby, pairwise
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct, field

from monitor.arrays import Mask
from monitor.desk.changes import LiveClose
from monitor.desk.config import ModelSettings
from monitor.ledger.forecasts import ForecastKeys
from monitor.ledger.rows import FIGURES, SIGMA, VAR, Ledger, blank_cells
from monitor.market.closes import Closes

CLOSE = np.dtype([("day", "<i4"), ("price", "<f8")])
# A close of a tagged load waits with the number of its load.
_LOAD_CLOSE = np.dtype([("load", "<i8"), ("day", "<i4"), ("price", "<f8")])

_LAYOUT_NAME_BYTES = 8


def pack_closes(closes: Closes) -> bytes:
    """Return the days and prices as 12 bytes for each close. Corporate actions are not included."""
    packed = np.empty(len(closes), CLOSE)
    packed["day"] = closes.days
    packed["price"] = closes.prices
    return packed.tobytes()


def unpack_closes(data: bytes) -> Closes:
    """Return the closes that `pack_closes` turned into these bytes."""
    packed = np.frombuffer(data, CLOSE)
    return Closes.of(packed["day"], packed["price"])


def pack_load_closes(closes: list[tuple[int, int, float]]) -> bytes:
    """Return 20 bytes for each close, which is a load's number, a date ordinal and a price."""
    return np.array(closes, _LOAD_CLOSE).tobytes()


def unpack_load_closes(data: bytes, number: int) -> Closes:
    """Return the closes of the load with this number, from bytes that `pack_load_closes` made."""
    packed = np.frombuffer(data, _LOAD_CLOSE)
    packed = packed[packed["load"] == number]
    return Closes.of(packed["day"], packed["price"])


class Layout(Struct, frozen=True, omit_defaults=True):
    """A description of which models' and levels' figures a packed ledger row holds.

    Every row starts with the name of its layout, so one ledger can hold rows that were written
    under different configurations.
    """

    forecast_keys: ForecastKeys = field(name="tracks")
    # For each forecast key, this says whether its sigma and PIT equal those of the key before it,
    # and so are not stored. That is usual between the levels of one model, and saves a quarter of
    # the space.
    shared: tuple[bool, ...]
    is_book: bool = False  # A book's rows end with the stressed VaR.

    @classmethod
    def of(cls, ledger: Ledger) -> "Layout":
        """Return the layout for this ledger's rows, which shares the figures that are repeated."""
        # The figures are compared by their bits, so that NaN equals NaN.
        bits = ledger.cells[..., SIGMA:].view(np.int64)
        equals_previous = (bits[:, 1:] == bits[:, :-1]).all(axis=(0, 2)).tolist()
        models = [model for model, _ in ledger.forecast_keys]
        shared = (
            model == previous and is_equal
            for (previous, model), is_equal in zip(pairwise(models), equals_previous, strict=True)
        )
        return cls(ledger.forecast_keys, (False, *shared), ledger.stressed is not None)


@lru_cache(maxsize=64)
def encode_layout(layout: Layout) -> tuple[bytes, bytes]:
    """Return a layout's name and its description as JSON. The name is a hash of the description."""
    description = msgspec.json.encode(layout)
    return hashlib.sha256(description).hexdigest()[:_LAYOUT_NAME_BYTES].encode(), description


def pack_rows(ledger: Ledger, layout: Layout) -> list[bytes]:
    """Return the bytes of each of the ledger's rows. Notes and actual P&L are not included."""
    row_type, is_stored = _row_format(layout)
    rows = np.empty(len(ledger), row_type)
    rows["layout"] = encode_layout(layout)[0]
    rows["day"] = ledger.days
    rows["pnl"] = ledger.pnl
    rows["flags"] = ledger.flags
    rows["issued"] = np.packbits(ledger.issued, axis=1)
    rows["cells"] = ledger.cells[:, is_stored]
    if layout.is_book:
        rows["stressed"] = ledger.stressed
    data = rows.tobytes()
    size = row_type.itemsize
    return [data[start : start + size] for start in range(0, len(data), size)]


def pack_live_close(close: LiveClose) -> tuple[bytes, bytes, Layout]:
    """Return the bytes of a live close, the bytes of its ledger row, and the row's layout.

    The formats are those of `pack_closes` and `pack_rows`. This function avoids NumPy, which is
    slow for a single row.
    """
    layout, layout_name, row_struct = _live_row_format(close.settings)
    issued = 0
    figures = []
    for cells, is_shared in zip(close.cells, layout.shared, strict=True):
        issued = issued << 1 | (not math.isnan(cells[VAR]))
        figures += cells[:SIGMA] if is_shared else cells
    # The bits are padded on the right to whole bytes, as `np.packbits` pads them.
    padding = -len(close.cells) % 8
    issued_bytes = (issued << padding).to_bytes((len(close.cells) + 7) // 8)
    row = row_struct.pack(layout_name, close.day, close.pnl, close.flags, issued_bytes, *figures)
    return struct.pack("<id", close.day, close.price), row, layout


def unpack_rows(packed: Sequence[bytes], descriptions: Mapping[bytes, bytes]) -> Ledger:
    """Return the ledger that these packed rows make up.

    `descriptions` maps each layout's name to its JSON. The ledger has every model and level that
    any of the rows has, with NaN in the rows that lack it.
    """
    parts = []
    for layout_name, run in groupby(packed, key=lambda row: row[:_LAYOUT_NAME_BYTES]):
        layout = msgspec.json.decode(descriptions[layout_name], type=Layout)
        key_count = len(layout.forecast_keys)
        row_type, is_stored = _row_format(layout)
        rows = np.frombuffer(b"".join(run), row_type)
        cells = blank_cells(len(rows), key_count)
        cells[:, is_stored] = rows["cells"]
        for index in np.flatnonzero(layout.shared):
            cells[:, index, SIGMA:] = cells[:, index - 1, SIGMA:]
        part = Ledger(
            days=rows["day"].astype(np.int64),
            pnl=rows["pnl"],
            flags=rows["flags"],
            forecast_keys=layout.forecast_keys,
            cells=cells,
            issued=np.unpackbits(rows["issued"], axis=1, count=key_count).astype(np.bool_),
            stressed=rows["stressed"] if layout.is_book else None,
        )
        parts.append(part)
    return Ledger.concatenate(parts)


@lru_cache(maxsize=64)
def _live_row_format(settings: ModelSettings) -> tuple[Layout, bytes, struct.Struct]:
    """Return the layout of a live close's row, the layout's name, and a packer for the row."""
    shared = tuple(level != settings.levels[0] for _, level in settings.forecast_keys)
    layout = Layout(settings.forecast_keys, shared)
    row_type, is_stored = _row_format(layout)
    fields = f"<{_LAYOUT_NAME_BYTES}sidB{row_type['issued'].itemsize}s{is_stored.sum()}d"
    return layout, encode_layout(layout)[0], struct.Struct(fields)


@lru_cache(maxsize=64)
def _row_format(layout: Layout) -> tuple[np.dtype[np.void], Mask]:
    """Return a row's NumPy type, and a mask of shape (forecast keys, figures) of what it stores."""
    is_stored = np.ones((len(layout.forecast_keys), len(FIGURES)), np.bool_)
    is_stored[list(layout.shared), SIGMA:] = False
    fields: list[tuple[Any, ...]] = [
        ("layout", f"S{_LAYOUT_NAME_BYTES}"),
        ("day", "<i4"),
        ("pnl", "<f8"),
        ("flags", "u1"),
        ("issued", "u1", ((len(layout.forecast_keys) + 7) // 8,)),
        ("cells", "<f8", (int(is_stored.sum()),)),
    ]
    if layout.is_book:
        fields.append(("stressed", "<f8"))
    return np.dtype(fields), is_stored
