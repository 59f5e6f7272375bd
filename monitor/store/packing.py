"""Closes and ledger rows as bytes: little-endian, and every figure a full double."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import groupby, pairwise

import msgspec
import numpy as np
from msgspec import Struct

from monitor.desk.closes import Closes
from monitor.desk.config import Tracks
from monitor.desk.ledger import FIGURES, SIGMA, Ledger, blank_cells
from monitor.scoring.exceptions import Mask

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

    tracks: Tracks
    # Whether a track's sigma and pit are those of the track before it, and so are not stored.
    # That is usual between the levels of a model, and saves a quarter of the space.
    shared: tuple[bool, ...]
    is_book: bool = False  # whose rows end in the stressed VaR

    @classmethod
    def of(cls, ledger: Ledger) -> "Layout":
        bits = ledger.cells[..., SIGMA:].view(np.int64)  # so that NaN equals NaN
        same = (bits[:, 1:] == bits[:, :-1]).all(axis=(0, 2)).tolist()
        alike = (
            a[0] == b[0] and s for (a, b), s in zip(pairwise(ledger.tracks), same, strict=True)
        )
        return cls(ledger.tracks, (False, *alike), ledger.stressed is not None)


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


def unpack_rows(packed: Sequence[bytes], descriptions: Mapping[bytes, bytes]) -> Ledger:
    parts = []
    for name, run in groupby(packed, key=lambda row: row[:_NAME_BYTES]):
        layout = msgspec.json.decode(descriptions[name], type=Layout)
        (row, stored), tracks = _form(layout), layout.tracks
        rows = np.frombuffer(b"".join(run), row)
        cells = blank_cells(len(rows), len(tracks))
        cells[:, stored] = rows["cells"]
        for place in np.flatnonzero(layout.shared):
            cells[:, place, SIGMA:] = cells[:, place - 1, SIGMA:]
        issued = np.unpackbits(rows["issued"], axis=1, count=len(tracks)).astype(np.bool_)
        days = rows["day"].astype(np.int64)
        stressed = rows["stressed"] if layout.is_book else None
        parts.append(Ledger(days, rows["pnl"], rows["flags"], tracks, cells, issued, {}, stressed))
    return Ledger.joined(parts)


@lru_cache(maxsize=64)
def _form(layout: Layout) -> tuple[np.dtype[np.void], Mask]:
    """A row's fields, and which cells it stores, by track and figure."""
    stored = np.ones((len(layout.tracks), len(FIGURES)), np.bool_)
    stored[list(layout.shared), SIGMA:] = False
    fields = [
        ("layout", f"S{_NAME_BYTES}"),
        ("day", "<i4"),
        ("pnl", "<f8"),
        ("flags", "u1"),
        ("issued", "u1", ((len(layout.tracks) + 7) // 8,)),
        ("cells", "<f8", (int(stored.sum()),)),
        *[("stressed", "<f8")] * layout.is_book,
    ]
    return np.dtype(fields), stored
