"""The days on which a book is valued, and the past days that make its scenarios.

A book is valued on a day if its calendar allows the day and one of its positions has a close of
that day. A close of an FX rate alone is not enough. The price moves of the days in between fall
into the next valuation day. Whether a day counts never depends on a later close, so a live run and
a backtest agree.

For example, a book with no calendar holds a stock and bitcoin, which has a close every day. The
book is not valued on Saturday or Sunday, because the stock does not trade at weekends. Monday's P&L
therefore has three days of bitcoin's moves. If Monday is a holiday for the stock, the book is still
valued on Monday, because it is a weekday and bitcoin has a close.

Only the old rule `ANY_CLOSE` lets a close of an FX rate count like a close of a position. The
argument `counts_fx_closes` is true for the days that are under that rule.
"""

from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from monitor.arrays import Days, Mask
from monitor.market.calendars import FRIDAY, SATURDAY, SUNDAY, calendar_named, weekday
from monitor.market.factors import ScenarioSet
from monitor.market.history import MarketHistory
from monitor.risk.day_rules import ANY_CLOSE, BY_POSITIONS, END_OF_TIME, DayRule, calendar_on
from monitor.risk.holdings import Holding, is_priced
from monitor.risk.portfolio import Portfolio, Position


class AllowedDays(NamedTuple):
    """The rule for the days on which a book can be valued, such as "Monday to Friday".

    `calendar` is a calendar's name, or `BY_POSITIONS`, or `ANY_CLOSE`. A day that the rule allows
    becomes a valuation day only if a position has a close of that day.
    """

    calendar: str
    weekend_days: tuple[int, ...] = ()  # Under `BY_POSITIONS`, 5 allows Saturdays and 6 Sundays.

    def allows(self, days: Days) -> Mask:
        """Return, for each of `days`, whether the book can be valued on that day."""
        if self.calendar == ANY_CLOSE:
            return np.ones(len(days), np.bool_)
        if self.calendar == BY_POSITIONS:
            is_allowed = np.array([day <= FRIDAY or day in self.weekend_days for day in range(7)])
            return is_allowed[weekday(days)]
        return calendar_named(self.calendar).are_sessions(days)

    def allows_day(self, day: int) -> bool:
        """Return whether the book can be valued on `day`."""
        return _allows_day(self, day)

    def find_guessed_year(self, day: int) -> int | None:
        """Return the year of the first session after `day`, or None if the calendar covers it."""
        if self.calendar in (ANY_CLOSE, BY_POSITIONS):
            return None
        calendar = calendar_named(self.calendar)
        next_day = calendar.session_after(day).day
        return None if calendar.covers(next_day) else date.fromordinal(next_day).year


@lru_cache(maxsize=256)
def _allows_day(allowed: AllowedDays, day: int) -> bool:
    """Return whether the rule allows `day`.

    The answer is cached, because every close and tick of a book's symbols asks for it, and nearly
    always about the same few days.
    """
    return bool(allowed.allows(np.array([day]))[0])


