"""The ledger of an instrument or a book: each day's P&L, and what every model had forecast."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Array, Days, Mask
from monitor.ledger.forecasts import ExceptionalLoss, ForecastKeys
from monitor.market.screening import ScreeningState, outlier_size
from monitor.scoring import capital
from monitor.scoring.exceptions import find_exceptions, rolling_count
from monitor.scoring.sample import BacktestSample

# These are the indices of the four figures on the last axis of a ledger's cells.
VAR, ES, SIGMA, PIT = FIGURES = range(4)
Cells = list[list[float]]  # One day's cells are a list of the four figures for each forecast key.


class Flag(IntFlag):
    """The marks that a whole day can have in a ledger. Their numbers are stored."""

    CORRECTED = 1  # The day's P&L was changed after it was first scored.
    SUSPECT = 2  # A price moved so far that it may be an error or an unreported split.
    STALE = 4  # The price had stopped moving.
    GAP = 8  # The return spans a session whose close is missing.
    CARRIED = 16  # A book used an earlier price in place of a close that had not come.
    INCOMPLETE = 32  # A book's VaR left out or understated a position.


def day_flags(screen: ScreeningState, is_gap: bool, is_outlier: bool = False) -> int:
    """Return the flags of one of an instrument's returns, given the screening state after it."""
    flags = 0
    if screen.leap_factor or is_outlier:
        flags += Flag.SUSPECT
    if screen.is_stale:
        flags += Flag.STALE
    if is_gap:
        flags += Flag.GAP
    return flags


def flags_of(screens: Sequence[ScreeningState], gaps: Mask) -> NDArray[np.uint8]:
    """Return the flags of each of an instrument's returns, as an array of shape (returns,).

    Outliers are not known until the forecasts are, so `Ledger.flag_outliers` adds those.
    """
    pairs = zip(screens, gaps.tolist(), strict=True)
    return np.array([day_flags(screen, is_gap) for screen, is_gap in pairs], np.uint8)


@dataclass(frozen=True, slots=True)
class ScoredDays:
    """The days of a ledger on which one model had a forecast at one level.

    Every array has the shape (days,). P&L, VaR, ES and sigma are in the ledger's units.
    """

    days: Days
    pnl: Array
    var: Array
    es: Array
    sigma: Array
    pit: Array
    issued: Mask  # This is true for a forecast that was issued, and false for a backfilled one.
    flags: NDArray[np.uint8]
    stressed: Array | None  # This is a book's stressed VaR, which is NaN on a day that has none.
    # This is the actual P&L of a book that expects it, which is NaN on a day that has none.
    actual: Array | None
    lacks_actual: Mask  # This is true where the actual P&L is overdue.

    @property
    def exceptions(self) -> Mask:
        """Whether each day's loss exceeded its VaR. For a book, this is by hypothetical P&L."""
        return find_exceptions(self.pnl, self.var)

    @property
    def actual_exceptions(self) -> Mask | None:
        """Whether each day's actual loss exceeded its VaR, or its actual P&L is overdue.

        The value is None unless the ledger is that of a book which expects actual P&L.
        """
        if self.actual is None:
            return None
        return find_exceptions(self.actual, self.var) | self.lacks_actual

    @property
    def counts(self) -> Days:
        """The number of exceptions in the 250 scored days up to each day, which sets its zone.

        A book with actual P&L has two such numbers, hypothetical and actual, and the higher counts.
        """
        counts = rolling_count(self.exceptions)
        actual_exceptions = self.actual_exceptions
        if actual_exceptions is None:
            return counts
        return np.maximum(counts, rolling_count(actual_exceptions))

    @property
    def charges(self) -> Array:
        """Each day's capital charge, which has a meaning only for a 99% VaR.

        A book's charge includes that for its stressed VaR, and is NaN on a day that has none.
        """
        var_series = [self.var] if self.stressed is None else [self.var, self.stressed]
        return np.asarray(sum(capital.charges(var, self.counts) for var in var_series))

    def losses(self) -> dict[int, ExceptionalLoss]:
        """Return each loss beyond VaR, by day. Of hypothetical and actual P&L, the worse counts."""
        worst = self.pnl if self.actual is None else np.fmin(self.pnl, self.actual)
        return {
            self.days.item(row): ExceptionalLoss(
                worst.item(row), self.var.item(row), is_actual=bool(worst[row] != self.pnl[row])
            )
            for row in np.flatnonzero(find_exceptions(worst, self.var))
        }

    def sample(self, level: float) -> BacktestSample:
        """Return the P&L and the forecasts in the form that the backtest's statistics take."""
        return BacktestSample(level, self.pnl, self.var, self.es, self.sigma, self.pit)


