"""A book's whole history, from its positions and its members' closes: P&L, and scenarios."""

from bisect import bisect_left
from collections.abc import Mapping
from datetime import date
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Array, Mask
from monitor.desk.books.legs import Holding, Leg, Quoted
from monitor.desk.books.state import END_OF_TIME, INVERSE
from monitor.desk.config import BookConfig, Configuration, InstrumentConfig, ModelSettings
from monitor.ledger.rows import Flag
from monitor.market import calendars
from monitor.market.closes import Closes
from monitor.market.returns import ReturnType
from monitor.market.screening import LEAP_FACTOR
from monitor.models.books.scenarios import Rows, Scenarios, revalued
from monitor.models.names import parse_model
from monitor.models.spec import EnsembleSpec
from monitor.scoring.basel import BACKTEST_DAYS

_LONGEST_HOLIDAY = 11  # days from one close to the next
_LATE_START = 20  # days behind the book's first, beyond which a short history is the position's own


class Member(NamedTuple):
    closes: Closes
    return_type: ReturnType


def fx_of(symbol: str, book: BookConfig, configuration: Configuration) -> str | None:
    """Empty if it needs none, and None if it needs one that the book does not name."""
    currency = configuration.instruments.get(symbol, InstrumentConfig()).currency
    return "" if currency in (None, book.currency) else book.fx.get(currency or "")


def symbols_of(
    held: "Mapping[str, object]", book: BookConfig, configuration: Configuration
) -> set[str]:
    rates = filter(None, (fx_of(symbol, book, configuration) for symbol in held))
    return {*held, *(each.removeprefix(INVERSE) for each in rates)}


