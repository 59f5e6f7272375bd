"""A book's P&L since its last close, and the intraday alerts that this P&L raises.

The intraday P&L is the P&L that the next close would give if each member closed at its latest
price. It is computed from the same risk factors as the close, by `revalue` on one scenario.
"""

from dataclasses import replace as copy_with
from datetime import date
from typing import Literal

import numpy as np
from msgspec.structs import replace

from monitor.desk import alerts
from monitor.desk.books.inputs import BookEntries, value_book
from monitor.desk.books.quantities import dated_quantities, is_in_force, position_in
from monitor.desk.books.schedule import allowed_days_of
from monitor.desk.books.state import BookSession, BookState, PendingUpdate
from monitor.desk.intraday.sessions import INTRADAY_ALERTS, Session, count_alerts_due
from monitor.desk.journal import Journal
from monitor.desk.state import DeskState
from monitor.ledger.forecasts import ExceptionalLoss
from monitor.ledger.rows import Ledger
from monitor.market.closes import Closes
from monitor.market.factors import Factor, ScenarioSet
from monitor.market.history import MarketHistory
from monitor.risk.day_rules import END_OF_TIME
from monitor.risk.forecasting import FitCache
from monitor.risk.portfolio import Portfolio
from monitor.risk.revaluation import PricedPortfolio, revalue, total_pnl

# This is the reason why a member's prices changed. "close" is an official close for a new day, and
# "correction" is anything other than such a close or a tick.
Cause = Literal["tick", "close", "correction"]