@dataclass(frozen=True, slots=True)
class Ledger:
    """A table with one row for each return, which holds its P&L and the forecasts made for it.

    `days`, `pnl` and `flags` have the shape (days,), and the days are date ordinals in order. An
    instrument's figures are in the units of its return type, and a book's are in its currency.
    Exceptions and zones are not stored, because they follow from the P&L and the VaR.
    """

    days: Days
    pnl: Array
    flags: NDArray[np.uint8]
    forecast_keys: ForecastKeys
    # The shape is (days, forecast keys, 4), and the four figures are VaR, ES, sigma and PIT. They
    # are NaN where there was no forecast.
    cells: Array
    # The shape is (days, forecast keys). A forecast that was not issued is backfilled, and may be
    # computed again.
    issued: Mask
    notes: Mapping[int, str] = field(default_factory=dict)  # Users' notes are keyed by day.
    stressed: Array | None = None  # Only a book has stressed VaR, with one value for each day.
    actual: Mapping[int, float] | None = None  # A book that expects actual P&L has it by day.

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
        """Return a ledger whose forecasts are all issued, or else all backfilled.

        A cell that has no forecast never counts as issued. By default, no day has a flag.
        """
        is_issued = ~np.isnan(cells[..., VAR]) & issued
        flags = np.zeros(len(days), np.uint8) if flags is None else flags
        return cls(days, pnl, flags, forecast_keys, cells, is_issued)

    @classmethod
    def concatenate(cls, parts: Sequence["Ledger"]) -> "Ledger":
        """Return consecutive ledgers as one, with every forecast key that any of them has.

        The result has no notes and no actual P&L. With no parts, it is an empty ledger.
        """
        if not parts:
            return cls.of(np.empty(0, np.int64), np.empty(0), (), blank_cells(0, 0), issued=False)
        forecast_keys = union_of_keys(part.forecast_keys for part in parts)
        parts = [part.with_keys(forecast_keys) for part in parts]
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
        """Return a ledger of the selected rows, which keeps all of the notes and actual P&L."""
        return Ledger(
            days=self.days[rows],
            pnl=self.pnl[rows],
            flags=self.flags[rows],
            forecast_keys=self.forecast_keys,
            cells=self.cells[rows],
            issued=self.issued[rows],
            notes=self.notes,
            stressed=None if self.stressed is None else self.stressed[rows],
            actual=self.actual,
        )

    def until(self, last_day: int) -> "Ledger":
        """Return the rows up to and including `last_day`."""
        return self[: np.searchsorted(self.days, last_day + 1)]

    def pnl_on(self, day: date) -> float | None:
        """Return the P&L of `day`, or None if the ledger has no row for it."""
        pnl = self.pnl[self.days == day.toordinal()]
        return pnl.item() if len(pnl) else None

    def outliers(self) -> dict[int, float]:
        """Return, by row, the size of each P&L that is an outlier, in multiples of its VaR.

        The VaR is that of the first forecast key, which is taken to be the official one.
        """
        level, var = self.forecast_keys[0][1], self.cells[:, 0, VAR]
        sizes = {
            row: outlier_size(self.pnl.item(row), var.item(row), level)
            for row in np.flatnonzero(np.abs(self.pnl) > var).tolist()
        }
        return {row: size for row, size in sizes.items() if size}

    def flag_outliers(self) -> None:
        """Flag the rows that `outliers` finds as suspect, in place."""
        self.flags[list(self.outliers())] |= np.uint8(Flag.SUSPECT)

    def with_keys_first(self, forecast_keys: ForecastKeys) -> "Ledger":
        """Return the same rows with `forecast_keys` first, and the ledger's other keys after them.

        A key that the ledger does not have gets cells of NaN.
        """
        return self.with_keys(union_of_keys((forecast_keys, self.forecast_keys)))

    def with_keys(self, forecast_keys: ForecastKeys) -> "Ledger":
        """Return the same rows under `forecast_keys`, which must include all the ledger's keys.

        A key that the ledger does not have gets cells of NaN.
        """
        if forecast_keys == self.forecast_keys:
            return self
        cells = blank_cells(len(self), len(forecast_keys))
        issued = np.zeros(cells.shape[:2], np.bool_)
        columns = [forecast_keys.index(key) for key in self.forecast_keys]
        cells[:, columns] = self.cells
        issued[:, columns] = self.issued
        return replace(self, forecast_keys=forecast_keys, cells=cells, issued=issued)

    def scored_days(self, model: str, level: float) -> ScoredDays:
        """Return the days on which `model` had a forecast at `level`, with their figures."""
        column = self.forecast_keys.index((model, level))
        is_scored = ~np.isnan(self.cells[:, column, VAR])
        var, es, sigma, pit = self.cells[is_scored, column].T
        days = self.days[is_scored]
        issued = self.issued[is_scored, column]
        actual = None
        lacks_actual = np.zeros(len(days), np.bool_)
        if self.actual is not None:
            actual = np.array([self.actual.get(day, np.nan) for day in days.tolist()])
            # Actual P&L is expected for a day whose forecast was issued, and for every day after
            # the first that has an actual P&L. It is overdue once the ledger has a later day.
            is_expected = issued | (days > min(self.actual, default=np.inf))
            lacks_actual = np.isnan(actual) & is_expected & (days < self.days.max(initial=0))
        return ScoredDays(
            days=days,
            pnl=self.pnl[is_scored],
            var=var,
            es=es,
            sigma=sigma,
            pit=pit,
            issued=issued,
            flags=self.flags[is_scored],
            stressed=None if self.stressed is None else self.stressed[is_scored],
            actual=actual,
            lacks_actual=lacks_actual,
        )


def blank_cells(*shape: int) -> Array:
    """Return cells with no forecasts: an array of NaN, of shape `(*shape, 4)`."""
    return np.full((*shape, len(FIGURES)), np.nan)


def union_of_keys(groups: Iterable[ForecastKeys]) -> ForecastKeys:
    """Return every forecast key in the groups once, in the order of its first appearance."""
    return tuple(dict.fromkeys(key for forecast_keys in groups for key in forecast_keys))
