"""Merging recomputed ledger rows with the stored rows, so that no issued forecast is changed.

Instruments and books both use this after a correction, a load of history or a change of models.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from monitor.arrays import Days, Mask
from monitor.ledger.cells import current_cells
from monitor.ledger.forecasts import CurrentForecast
from monitor.ledger.rows import Flag, Ledger, union_of_keys


class PnlChange(NamedTuple):
    """A day's P&L before and after a correction.

    `old` is None if the correction added the day to the ledger, and `new` is None if it removed the
    day.
    """

    day: date
    old: float | None
    new: float | None


@dataclass(frozen=True, slots=True)
class MergedRows:
    """The end of a ledger as it was stored, and the rows that replace it."""

    before: Ledger
    after: Ledger
    has_new_pnl: Mask  # For each row of `after`, its day is new or its P&L has changed.
    is_kept: Mask  # For each row and forecast key of `after`, the stored forecast was kept.

    @property
    def changed_days(self) -> Days:
        """The days that are new, are gone, or have a new P&L, in order."""
        gone = np.setdiff1d(self.before.days, self.after.days)
        return np.union1d(self.after.days[self.has_new_pnl], gone)

    @property
    def withdrawn(self) -> Ledger:
        """The stored rows that have an issued forecast, and whose days are gone."""
        is_gone = ~np.isin(self.before.days, self.after.days)
        return self.before[np.flatnonzero(is_gone & self.before.issued.any(axis=1))]

    def first_change(self, since: int = 0) -> PnlChange | None:
        """Return the change of P&L on the first changed day from `since` on, if there is one."""
        days = self.changed_days
        days = days[days >= since]
        if not len(days):
            return None
        day = date.fromordinal(days[0])
        return PnlChange(day, self.before.pnl_on(day), self.after.pnl_on(day))


def next_row(
    asof: date, forecasts: Sequence[CurrentForecast], is_issued: bool, stressed: float | None = None
) -> Ledger:
    """Return the current forecasts as a ledger of one row, for the day after the close of `asof`.

    The row has no P&L, and its date is only a placeholder. `stressed` is a book's stressed VaR.
    """
    keys = tuple((forecast.model, forecast.level) for forecast in forecasts)
    day, no_pnl = np.array([asof.toordinal() + 1]), np.full(1, np.nan)
    row = Ledger.of(day, no_pnl, keys, current_cells(forecasts)[None], is_issued)
    return row if stressed is None else replace(row, stressed=np.array([stressed]))


def merge_issued(
    before: Ledger,
    following: Ledger,
    fresh: Ledger,
    marks_new_days_corrected: bool,
    computed_from: Mapping[str, int] | None = None,
) -> MergedRows:
    """Return the recomputed rows `fresh`, with every issued forecast put back in place.

    `before` holds the stored rows that `fresh` replaces, and `following` is the `next_row` after
    them. A day is scored against the latest forecast that was issued before it. For a day that had
    no row, that is the forecast of the next stored row. If several new days come together, only the
    first of them had a forecast issued for it.

    For example, the ledger has rows for Monday and Thursday when late closes add Tuesday and
    Wednesday. Thursday's row holds the forecast that was issued at Monday's close. Thursday keeps
    that forecast, Tuesday gets it too, and Wednesday's is backfilled.

    `computed_from` gives, for a model, the first row of `fresh` that was computed. The model's
    earlier rows keep their stored cells. A stored day whose P&L changes is always flagged as
    corrected. A new day is flagged only if `marks_new_days_corrected`.
    """
    stored = Ledger.concatenate([before, following])
    keys = union_of_keys((fresh.forecast_keys, stored.forecast_keys))
    indices = np.searchsorted(before.days, fresh.days)
    source = stored.with_keys(keys)[indices]

    existed = (source.days == fresh.days) & (indices < len(before))
    is_first_of_run = np.diff(indices, prepend=-1) > 0
    issued = source.issued & (existed | is_first_of_run)[:, None]
    # A model that was removed from the configuration has no computed row at all.
    first_computed = [
        (computed_from or {}).get(key[0], 0) if key in fresh.forecast_keys else len(fresh)
        for key in keys
    ]
    is_uncomputed = np.arange(len(fresh))[:, None] < np.array(first_computed)
    is_kept = issued | (is_uncomputed & existed[:, None])
    cells = np.where(is_kept[..., None], source.cells, fresh.with_keys(keys).cells)

    # Adjusting all past prices by one factor changes their returns by rounding alone.
    has_new_pnl = ~existed | ~np.isclose(source.pnl, fresh.pnl, rtol=1e-9, atol=1e-14)
    was_corrected = existed & (source.flags & Flag.CORRECTED > 0)
    is_corrected = was_corrected | (has_new_pnl & (existed | marks_new_days_corrected))
    flags = fresh.flags | is_corrected * np.uint8(Flag.CORRECTED)
    after = Ledger(fresh.days, fresh.pnl, flags, keys, cells, issued, stressed=source.stressed)
    return MergedRows(before, after, has_new_pnl, is_kept)
