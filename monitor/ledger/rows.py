"""An instrument's ledger: for each return, what every model had forecast for it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Array, Days, Mask
from monitor.ledger.forecasts import ExceptionalLoss, ForecastKeys
from monitor.market.screening import ScreeningState
from monitor.scoring import capital
from monitor.scoring.exceptions import exceptions, rolling_count
from monitor.scoring.sample import BacktestSample

VAR, ES, SIGMA, PIT = FIGURES = range(4)  # the last axis of a ledger's cells
Cells = list[list[float]]  # one day's, by track and figure


class Flag(IntFlag):
    """Marks on a whole day. The values are stored."""

    CORRECTED = 1
    SUSPECT = 2
    STALE = 4
    GAP = 8
    CARRIED = 16
    INCOMPLETE = 32


def day_flags(screen: ScreeningState, is_gap: bool) -> int:
    return Flag.SUSPECT * bool(screen.leap) + Flag.STALE * screen.is_stale + Flag.GAP * is_gap


def flags_of(screens: Sequence[ScreeningState], gaps: Mask) -> NDArray[np.uint8]:
    return np.array([day_flags(*day) for day in zip(screens, gaps.tolist(), strict=True)], "u1")


@dataclass(frozen=True, slots=True)
class ScoredDays:
    """The scored days of one model at one level."""

    days: Days
    pnl: Array
    var: Array
    es: Array
    sigma: Array
    pit: Array
    issued: Mask
    flags: NDArray[np.uint8]
    stressed: Array | None  # a book's stressed VaR
    actual: Array | None  # the actual P&L of a book that expects it; NaN where it has not come
    lacks_actual: Mask  # where it is overdue

    @property
    def exceptions(self) -> Mask:
        return exceptions(self.pnl, self.var)

    @property
    def actual_exceptions(self) -> Mask | None:
        return (
            None if self.actual is None else exceptions(self.actual, self.var) | self.lacks_actual
        )

    @property
    def counts(self) -> Days:
        """Those that set the zone: in 250 days, of the P&L that has more exceptions."""
        counts, marks = rolling_count(self.exceptions), self.actual_exceptions
        return counts if marks is None else np.maximum(counts, rolling_count(marks))

    @property
    def charges(self) -> Array:
        """Each day's capital. A book's adds that for stressed VaR, and is NaN without it."""
        terms = (self.var, *([] if self.stressed is None else [self.stressed]))
        return np.asarray(sum(capital.charges(each, self.counts) for each in terms))

    def losses(self) -> dict[int, ExceptionalLoss]:
        """Return each loss beyond VaR, by day. Of hypothetical and actual P&L, the worse counts."""
        worst = self.pnl if self.actual is None else np.fmin(self.pnl, self.actual)
        return {
            self.days.item(row): ExceptionalLoss(
                worst.item(row), self.var.item(row), is_actual=bool(worst[row] != self.pnl[row])
            )
            for row in np.flatnonzero(exceptions(worst, self.var))
        }

    def sample(self, level: float) -> BacktestSample:
        return BacktestSample(level, self.pnl, self.var, self.es, self.sigma, self.pit)


@dataclass(frozen=True, slots=True)
class Ledger:
    """A row per return. Exceptions and zones are not kept: they follow from `pnl` and the VaR."""

    days: Days
    pnl: Array
    flags: NDArray[np.uint8]
    forecast_keys: ForecastKeys
    cells: Array  # by day, track and figure; NaN where there was no forecast
    issued: Mask  # by day and track; the other forecasts are backfilled, and may be computed again
    notes: Mapping[int, str] = field(default_factory=dict)  # by day
    stressed: Array | None = None  # only a book has it
    actual: Mapping[int, float] | None = None  # by day, for a book that expects it

    @classmethod
    def of(
        cls,
        days: Days,
        pnl: Array,
        forecast_keys: ForecastKeys,
        cells: Array,
        issued: bool,
        flags: NDArray[np.uint8] | None = None,
    ) -> "Ledger":
        published = ~np.isnan(cells[..., VAR]) & issued
        flags = np.zeros(len(days), np.uint8) if flags is None else flags
        return cls(days, pnl, flags, forecast_keys, cells, published)

    @classmethod
    def joined(cls, parts: Sequence["Ledger"]) -> "Ledger":
        """Consecutive parts as one, with every track that any of them has."""
        if not parts:
            return cls.of(np.empty(0, np.int64), np.empty(0), (), blank_cells(0, 0), issued=False)
        forecast_keys = union(part.forecast_keys for part in parts)
        parts = [part.widened(forecast_keys) for part in parts]
        stressed = [part.stressed for part in parts if part.stressed is not None]
        return cls(
            np.concatenate([part.days for part in parts]),
            np.concatenate([part.pnl for part in parts]),
            np.concatenate([part.flags for part in parts]),
            forecast_keys,
            np.concatenate([part.cells for part in parts]),
            np.concatenate([part.issued for part in parts]),
            stressed=np.concatenate(stressed) if stressed else None,
        )

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> "Ledger":
        """Some of the rows."""
        days, pnl, flags = self.days[rows], self.pnl[rows], self.flags[rows]
        figures = self.forecast_keys, self.cells[rows], self.issued[rows]
        stressed = None if self.stressed is None else self.stressed[rows]
        return Ledger(days, pnl, flags, *figures, self.notes, stressed, self.actual)

    def until(self, last_day: int) -> "Ledger":
        return self[: np.searchsorted(self.days, last_day + 1)]

    def pnl_on(self, day: date) -> float | None:
        found = self.pnl[self.days == day.toordinal()]
        return found.item() if len(found) else None

    def led_by(self, forecast_keys: ForecastKeys) -> "Ledger":
        """With these tracks first, whether or not it has rows of them."""
        return self.widened(union((forecast_keys, self.forecast_keys)))

    def widened(self, forecast_keys: ForecastKeys) -> "Ledger":
        """The same rows under `forecast_keys`, which include this ledger's own."""
        if forecast_keys == self.forecast_keys:
            return self
        cells = blank_cells(len(self), len(forecast_keys))
        issued = np.zeros(cells.shape[:2], np.bool_)
        places = [forecast_keys.index(track) for track in self.forecast_keys]
        cells[:, places], issued[:, places] = self.cells, self.issued
        return replace(self, forecast_keys=forecast_keys, cells=cells, issued=issued)

    def scored_days(self, model: str, level: float) -> ScoredDays:
        place = self.forecast_keys.index((model, level))
        scored = ~np.isnan(self.cells[:, place, VAR])
        var, es, sigma, pit = self.cells[scored, place].T
        days, issued, flags = self.days[scored], self.issued[scored, place], self.flags[scored]
        stressed = None if self.stressed is None else self.stressed[scored]
        actual, lacks = None, np.zeros(len(days), np.bool_)
        if self.actual is not None:
            actual = np.array([self.actual.get(day, np.nan) for day in days.tolist()])
            # It is expected from the first that is sent or the first live close, by the next close.
            is_expected = issued | (days > min(self.actual, default=np.inf))
            lacks = np.isnan(actual) & is_expected & (days < self.days.max(initial=0))
        figures = self.pnl[scored], var, es, sigma, pit
        return ScoredDays(days, *figures, issued, flags, stressed, actual, lacks)


def blank_cells(*shape: int) -> Array:
    return np.full((*shape, len(FIGURES)), np.nan)


def union(groups: Iterable[ForecastKeys]) -> ForecastKeys:
    return tuple(dict.fromkeys(track for forecast_keys in groups for track in forecast_keys))