class ValuationDays:
    """Finds a book's valuation days from its day rules, its holdings and the market history.

    The days are narrowed down in these steps:

    - A market day is a day that the rules allow, and on which any symbol that the book ever holds
      has a close. The attribute `market_days` lists them.
    - An open day is a market day with a close of a symbol that the book holds on that day, or with
      a symbol's first close since the book sold it. The attribute `open_days` lists them.
    - A traded day is an open day with a close of a position that the book holds on that day, and
      that has any FX rate which it needs.
    - A changed day is an open day on which some quantity differs from that of the previous open
      day. The attribute `change_days` lists them.
    - A valuation day is a traded or a changed day, from the first such day on which a held position
      has a price. The attribute `days` lists them.

    `kept_days` are the days for which, or at whose close, a forecast was issued. A kept day stays a
    valuation day whatever a backdated position says, as long as any symbol has a close on it.

    `calendar_of` gives a symbol's own calendar, or "" if it has none.
    """

    def __init__(
        self,
        rules: Sequence[DayRule],
        holdings: Sequence[Holding],
        history: MarketHistory,
        calendar_of: Callable[[str], str],
        kept_days: Days,
    ) -> None:
        self.rules = rules
        self._holdings = holdings
        self._history = history
        self._calendar_of = calendar_of
        self._kept_days = kept_days

        self.market_days, counts_fx_closes = self._find_market_days()
        is_open = self._find_open(counts_fx_closes)
        self.open_days = self.market_days[is_open]
        is_traded = self._find_traded(counts_fx_closes[is_open])
        is_changed = self._find_changes()
        self.change_days = self.open_days[is_changed]
        days = self.open_days[is_traded | is_changed | np.isin(self.open_days, kept_days)]
        self.days = days[self._count_days_before_first_price(days) :]

    def allowed_days_after(self, day: int, held: Sequence[Position]) -> AllowedDays:
        """Return the rule for the days on which the book can be valued after its close of `day`.

        `held` are the positions at that close. A book with no calendar allows Saturdays if all of
        them traded on the latest Saturday up to `day`, and likewise for Sundays.
        """
        calendar = calendar_on(self.rules, day + 1)
        if calendar != BY_POSITIONS:
            return AllowedDays(calendar)
        weekend, last_weekend = np.array([SATURDAY, SUNDAY]), np.array(latest_weekend(day))
        all_trade = np.ones(2, np.bool_)
        for position in held:
            all_trade &= self._trades_at_weekend(position, last_weekend)
            if not all_trade.any():
                break
        return AllowedDays(calendar, tuple(weekend[all_trade].tolist()))

    def scenarios(self, portfolio: Portfolio, allowed: AllowedDays) -> ScenarioSet:
        """Return a scenario for each allowed day on which any position in `portfolio` has a return.

        The set covers the whole market history. A forecast uses only the scenarios up to its own
        day.
        """
        counts_fx_closes = allowed.calendar == ANY_CLOSE
        days = self._close_days(portfolio.positions, counts_fx_closes)
        days = days[allowed.allows(days)]
        starts, ends = days[:-1], days[1:]
        has_return = np.zeros(len(ends), np.bool_)
        for position in portfolio.positions:
            undecided = np.flatnonzero(~has_return)
            has_return[undecided] = has_returns(
                position, self._history, starts[undecided], ends[undecided], counts_fx_closes
            )
        return self._history.scenarios(portfolio.factors, starts[has_return], ends[has_return])

    def _close_days(self, positions: Sequence[Position], counts_fx_closes: bool) -> Days:
        symbols = [
            symbol for position in positions for symbol in _symbols(position, counts_fx_closes)
        ]
        return self._history.close_days(list(dict.fromkeys(symbols)))

    def _find_market_days(self) -> tuple[Days, Mask]:
        """Return the market days, and a mask of those on which the close of an FX rate counts."""
        positions = [holding.position for holding in self._holdings]
        ends = [*(rule.since for rule in self.rules[1:]), END_OF_TIME]
        parts, counts_fx_closes = [], []
        for rule, end in zip(self.rules, ends, strict=True):
            days = self._close_days(positions, rule.calendar == ANY_CLOSE)
            days = days[(rule.since <= days) & (days < end)]
            is_allowed = AllowedDays(rule.calendar).allows(days)
            if rule.calendar == BY_POSITIONS and not is_allowed.all():
                is_allowed[~is_allowed] = self._all_positions_trade(days[~is_allowed])
            parts.append(days[is_allowed])
            counts_fx_closes.append(np.full(is_allowed.sum(), rule.calendar == ANY_CLOSE))
        return np.concatenate(parts), np.concatenate(counts_fx_closes)

    def _all_positions_trade(self, weekend_days: Days) -> Mask:
        """Return, for each of `weekend_days`, whether all of the book's positions trade on it.

        The positions are those held on the Friday or on the day before. A kept day always passes.
        """
        fridays = weekend_days - (weekday(weekend_days) - FRIDAY)
        all_trade = np.ones(len(weekend_days), np.bool_)
        for holding in self._holdings:
            is_held = holding.quantities_on(fridays) != 0
            is_held |= holding.quantities_on(weekend_days - 1) != 0
            asked = all_trade & is_held
            all_trade[asked] = self._trades_at_weekend(holding.position, weekend_days[asked])
            if not all_trade.any():
                break
        return all_trade | np.isin(weekend_days, self._kept_days)

    def _trades_at_weekend(self, position: Position, days: Days) -> Mask:
        """Return, for each Saturday or Sunday in `days`, whether the position trades on that day.

        A position trades on a Saturday if its market is open that Saturday, or was open on two of
        the three Saturdays before, and likewise for a Sunday. A single holiday or missing close
        therefore does not change the answer. A symbol with no calendar is open on the days of its
        closes. Before its first close, a symbol counts as trading, so that it rules no day out.
        """
        trades = np.ones(len(days), np.bool_)
        last_four_weeks = (days - 7 * np.arange(4)[:, None]).ravel()
        for factor in position.product.factors:
            closes = self._history.closes(factor.symbol)
            if not len(closes):
                continue
            if calendar := self._calendar_of(factor.symbol):
                is_open = calendar_named(calendar).are_sessions(last_four_weeks)
            else:
                is_open = closes.has_close_on(last_four_weeks)
            by_week = is_open.reshape(4, len(days))
            trades &= by_week[0] | (by_week[1:].sum(axis=0) >= 2) | (days < closes.days[0])
        return trades

    def _find_open(self, counts_fx_closes: Mask) -> Mask:
        """Return, for each market day, whether it is an open day.

        A symbol's closes count only while it is held, and at its first close after a sale. So
        buying a new symbol cannot change the book's past days, and a symbol that was sold adds no
        further days.
        """
        is_open = np.isin(self.market_days, self._kept_days)
        for holding in self._holdings:
            undecided = np.flatnonzero(~is_open)
            if not len(undecided):
                break
            days, position = self.market_days[undecided], holding.position
            counts = holding.quantities_on(days) != 0
            for factor in position.product.factors:
                previous_closes = self._history.closes(factor.symbol).latest_on(days - 1)
                counts |= holding.quantities_on(previous_closes.days) != 0
            has_close = _has_close(position, self._history, days, counts_fx_closes[undecided])
            is_open[undecided] = counts & has_close
        return is_open

    def _find_traded(self, counts_fx_closes: Mask) -> Mask:
        """Return, for each open day, whether a position that is held and priced has a close."""
        is_traded = np.zeros(len(self.open_days), np.bool_)
        for holding in self._holdings:
            undecided = np.flatnonzero(~is_traded)
            undecided = undecided[holding.quantities_on(self.open_days[undecided]) != 0]
            if len(undecided):
                days, position = self.open_days[undecided], holding.position
                has_close = _has_close(position, self._history, days, counts_fx_closes[undecided])
                is_traded[undecided] = has_close & is_priced(position, self._history, days)
        return is_traded

    def _find_changes(self) -> Mask:
        """Return, for each open day, whether any quantity differs from the open day before."""
        days = self.open_days
        is_changed = np.zeros(len(days), np.bool_)
        if not len(days):
            return is_changed
        days_before = np.append(self.market_days[0], days[:-1])
        for holding in self._holdings:
            if holding.change_days and holding.change_days[-1] > days_before[0]:
                indices = days.searchsorted(holding.change_days)
                indices = indices[indices < len(days)]
                before = holding.quantities_on(days_before[indices])
                is_changed[indices] |= holding.quantities_on(days[indices]) != before
        return is_changed

    def _count_days_before_first_price(self, days: Days) -> int:
        """Return how many of `days` pass before any position that is held has a price."""
        count = len(days)
        for holding in self._holdings:
            if not count:
                break
            earlier = days[:count]
            is_valued = holding.quantities_on(earlier) != 0
            is_valued &= is_priced(holding.position, self._history, earlier)
            count = int(is_valued.argmax()) if is_valued.any() else count
        return count


