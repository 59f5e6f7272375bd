"""A book's P&L since its last close, as its members' ticks move it."""

import math
from datetime import date

import numpy as np
from msgspec.structs import replace

from monitor.desk.books import alerts
from monitor.desk.books.state import INVERSE, BookSession, BookState
from monitor.desk.changes import Alert
from monitor.desk.intraday.sessions import INTRADAY_ALERTS
from monitor.desk.state import DeskState


def alerts_due(utilisation: float, warning: float) -> int:
    """How many of ALERTS an instrument or a book is due, with that share of its VaR used."""
    return (utilisation >= warning) + (utilisation > 1)


class Running:
    """All of it follows from the desk's state, and is kept only to spare each tick the work."""

    def __init__(self, state: DeskState, head: BookState) -> None:
        self.head = head
        self._state = state
        self._places = {symbol: place for place, symbol in enumerate(head.counts, 1)}
        self._moves = np.zeros(len(self._places) + 1)  # the first is for a position with no rate
        lines = [each for each in head.positions if each.exposure]
        self._exposures = np.array([each.exposure for each in lines])
        self._own = np.array([self._places[each.symbol] for each in lines], np.intp)
        rates = [each.fx.removeprefix(INVERSE) for each in lines]
        self._rates = np.array([self._places.get(each, 0) for each in rates], np.intp)
        self._is_inverse = np.array([each.fx.startswith(INVERSE) for each in lines], np.bool_)
        self._is_money = np.array(
            [state.return_type(each.symbol) != "difference" for each in lines]
        )
        self._is_rate = set(rates)
        for symbol in self._places:
            self.update(symbol)

    def update(self, symbol: str) -> date | None:
        """Gives the day of its session, if its ticks are what counts."""
        head, session = self._state.instruments.get(symbol), self._state.open_session(symbol)
        if not head or symbol not in self._places:
            return None
        ahead, move = head.count - self.head.counts[symbol], 0.0
        if ahead == 1:
            move = head.pnl or 0
        elif ahead == 0 and session:
            move = head.pnl_at(session.day, session.price)
        if head.return_type == "difference" and symbol in self._is_rate:
            move /= head.price - move * (ahead == 1) or math.inf
        self._moves[self._places[symbol]] = math.expm1(move) if head.return_type == "log" else move
        return session.day if ahead == 0 and session else None

    @property
    def pnl(self) -> float:
        own, rate = self._moves[self._own], self._moves[self._rates]
        rate = np.where(self._is_inverse, 1 / (1 + rate) - 1, rate)
        return float((self._exposures * (own + rate * (own + self._is_money))).sum())

    def restated(self, session: BookSession, warning: float) -> BookSession:
        """After anything but a new price. An alert that turns out false is armed again.

        The prices of its worst moment are not kept, so a loss that has turned out false is taken
        to have been part of the worst one.
        """
        pnl = self.pnl
        worst = min(pnl, session.worst + max(pnl - session.pnl, 0))
        raised = min(session.alerts, self._due(worst, warning))
        return replace(session, pnl=pnl, worst=worst, alerts=raised)

    def alerts(self, session: BookSession, warning: float) -> list[Alert]:
        """Those that its P&L is due, beyond the ones that it has raised."""
        kinds = INTRADAY_ALERTS[session.alerts : self._due(session.pnl, warning)]
        return [alerts.intraday(kind, self.head, session) for kind in kinds]

    def _due(self, pnl: float, warning: float) -> int:
        var = self.head.official.var
        return alerts_due(-pnl / var, warning) if var and var > 0 else 0
