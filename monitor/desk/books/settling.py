"""Acting on a book's mark: reading its members, restating it, and closing the days that may."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from msgspec.structs import replace

from monitor.desk.archive import Archive, ArchiveError
from monitor.desk.books import alerts, schedule
from monitor.desk.books.closing import Closing
from monitor.desk.books.holdings import Dated, dated_positions, holdings
from monitor.desk.books.panel import Member, Panel, symbols_of
from monitor.desk.books.state import END_OF_TIME, BookState, PendingUpdate
from monitor.desk.books.valuation import Valuation
from monitor.desk.changes import Changes
from monitor.desk.config import BookConfig
from monitor.desk.journal import Journal
from monitor.desk.state import DeskState
from monitor.models.books.forecasting import BookModels

_AT_ONCE = 50  # days in one commit


@dataclass(frozen=True, slots=True)
class Entered:
    """What entries have said of a book, and its models' memory of their fits."""

    models: BookModels
    positions: Dated
    actual: dict[int, float]


def read_panel(
    state: DeskState, archive: Archive, was: BookState, sent: Dated, changed: int = END_OF_TIME
) -> tuple[Panel, BookState]:
    """And `was`, under the terms and holdings that the panel has."""
    configuration = state.configuration
    book = configuration.books.get(was.name, BookConfig())
    dated, members = dated_positions(book, sent), {}
    wanted = symbols_of({**dated, **was.undated}, book, configuration)
    heads = [head for symbol in sorted(wanted) if (head := state.instrument(symbol))]
    for head, closes in zip(heads, archive.closes_of([h.symbol for h in heads]), strict=True):
        closes = closes[: closes.days.searchsorted(head.asof.toordinal(), "right")]
        if len(closes) != head.count + 1:
            raise ArchiveError(f"stored closes of {head.symbol} are missing")
        members[head.symbol] = Member(closes, head.return_type)
    held = holdings(book, dated, members, was, changed)
    undated = {symbol: each.undated for symbol, each in sorted(held.items()) if each.undated}
    terms = replace(book, positions=())
    base = replace(was, config=terms, settings=configuration.settings, undated=undated)
    return Panel(book, configuration, held, members, was.live_from), base


def settle(
    journal: Journal, archive: Archive, name: str, entered: Entered, now: float
) -> Iterator[Changes]:
    state = journal.state
    was, mark = state.books[name], state.pending_updates[name]
    asof, since = (
        (was.asof or date.min).toordinal(),
        END_OF_TIME if mark.changed is None else mark.changed,
    )
    panel, base = read_panel(state, archive, was, entered.positions, since)
    actual = entered.actual if base.config.actual_pnl else None
    closing = Closing(
        journal, Valuation(panel, base.settings, entered.models), was, base, actual, now
    )

    def may_close(day: int, is_forced: bool) -> bool:
        head = replace(base, spans=panel.spans(int(panel.days.searchsorted(day)) - 1))
        is_overdue = is_forced and schedule.waiting(state, head, mark, day).deadline <= now
        return is_overdue or not schedule.awaited(state, head, day)

    def last_of_history(until: int) -> int:
        """History closes every day whose deadline has passed."""
        done = (closing.head.asof or date.min).toordinal()
        days = (day for day in panel.days[panel.closes[::-1]].tolist() if done < day < until)
        return next((day for day in days if may_close(day, True)), done)

    is_rebased = was.asof and was.live_from == END_OF_TIME and base.undated != was.undated
    first = 0 if is_rebased or panel.has_rescale(min(since, asof + 1)) else mark.changed
    # A day that has had a live close is closed live, with its alerts, whatever history has come.
    first_live, last_live = mark.live_days or (END_OF_TIME, END_OF_TIME)
    if first is not None:
        last = last_of_history(first_live) if mark.is_history or not was.asof else asof
        closing.restate(archive, min(first, asof + 1), last, mark)
    if was.live_from < END_OF_TIME and (split := _newly_split(was, base)):
        journal.alert(alerts.resplit(was, split))

    closed, left = 0, mark.is_history and last_live < END_OF_TIME
    while (day := closing.next_day) and may_close(day, mark.is_forced):
        if left and day > last_live:
            break
        if (closed := closed + 1) % _AT_ONCE == 0:
            journal.mark(name, replace(_cleared(mark, closing.head), next_day=day))
            yield from journal.flush()
        closing.advance(archive)
    if left and day and day > last_live:  # the history goes on beyond those days
        rest = replace(_cleared(mark, closing.head), changed=day, is_history=True, live_days=None)
        journal.mark(name, rest)
        yield from journal.flush()
        yield from settle(journal, archive, name, entered, now)
        return
    mark = replace(_cleared(mark, closing.head), is_forced=False)
    journal.mark(name, schedule.waiting(state, closing.head, mark, day) if day else mark)


def _cleared(mark: PendingUpdate, head: BookState) -> PendingUpdate:
    asof = head.asof or date.min
    session = mark.session if mark.session and mark.session.day > asof else None
    live = mark.live_days if mark.live_days and mark.live_days[1] > asof.toordinal() else None
    return PendingUpdate(
        live_days=live, is_forced=mark.is_forced, arrived=mark.arrived, session=session
    )


def _newly_split(was: BookState, base: BookState) -> list[str]:
    pairs = (
        (s, was.undated[s][-1], new[-1]) for s, new in base.undated.items() if s in was.undated
    )
    return [s for s, old, new in pairs if old.quantity == new.quantity and old.splits != new.splits]