class IntradayValuation:
    """Revalues the positions of a book's last close at its members' latest prices.

    The object is only a cache, and can be built again from the desk's state and the market history.
    It is kept between ticks so that a tick has to look at one symbol, and not at all of them.
    """

    def __init__(
        self, state: DeskState, book: BookState, entries: BookEntries, history: MarketHistory
    ) -> None:
        self.book = book
        self._state = state
        self._entries = entries
        self._history = history
        self._allowed_days = allowed_days_of(book)

        configuration = state.configuration
        self._portfolio = Portfolio.of(
            [position_in(held.symbol, book.config, configuration) for held in book.positions],
            [held.quantity for held in book.positions],
        )
        factors = self._portfolio.factors
        self._rows_by_symbol: dict[str, list[int]] = {}
        for row, factor in enumerate(factors):
            self._rows_by_symbol.setdefault(factor.symbol, []).append(row)
        position_symbols = {factor.symbol for factor in factors if factor.role == "price"}

        self._market = history.state_on(factors, book.last_day)
        self._moves = np.zeros((len(factors), 1))
        self._priced: PricedPortfolio | None = None
        # This holds the two ends of each symbol's move: its price at the book's last close, and its
        # latest price that counts towards the P&L.
        self._quotes: dict[str, tuple[Closes, Closes]] = {}
        # This holds the day of each position's open session. The day is `END_OF_TIME` if the
        # position has no open session, or if the book cannot be valued on the session's day.
        self._session_days = {symbol: self._session_day_of(symbol) for symbol in position_symbols}
        self._first_session_day = min(self._session_days.values(), default=END_OF_TIME)
        self._last_day_counted = 0
        self._var_scale: float | None = None

    def revalue(self, symbol: str | None, pending: PendingUpdate, is_tick: bool) -> float:
        """Return the book's intraday P&L, after taking in a change to the prices of `symbol`.

        Prices count up to the day that the book will close next. That is the first day on which a
        position has ticks, or for which the book is waiting. For example, while a book waits for a
        close of Monday, Tuesday's ticks do not count until it has closed Monday.
        """
        if symbol in self._session_days:
            session_day = self._session_day_of(symbol)
            if session_day != self._session_days[symbol]:
                self._session_days[symbol] = session_day
                self._first_session_day = min(self._session_days.values())
        last_day = min(self._first_session_day, pending.waiting_for or END_OF_TIME)
        if pending.session:
            last_day = max(last_day, pending.session.day.toordinal())
        if last_day != self._last_day_counted:
            self._last_day_counted = last_day
            for member in self._rows_by_symbol:
                self._requote(member, is_tick=False)
        elif symbol in self._rows_by_symbol:
            self._requote(symbol, is_tick)
        if self._priced is None:
            self._priced, self._var_scale = self._price_portfolio(), None
        scenario = ScenarioSet(self._moves, np.array([last_day]))
        return total_pnl(revalue(self._priced, scenario)).item()

    def var_scale(self, pending: PendingUpdate) -> float:
        """Return the `BookSession.var_scale` that goes with the P&L which `revalue` last gave."""
        if pending.first_changed_day is not None:
            # A pending correction is about to replace the issued VaR. A VaR that was computed now
            # would include the correction, so its ratio to the issued VaR would not be a change of
            # units.
            return pending.session.var_scale if pending.session else 1.0
        if self._var_scale is None:
            self._var_scale = self._find_var_scale()
        return self._var_scale

    def counted_session(self, symbol: str) -> Session | None:
        """Return the symbol's open session, if its ticks count towards the book's P&L."""
        session = self._state.open_session(symbol) if symbol in self._rows_by_symbol else None
        is_counted = (
            session and self.book.last_day < session.day.toordinal() <= self._last_day_counted
        )
        return session if is_counted else None

    def latest_counted_session(self) -> Session | None:
        """Return the member's session with the latest tick, of those that count towards the P&L."""
        sessions = filter(None, map(self.counted_session, self._rows_by_symbol))
        return max(sessions, key=lambda session: session.time, default=None)

    def session_day(self, session: BookSession | None) -> date:
        """Return the day of the close that the running P&L leads up to."""
        if self._last_day_counted < END_OF_TIME:
            return date.fromordinal(self._last_day_counted)
        if session:
            return session.day
        # No session sets the day, because only FX rates have moved, or positions have moved on a
        # day when the book is not valued. The moves belong to the next day that the book allows.
        day = min(map(self._first_new_price_day, self._rows_by_symbol))
        while not self._allowed_days.allows_day(day):
            day += 1
        return date.fromordinal(day)

    def _first_new_price_day(self, symbol: str) -> int:
        """Return the symbol's first day with a close or ticks after the book's last close."""
        days = self._history.closes(symbol).days
        index = days.searchsorted(self.book.last_day, "right")
        if index < len(days):
            return int(days[index])
        session = self.counted_session(symbol)
        return session.day.toordinal() if session else END_OF_TIME

    def _session_day_of(self, symbol: str) -> int:
        session = self._state.open_session(symbol)
        day = session.day.toordinal() if session else 0
        return (
            day if day > self.book.last_day and self._allowed_days.allows_day(day) else END_OF_TIME
        )

    def _requote(self, symbol: str, is_tick: bool) -> None:
        """Compute a symbol's moves from the book's last close to the symbol's latest price."""
        closes, session = self._history.closes(symbol), self.counted_session(symbol)
        previous = self._quotes.get(symbol)
        if session:
            end = Closes.of([session.day.toordinal()], [session.price])
        else:
            end = closes.latest_on(np.array([self._last_day_counted]))
        # Another tick of the same session changes the moves, but not the prices that they start at.
        if is_tick and previous and previous[1].days[0] == end.days[0]:
            start = previous[0]
        else:
            start = closes.latest_on(np.array([self.book.last_day]))
        self._quotes[symbol] = start, end
        for row in self._rows_by_symbol[symbol]:
            history = self._history.factor(self._portfolio.factors[row])
            self._moves[row] = history.moves(start, end)
            if not previous or start is not previous[0]:
                level, move_size = history.levels(start, units_of=end.days)
                self._market.levels[row] = level.item()
                self._market.move_sizes[row] = move_size.item()
                self._market.is_proportional[row] = history.is_proportional
                self._priced = None

    def _price_portfolio(self) -> PricedPortfolio:
        """Return the positions, priced as the next close will price them.

        If a stock splits on the day in progress, its undated quantity is taken to be in the new
        shares. The quantity at the last close is therefore divided by the split's ratio.
        """
        quantities = self._portfolio.quantities.copy()
        for row, position in enumerate(self._portfolio.positions):
            steps, closes = (
                self.book.undated.get(position.symbol),
                self._history.closes(position.symbol),
            )
            if steps and closes.actions and position.symbol in self._quotes:
                _, end = self._quotes[position.symbol]
                ratio = closes.cumulative_ratios(["split"], end.days).item() / steps[-1].splits
                if ratio != 1 and is_in_force(
                    steps[-1], self._dates_of(position.symbol), self.book.last_day
                ):
                    quantities[row] /= ratio
        return PricedPortfolio.of(self._portfolio.with_quantities(quantities), self._market)

    def _dates_of(self, symbol: str) -> dict[int, float]:
        config = self._state.configuration.book(self.book.name)
        return dated_quantities(config, self._entries.positions).get(symbol, {})

    def _find_var_scale(self) -> float:
        """Return the factor that converts the issued official VaR to the members' present units.

        The factor is 1 unless a member's latest price is in new units, after a rescale. A close in
        new units makes the book issue its VaR again before the day is scored. This method computes
        that VaR in advance, so that ticks are measured against the same figure as the close.
        """
        issued_var, factors = self.book.official.var, self._portfolio.factors
        if not issued_var or not any(map(self._has_new_units, factors)):
            return 1.0
        history = self._history.copy()
        for symbol in self._rows_by_symbol:
            session = self.counted_session(symbol)
            if session and history.closes(symbol).actions:
                history.append(symbol, session.day.toordinal(), session.price)
        configuration, entries = (
            self._state.configuration,
            copy_with(self._entries, fits=FitCache()),
        )
        valuation = value_book(self.book, entries, configuration, history, Ledger.concatenate([]))
        official = self.book.official
        predictions = valuation.predict(valuation.book_history.index_on(self.book.last_day))
        var = predictions[official.model].forecast((official.level,)).var.item()
        return var / issued_var if var > 0 else 1.0

    def _has_new_units(self, factor: Factor) -> bool:
        start, end = self._quotes[factor.symbol]
        return self._history.factor(factor).has_unit_change(start.days.item(), end.days.item())


