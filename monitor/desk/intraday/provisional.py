"""Tomorrow's VaR if the day closed now. It is computed for a reader, and never stored."""

from contextlib import suppress
from dataclasses import dataclass

from msgspec.structs import replace

from monitor.desk.archive import Archive, ArchiveError, read_closes
from monitor.desk.instruments.models import InstrumentModels
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.intraday.sessions import Session
from monitor.desk.state import DeskState
from monitor.market.returns import day_return, move_across

MOST_SYMBOLS = 200  # in a list: those that have used the most of their VaR

VarByLevel = dict[float, float | None]  # the official model's, by level


@dataclass(frozen=True, slots=True)
class _Known:
    head: InstrumentState
    session: tuple[object, float]
    figures: VarByLevel


class ProvisionalVar:
    """It remembers each symbol's last answer, which holds until its price or its head changes."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._known: dict[str, _Known] = {}

    def of(self, state: DeskState) -> dict[str, VarByLevel]:
        found = {}
        for symbol in state.symbols_by_utilisation()[:MOST_SYMBOLS]:
            head, session = state.instruments[symbol], state.intraday[symbol].sessions[-1]
            known, key = self._known.get(symbol), (session.day, session.price)
            with suppress(ArchiveError):  # it has closed meanwhile
                if not known or (known.session, known.head) != (key, head):
                    known = self._known[symbol] = _Known(head, key, self._computed(head, session))
                found[symbol] = known.figures
        return found

    def _computed(self, head: InstrumentState, session: Session) -> VarByLevel:
        settings = replace(head.settings, models=head.settings.models[:1])
        forecasts, series = head.forecasts[: len(settings.levels)], InstrumentModels(settings)
        move = move_across(head.price, session.price, head.actions_until(session.day))
        recent = read_closes(self._archive, head, max(head.count - series.memory, 0))
        alone = replace(head, forecasts=forecasts, checkpoints=head.checkpoints[:1])
        series.restore(alone, recent.returns(head.return_type))
        series.close(day_return(move, head.return_type))
        scale = move.shares if head.return_type == "difference" else 1
        after = series.forecasts([each.tally for each in forecasts])
        return {each.level: each.var and each.var / scale for each in after}