def latest_weekend(day: int) -> tuple[int, int]:
    """Return the latest Saturday and the latest Sunday up to `day`."""
    return day - (day - 1 - SATURDAY) % 7, day - (day - 1 - SUNDAY) % 7


def has_returns(
    position: Position, history: MarketHistory, starts: Days, ends: Days, counts_fx_closes: bool
) -> Mask:
    """Return whether the position has a return from each of `starts` to the matching day of `ends`.

    It has a return if it is priced on both days, and has a close of the end day. If
    `counts_fx_closes`, a close of its FX rate on the end day is enough.
    """
    if not len(ends):
        return np.zeros(0, np.bool_)
    is_priced_on_both = is_priced(position, history, starts) & is_priced(position, history, ends)
    return is_priced_on_both & _has_close(position, history, ends, counts_fx_closes)


def _has_close(
    position: Position, history: MarketHistory, days: Days, counts_fx_closes: Mask | bool
) -> Mask:
    has_close = np.zeros(len(days), np.bool_)
    for factor in position.product.factors:
        has_close |= history.closes(factor.symbol).has_close_on(days)
    if position.rate:
        has_close |= history.closes(position.rate.symbol).has_close_on(days) & counts_fx_closes
    return has_close


def _symbols(position: Position, with_rate: bool) -> list[str]:
    factors = position.factors if with_rate else position.product.factors
    return [factor.symbol for factor in factors]
