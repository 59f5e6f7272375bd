"""Recording the leader's reading of the time, and giving entries the time that was recorded.

`timing.py` explains why the ids of entries sometimes cannot be believed.
"""

from collections.abc import Sequence

from msgspec.structs import replace

from monitor.desk import alerts
from monitor.desk.events import Entry, day_at
from monitor.desk.intraday.sessions import Session
from monitor.desk.journal import Journal
from monitor.desk.state import Progress
from monitor.desk.timing import ID_TOLERANCE_SECONDS, ClockReading, Stamp


def record_reading(journal: Journal, reading: ClockReading, entries: Sequence[Entry]) -> None:
    """Report any change of skew, and store a stamp for `entries` if their ids have the wrong time.

    `entries` are the next ones after the cursor, and there may be none.
    """
    progress = journal.state.progress
    old_source = progress.skew.source if progress.skew else None
    new_source = reading.skew.source if reading.skew else None
    if new_source != old_source:
        journal.alert(alerts.clock(reading.skew, day_at(reading.time)))
    if new_source != old_source or (entries and reading.skew):
        progress = replace(progress, skew=reading.skew)

    latest = reading.time + ID_TOLERANCE_SECONDS
    has_gone_back = progress.time > latest
    if has_gone_back:
        _move_arrivals_back(journal, reading.time)
    if has_gone_back or (entries and (reading.ids_are_behind or entries[-1].time > latest)):
        stamp = Stamp(reading.time, progress.consumed + len(entries), reading.ids_are_behind)
        progress = replace(progress, stamp=stamp)
    if progress is not journal.state.progress:
        journal.advance(progress)


def stamp_entries(progress: Progress, entries: Sequence[Entry]) -> list[Entry]:
    """Return as many of the next `entries` as the recorded stamp covers, each with its time."""
    stamp = progress.stamp
    if not stamp or stamp.until <= progress.consumed:
        return []
    covered = entries[: stamp.until - progress.consumed]
    return [Entry(entry.id, entry.flat, stamp.correct(entry.time)) for entry in covered]


def _move_arrivals_back(journal: Journal, now: float) -> None:
    """Set each stored time of arrival that is later than `now` to `now`.

    Sessions, books and loads all wait for some quiet after their last entry. If that entry seemed
    to have arrived in the future, they would wait until then.
    """
    state = journal.state

    def move_back(sessions: tuple[Session, ...]) -> tuple[Session, ...]:
        return tuple(replace(session, arrived=min(session.arrived, now)) for session in sessions)

    for symbol, intraday in state.intraday.items():
        sessions, closed = move_back(intraday.sessions), move_back(intraday.closed)
        if (sessions, closed) != (intraday.sessions, intraday.closed):
            journal.store_intraday(symbol, replace(intraday, sessions=sessions, closed=closed))
    for name, pending in state.pending_updates.items():
        if pending.arrived > now:
            journal.store_pending(name, replace(pending, arrived=now))
    for load_id, load in state.loads.items():
        if load.arrived > now:
            journal.store_load(load_id, replace(load, arrived=now))
    for breach in state.breaches.values():
        if breach.arrived > now:
            journal.keep_breach(replace(breach, arrived=now))
