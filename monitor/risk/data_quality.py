"""Finding where a book's figures rest on prices that are missing, old, doubtful or too few.

Revaluation gives no P&L to a position that has no price. Without these checks, such a position
would count as riskless and nobody would be told.
"""

from collections.abc import Callable
from datetime import date
from typing import Literal, NamedTuple

import numpy as np

from monitor.arrays import Days, Indices, Mask
from monitor.market.calendars import calendar_named
from monitor.market.screening import is_leap
from monitor.risk.book_history import BookHistory
from monitor.risk.day_rules import END_OF_TIME
from monitor.risk.holdings import is_priced
from monitor.risk.portfolio import Position
from monitor.risk.valuation_days import has_returns

# No market's holidays leave more than this many days from one close to the next.
_LONGEST_HOLIDAY = 11
# A position's history counts as short only if its first price comes more than this many market days
# after the book's first return. `ValuationDays` defines market days.
_LATE_START = 20


class Problem(NamedTuple):
    """Why a position's risk is left out of a book's VaR, or is understated in it."""

    effect: Literal["left_out", "understated"]
    message: str


class DayDoubts(NamedTuple):
    """Doubts about the P&L of some days. Each array has one element for each day."""

    # A position or its FX rate lacked a close, so its previous close was carried forward.
    is_carried: Mask
    is_incomplete: Mask  # A position lacked a price, an FX rate or enough history.
    is_suspect: Mask  # A position's price leapt, as it would on a split that was not sent.


class DataQuality:
    """Checks the prices behind one book.

    `required_returns` is the number of returns that a position needs for its risk to count as
    measured. It applies only to a position whose prices begin later than the rest of the book's.
    `calendar_of` gives a symbol's calendar, or "" if it has none.
    """

    def __init__(
        self, book_history: BookHistory, required_returns: int, calendar_of: Callable[[str], str]
    ) -> None:
        self._book_history = book_history
        self._history = book_history.market_history
        self._market_days = book_history.valuation_days.market_days
        self._calendar_of = calendar_of
        self._enough_history_from = self._find_late_starters(required_returns)

    def doubts(self, indices: Indices) -> DayDoubts:
        """Return the doubts about the P&L of the valuation days at these indices."""
        days, previous_days = self._book_history.days[indices], self._book_history.days[indices - 1]
        doubts = DayDoubts(*np.zeros((3, len(days)), np.bool_))
        if not len(days):
            return doubts
        for holding in self._book_history.holdings:
            is_held, position = holding.quantities_on(previous_days) != 0, holding.position
            if not is_held.any():
                continue
            for factor in position.factors:
                is_missing = is_held & self._is_missing(factor.symbol, days)
                if is_missing.any():
                    doubts.is_carried[is_missing & is_priced(position, self._history, days)] = True
            is_short = previous_days < self._enough_history_from.get(position.symbol, 0)
            is_unpriced = ~is_priced(position, self._history, previous_days)
            doubts.is_incomplete[is_held & (is_short | is_unpriced)] = True
        doubts.is_suspect[:] = [self._has_leap(index) for index in indices.tolist()]
        return doubts

    def carried_symbols(self, index: int) -> list[str]:
        """Return the symbols whose close of the valuation day at `index` is missing.

        Only the positions that are held at that close, and their FX rates, are considered.
        """
        symbols = {factor.symbol for factor in self._book_history.factors(index)}
        day = self._book_history.days[index : index + 1]
        return sorted(symbol for symbol in symbols if self._is_missing(symbol, day)[0])

    def problem(self, position: Position, day: int) -> Problem | None:
        """Return what is wrong with the position's prices on `day`, or None if nothing is."""
        last_close_days = {}
        for factor in position.factors:
            closes = self._history.closes(factor.symbol)
            count = closes.days.searchsorted(day, "right")
            last_close_days[factor.symbol] = closes.days.item(count - 1) if count else None
        if any(last_close_days[factor.symbol] is None for factor in position.product.factors):
            return Problem("left_out", "no price")
        if position.is_foreign and not is_priced(position, self._history, np.array([day]))[0]:
            cause = f"{position.rate} has no price" if position.rate else "the book names none"
            return Problem("left_out", f"no FX rate for {position.currency}, as {cause}")
        if day < self._enough_history_from.get(position.symbol, 0):
            count = np.count_nonzero(self._return_days(position) <= day)
            return Problem("understated", f"only {count} returns of history")
        for symbol, last_day in last_close_days.items():
            if last_day and day - last_day > _LONGEST_HOLIDAY:
                last_close = f"the last close of {symbol} is of {date.fromordinal(last_day)}"
                return Problem("understated", f"an old price: {last_close}")
        return None

    def _has_leap(self, index: int) -> bool:
        """Return whether a position's price moved suspiciously far on the valuation day at `index`.

        FX rates, and prices that move by differences, are not checked.
        """
        factors, moves = (
            self._book_history.factors(index - 1),
            self._book_history.day_scenario(index).moves[:, 0],
        )
        # No leap is as small as 10%, so smaller moves are skipped to save time.
        return any(
            factors[row].role == "price"
            and self._history.factor(factors[row]).is_proportional
            and is_leap(1 + moves[row])
            for row in np.flatnonzero(np.abs(moves) > 0.1)
        )

    def _is_missing(self, symbol: str, days: Days) -> Mask:
        """Return, for each of `days`, whether the symbol lacks a close that it should have.

        For a symbol with no calendar, the first 11 days after a close are taken to have been
        holidays, but only once a later close has come.
        """
        closes = self._history.closes(symbol)
        is_absent = ~closes.has_close_on(days)
        if not (len(closes) and is_absent.any()):
            return np.zeros(len(days), np.bool_)
        is_absent &= days > closes.days[0]
        if name := self._calendar_of(symbol):
            calendar = calendar_named(name)
            is_absent[is_absent] = [calendar.has_session(day) for day in days[is_absent].tolist()]
            return is_absent
        is_long_gap = days - closes.latest_on(days).days > _LONGEST_HOLIDAY
        return np.asarray(is_absent & (is_long_gap | (days > closes.days[-1])))

    def _return_days(self, position: Position) -> Days:
        """Return the market days on which the position has a return, counting FX moves too."""
        starts, ends = self._market_days[:-1], self._market_days[1:]
        return ends[has_returns(position, self._history, starts, ends, counts_fx_closes=True)]

    def _find_late_starters(self, required_returns: int) -> dict[str, int]:
        """Return, by symbol, the day from which a position that began late has enough history.

        The day is `END_OF_TIME` if the position still has fewer than `required_returns` returns.
        """
        first_price_days = []
        for holding in self._book_history.holdings:
            histories = [self._history.closes(f.symbol) for f in holding.position.factors]
            if all(map(len, histories)) and not holding.position.lacks_rate:
                first_price_days.append((holding.position, max(c.days[0] for c in histories)))

        first_return_day = END_OF_TIME
        for position, first_price_day in sorted(first_price_days, key=lambda pair: pair[1]):
            if self._index_of(first_price_day) + 1 >= self._index_of(first_return_day):
                break
            first_return_day = self._return_days(position).min(initial=first_return_day)

        latest_start = self._index_of(first_return_day) + _LATE_START
        enough_from = {}
        for position, first_price_day in first_price_days:
            if self._index_of(first_price_day) > latest_start:
                days = self._return_days(position)
                has_enough = len(days) >= required_returns
                enough_from[position.symbol] = (
                    int(days[required_returns - 1]) if has_enough else END_OF_TIME
                )
        return enough_from

    def _index_of(self, day: int) -> int:
        return int(self._market_days.searchsorted(day))
