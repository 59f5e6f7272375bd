"""Closes and ledger rows as bytes: little-endian, and every figure a full double."""

import hashlib
import math
import struct
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import groupby, pairwise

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

_NAME_BYTES = 8


def pack_closes(closes: Closes) -> bytes:
    packed = np.empty(len(closes), CLOSE)
    packed["day"], packed["price"] = closes.days, closes.prices
    return packed.tobytes()


def unpack_closes(data: bytes) -> Closes:
    packed = np.frombuffer(data, CLOSE)
    return Closes.of(packed["day"], packed["price"])


class Layout(Struct, frozen=True, omit_defaults=True):
    """What a row's figures are. Each row starts with the name of its layout."""

    forecast_keys: ForecastKeys = field(name="tracks")
    # Whether a track's sigma and pit are those of the track before it, and so are not stored.
    # That is usual between the levels of a model, and saves a quarter of the space.
    shared: tuple[bool, ...]
    is_book: bool = False  # whose rows end in the stressed VaR

    @classmethod
    def of(cls, ledger: Ledger) -> "Layout":
        bits = ledger.cells[..., SIGMA:].view(np.int64)  # so that NaN equals NaN
        same = (bits[:, 1:] == bits[:, :-1]).all(axis=(0, 2)).tolist()
        alike = (
            a[0] == b[0] and s
            for (a, b), s in zip(pairwise(ledger.forecast_keys), same, strict=True)
        )
        return cls(ledger.forecast_keys, (False, *alike), ledger.stressed is not None)


@lru_cache(maxsize=64)
def described(layout: Layout) -> tuple[bytes, bytes]:
    """A layout's name, and the description that is stored under it."""
    description = msgspec.json.encode(layout)
    return hashlib.sha256(description).hexdigest()[:_NAME_BYTES].encode(), description


def pack_rows(ledger: Ledger, layout: Layout) -> list[bytes]:
    row, stored = _form(layout)
    rows = np.empty(len(ledger), row)
    rows["layout"] = described(layout)[0]
    rows["day"], rows["pnl"], rows["flags"] = ledger.days, ledger.pnl, ledger.flags
    rows["issued"], rows["cells"] = np.packbits(ledger.issued, axis=1), ledger.cells[:, stored]
    if layout.is_book:
        rows["stressed"] = ledger.stressed
    data = rows.tobytes()
    return [data[start : start + row.itemsize] for start in range(0, len(data), row.itemsize)]


def pack_day(day: LiveClose) -> tuple[bytes, bytes, Layout]:
    """Its close and its row, as `pack_closes` and `pack_rows` would have them, and the layout."""
    layout, name, row = _form_of_day(day.settings)
    issued, figures = 0, []
    for cells, is_shared in zip(day.cells, layout.shared, strict=True):
        issued = issued << 1 | (not math.isnan(cells[VAR]))
        figures += cells[:SIGMA] if is_shared else cells
    bits = (issued << -len(day.cells) % 8).to_bytes((len(day.cells) + 7) // 8)
    packed = row.pack(name, day.day, day.pnl, day.flags, bits, *figures)
    return struct.pack("<id", day.day, day.price), packed, layout


def unpack_rows(packed: Sequence[bytes], descriptions: Mapping[bytes, bytes]) -> Ledger:
    parts = []
    for name, run in groupby(packed, key=lambda row: row[:_NAME_BYTES]):
        layout = msgspec.json.decode(descriptions[name], type=Layout)
        (row, stored), forecast_keys = _form(layout), layout.forecast_keys
        rows = np.frombuffer(b"".join(run), row)
        cells = blank_cells(len(rows), len(forecast_keys))
        cells[:, stored] = rows["cells"]
        for place in np.flatnonzero(layout.shared):
            cells[:, place, SIGMA:] = cells[:, place - 1, SIGMA:]
        issued = np.unpackbits(rows["issued"], axis=1, count=len(forecast_keys)).astype(np.bool_)
        days = rows["day"].astype(np.int64)
        stressed = rows["stressed"] if layout.is_book else None
        parts.append(
            Ledger(days, rows["pnl"], rows["flags"], forecast_keys, cells, issued, {}, stressed)
        )
    return Ledger.joined(parts)


@lru_cache(maxsize=64)
def _form_of_day(settings: ModelSettings) -> tuple[Layout, bytes, struct.Struct]:
    shared = tuple(level != settings.levels[0] for _, level in settings.forecast_keys)
    row, stored = _form(layout := Layout(settings.forecast_keys, shared))
    fields = f"<{_NAME_BYTES}sidB{row['issued'].itemsize}s{stored.sum()}d"
    return layout, described(layout)[0], struct.Struct(fields)


@lru_cache(maxsize=64)
def _form(layout: Layout) -> tuple[np.dtype[np.void], Mask]:
    """A row's fields, and which cells it stores, by track and figure."""
    stored = np.ones((len(layout.forecast_keys), len(FIGURES)), np.bool_)
    stored[list(layout.shared), SIGMA:] = False
    fields = [
        ("layout", f"S{_NAME_BYTES}"),
        ("day", "<i4"),
        ("pnl", "<f8"),
        ("flags", "u1"),
        ("issued", "u1", ((len(layout.forecast_keys) + 7) // 8,)),
        ("cells", "<f8", (int(stored.sum()),)),
        *[("stressed", "<f8")] * layout.is_book,
    ]
    return np.dtype(fields), stored
