"""Tomorrow's VaR if the day closed now. It is computed for a reader, and never stored."""

from contextlib import suppress
from dataclasses import dataclass

from msgspec.structs import replace

from monitor.desk.archive import Archive, ArchiveError, read_closes
from monitor.desk.instruments.models import Series
from monitor.desk.intraday.sessions import Session
from monitor.desk.state import DeskState, Head
from monitor.market.returns import day_return, move_across

MOST_SYMBOLS = 200  # in a list: those that have used the most of their VaR

Figures = dict[float, float | None]  # the official model's, by level


@dataclass(frozen=True, slots=True)
class _Known:
    head: Head
    session: tuple[object, float]
    figures: Figures


class Provisional:
    """It remembers each symbol's last answer, which holds until its price or its head changes."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._known: dict[str, _Known] = {}

    def of(self, state: DeskState) -> dict[str, Figures]:
        found = {}
        for symbol in state.most_used()[:MOST_SYMBOLS]:
            head, session = state.heads[symbol], state.ticking[symbol].sessions[-1]
            known, key = self._known.get(symbol), (session.day, session.price)
            with suppress(ArchiveError):  # it has closed meanwhile
                if not known or (known.session, known.head) != (key, head):
                    known = self._known[symbol] = _Known(head, key, self._computed(head, session))
                found[symbol] = known.figures
        return found

    def _computed(self, head: Head, session: Session) -> Figures:
        settings = replace(head.settings, models=head.settings.models[:1])
        standings, series = head.standings[: len(settings.levels)], Series(settings)
        move = move_across(head.price, session.price, head.actions_until(session.day))
        recent = read_closes(self._archive, head, max(head.count - series.memory, 0))
        alone = replace(head, standings=standings, checkpoints=head.checkpoints[:1])
        series.restore(alone, recent.returns(head.units))
        series.close(day_return(move, head.units))
        scale = move.shares if head.units == "difference" else 1
        after = series.standings([each.tally for each in standings])
        return {each.level: each.var and each.var / scale for each in after}