def follow_prices(
    journal: Journal, valuation: IntradayValuation, symbol: str | None, cause: Cause
) -> None:
    """Update a book's intraday session after a change to `symbol`, and raise any alerts.

    `symbol` is None when the book itself has just been updated. The ticks that arrived while the
    book was waiting to close are then taken into account. Only ticks start a session or raise its
    alerts. A correction can revise the session's worst loss.
    """
    state, book = journal.state, valuation.book
    pending = state.pending_update(book.name)
    session, settings = pending.session, state.configuration.intraday
    pnl = valuation.revalue(symbol, pending, is_tick=cause == "tick")
    var_scale = valuation.var_scale(pending)
    if session:
        worst = session.worst
        if cause == "correction":
            # The prices at the session's worst moment are not kept. So if a correction takes 100
            # off the running loss, it is assumed to take 100 off the worst loss too. An alert that
            # has turned out to be false can then fire again.
            worst = min(pnl, worst + max(pnl - session.pnl, 0))
        day = valuation.session_day(session)
        session = replace(session, day=day, pnl=pnl, worst=worst, var_scale=var_scale)
        if cause == "correction":
            due = count_alerts_due(session.worst_utilisation(book.official.var) or 0, settings)
            session = replace(session, alerts=min(session.alerts, due))

    ticked = None
    if symbol is None:
        ticked = valuation.latest_counted_session()
    elif cause == "tick":
        ticked = valuation.counted_session(symbol)
    if ticked:
        if not session:
            day = valuation.session_day(None)
            session = BookSession(day, ticked.time, pnl, pnl, var_scale=var_scale)
        due = count_alerts_due(session.utilisation(book.official.var) or 0, settings)
        kinds, time = INTRADAY_ALERTS[session.alerts : due], max(ticked.time, session.time)
        for kind in kinds:
            loss = ExceptionalLoss(pnl, (book.official.var or 0) * session.var_scale)
            remark = ""
            if ticked.day < session.day:
                remark = f"that tick is of {ticked.day}, whose moves count towards {session.day}"
            journal.alert(alerts.intraday(kind, book, session.day, time, loss, remark))
        alert_count = session.alerts + len(kinds)
        session = replace(session, time=time, worst=min(pnl, session.worst), alerts=alert_count)
    if session:
        journal.store_pending(book.name, replace(pending, session=session))