class Panel:
    """Its days are all those of any member. A figure of one day depends on none that is later."""

    def __init__(
        self,
        book: BookConfig,
        configuration: Configuration,
        holdings: Mapping[str, Holding],
        members: Mapping[str, Member],
        live_from: int = END_OF_TIME,
    ) -> None:
        self._configuration = configuration
        self._enough = _returns_needed(configuration.settings)
        self.days = _union([each.closes for each in members.values()])
        self.quoted = {
            symbol: Quoted(*members.get(symbol, (Closes.of([], []), "log")), self.days)
            for symbol in symbols_of(holdings, book, configuration)
        }
        self.legs = []
        for symbol, holding in sorted(holdings.items()):
            terms = configuration.instruments.get(symbol, InstrumentConfig())
            fx, currency = fx_of(symbol, book, configuration), terms.currency or book.currency
            rate = self.quoted[fx.removeprefix(INVERSE)] if fx else None
            own, multiplier = self.quoted[symbol], terms.multiplier or 1
            self.legs.append(Leg(symbol, own, holding, multiplier, currency, fx, rate, live_from))

        shape = len(self.legs), len(self.days)
        self.returns, self._exposures = np.empty(shape), np.empty(shape)
        self.held, self._moves, self._is_priced, self._leaps = np.empty((4, *shape), np.bool_)
        is_changed, is_traded = np.zeros((2, len(self.days)), np.bool_)
        for place, leg in enumerate(self.legs):
            returns, shares = leg.own.returns(), leg.steps.over(self.days)
            self.returns[place] = leg.converted(returns)
            self._exposures[place], self.held[place] = leg.exposures(shares), shares != 0
            self._moves[place], self._is_priced[place] = leg.moves, leg.is_priced
            self._leaps[place] = leg.own.return_type != "difference" and _is_leap(1 + returns)
            is_changed[1:] |= shares[1:] != shares[:-1]
            is_traded |= self.held[place] & leg.trades
        is_priced = (self.held & self._is_priced).any(axis=0)
        self._changes = np.flatnonzero(is_changed)
        self.closes = np.flatnonzero((is_traded | is_changed) & (is_priced.cumsum() > 0))
        self.close_days = self.days[self.closes]
        self.scenarios = lru_cache(8)(self._scenarios)
        self._rows = lru_cache(2)(self._scenario_rows)

    def pnl(self, rows: Rows) -> Array:
        """Of these closes, with the positions of the day before held fixed."""
        return np.array([revalued(self.returns, self._at(t - 1), t, t + 1)[0] for t in rows])

    def flags(self, rows: Rows) -> NDArray[np.uint8]:
        held, found = self.held[:, rows - 1], np.zeros(len(rows), np.uint8)
        for flag, applies in (
            (Flag.CARRIED, self._is_carried(rows)),
            (Flag.INCOMPLETE, self._is_short(rows - 1)),
            (Flag.SUSPECT, self._leaps[:, rows]),
        ):
            found[(held & applies).any(axis=0)] |= np.uint8(flag)
        return found

    def problem(self, place: int, row: int) -> str:
        """Why a position's risk is left out, or understated."""
        leg = self.legs[place]
        if row < 0 or leg.own.places[row] < 0:
            return "no price"
        if not leg.is_priced[row]:
            cause = f"{leg.fx} has no price" if leg.fx else "the book names none"
            return f"no FX rate for {leg.currency}, as {cause}"
        if row < self._whole_from[place]:
            return f"only {np.count_nonzero(self._moves[place, : row + 1])} returns of history"
        for symbol in _symbols(leg):
            quoted = self.quoted[symbol]
            if self.days[row] - (last := quoted.closes.days[quoted.places[row]]) > _LONGEST_HOLIDAY:
                return f"an old price: the last close of {symbol} is of {date.fromordinal(last)}"
        return ""

    def carried(self, row: int) -> list[str]:
        """The symbols whose close of that day is missing."""
        held = [leg for leg, is_held in zip(self.legs, self.held[:, row], strict=True) if is_held]
        used = {symbol for leg in held for symbol in _symbols(leg)}
        return sorted(each for each in used if self._missing(each, np.array([row]))[0])

    def spans(self, row: int) -> dict[str, tuple[int, int]]:
        """For each symbol, from which day after this row's it is needed, and until which."""
        found: dict[str, tuple[int, int]] = {}
        today = int(self.days[row]) if row >= 0 else 0
        sale_days = [*self.days.tolist(), END_OF_TIME]
        for leg in self.legs:
            first, last = leg.steps.span(today)
            # A position is sold at the first of the book's closes from its date on.
            last = sale_days[bisect_left(sale_days, last)]
            for symbol in _symbols(leg):
                known = found.get(symbol, (first, last))
                found[symbol] = min(first, known[0]), max(last, known[1])
        return found

    def has_rescale(self, first_day: int) -> bool:
        """Whether one from that day on has had its close, and so adjusts earlier prices."""
        return any(
            each.kind == "rescale" and first_day <= each.day <= closes.days[-1]
            for closes in (leg.own.closes for leg in self.legs)
            for each in closes.actions
        )

    def date(self, row: int) -> date:
        return date.fromordinal(self.days[row])

    def _at(self, row: int) -> Array:
        return np.ascontiguousarray(self._exposures[:, row])

    def _scenarios(self, row: int) -> Scenarios:
        start = int(self._changes[self._changes <= row].max(initial=0))
        rows = self._rows(start)
        changed, count = np.searchsorted(rows, (start, row), "right").tolist()

        def earlier(then: int) -> Scenarios:
            return self.scenarios(max(int(rows[then - 1]), start))

        return Scenarios(self.returns, self._at(row), rows[:count], changed, earlier)

    def _scenario_rows(self, start: int) -> Rows:
        """The days on which any position that is held from `start` on has a return."""
        return np.flatnonzero(self._moves[self.held[:, start]].any(axis=0))

    @cached_property
    def _whole_from(self) -> Rows:
        """The row from which each position has history enough. Only a late starter can lack it."""
        found = np.zeros(len(self.legs), np.intp)
        if not len(self.days):
            return found
        latest = self._moves.any(axis=0).argmax() + _LATE_START
        for place in np.flatnonzero(self._is_priced.argmax(axis=1) > latest):
            found[place] = self._moves[place].cumsum().searchsorted(self._enough)
        return found

    def _is_short(self, rows: Rows) -> Mask:
        """By position and row: it lacks a price, a rate or history."""
        return np.asarray(~self._is_priced[:, rows] | (rows < self._whole_from[:, None]))

    def _is_carried(self, rows: Rows) -> Mask:
        """By position and row: its close, or its rate's, is missing."""
        found = np.zeros((len(self.legs), len(rows)), np.bool_)
        missing = {symbol: self._missing(symbol, rows) for symbol in self.quoted}
        for place, leg in enumerate(self.legs):
            for symbol in _symbols(leg):
                found[place] |= missing[symbol]
        return np.asarray(found & self._is_priced[:, rows])

    def _missing(self, symbol: str, rows: Rows) -> Mask:
        """With no calendar, a few days that a symbol has passed over are taken for holidays."""
        quoted, name = self.quoted[symbol], self._configuration.calendar_of(symbol)
        if not (found := ~quoted.trades[rows]).any():
            return found
        found &= quoted.places[rows] >= 0
        if not name and found.any():
            is_long = self.days[rows] - quoted.closes.days[quoted.places[rows]] > _LONGEST_HOLIDAY
            return np.asarray(found & (is_long | (quoted.places[rows] == len(quoted.closes) - 1)))
        for at in np.flatnonzero(found).tolist():
            found[at] = calendars.calendar_named(name).has_session(int(self.days[rows[at]]))
        return np.asarray(found)


def _returns_needed(settings: ModelSettings) -> int:
    """The official model's window; or a year, for one that starts sooner and so forgets sooner."""
    spec = parse_model(settings.models[0], settings.refit_every)
    windows = [each.window for each in (spec.members if isinstance(spec, EnsembleSpec) else [spec])]
    return max(BACKTEST_DAYS, *windows) if spec.warm_up >= BACKTEST_DAYS else BACKTEST_DAYS


def _is_leap(growth: Array) -> Mask:
    return (growth >= LEAP_FACTOR) | (growth <= 1 / LEAP_FACTOR)


def _symbols(leg: Leg) -> list[str]:
    return [leg.symbol, *([leg.fx.removeprefix(INVERSE)] if leg.fx else [])]


def _union(every: list[Closes]) -> NDArray[np.int64]:
    ends = [int(day) for closes in every for day in (*closes.days[:1], *closes.days[-1:])]
    first = min(ends, default=0)
    is_used = np.zeros(max(ends, default=0) - first + 1, np.bool_)
    for closes in every:
        is_used[closes.days - first] = True
    return np.flatnonzero(is_used) + first
