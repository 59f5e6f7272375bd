"""Rows that are computed again, set against those that are stored: what was issued stays."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import numpy as np

from monitor.arrays import Array, Mask
from monitor.ledger.forecasts import ForecastKeys
from monitor.ledger.rows import Flag, Ledger, union


class Standings(NamedTuple):
    """The forecasts that follow the stored rows."""

    asof: date
    forecast_keys: ForecastKeys
    cells: Array
    are_issued: bool
    stressed: float | None = None


def merge_issued(
    was: Standings, before: Ledger, fresh: Ledger, computed_from: dict[str, int], live: bool
) -> tuple[Ledger, Mask, Mask]:
    """`fresh` with the forecasts that must be kept; which days moved; which forecasts were kept.

    A day stands against the latest forecast issued before it. For a day that had no row, that is
    the forecast in the next row, or the standing one if there is no next row. Of several new days
    running, only the first had a forecast issued for it.
    """
    following, nothing = np.array([was.asof.toordinal() + 1]), np.full(1, np.nan)
    pending = Ledger.of(following, nothing, was.forecast_keys, was.cells[None], was.are_issued)
    if fresh.stressed is not None:
        pending = replace(pending, stressed=np.array([was.stressed], np.float64))
    known = Ledger.joined([before, pending])
    forecast_keys = union((fresh.forecast_keys, known.forecast_keys))
    places = np.searchsorted(before.days, fresh.days)
    source = known.widened(forecast_keys)[places]

    existed = (source.days == fresh.days) & (places < len(before))
    first_of_run = np.diff(places, prepend=-1) > 0
    issued = source.issued & (existed | first_of_run)[:, None]
    starts = [
        computed_from.get(t[0], 0) if t in fresh.forecast_keys else len(fresh)
        for t in forecast_keys
    ]
    uncomputed = np.arange(len(fresh))[:, None] < np.array(starts)  # as for a removed model
    kept = issued | (uncomputed & existed[:, None])
    cells = np.where(kept[..., None], source.cells, fresh.widened(forecast_keys).cells)

    # Adjusting all past prices by one factor changes their returns by rounding alone.
    moved = ~existed | ~np.isclose(source.pnl, fresh.pnl, rtol=1e-9, atol=1e-14)
    corrected = (existed & (source.flags & Flag.CORRECTED > 0)) | (moved & (existed | live))
    flags = fresh.flags | corrected * np.uint8(Flag.CORRECTED)
    ledger = Ledger(
        fresh.days, fresh.pnl, flags, forecast_keys, cells, issued, stressed=source.stressed
    )
    return ledger, moved, kept
