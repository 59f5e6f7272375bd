"""What a desk knows of an instrument's trading sessions, from its ticks and its calendar.

Times are in Unix seconds. The structs are stored by position, so a field can only be added at the
end. The module is free of NumPy, so that `status` starts fast.
"""

from collections.abc import Container
from datetime import date
from operator import attrgetter
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from monitor.desk.config import IntradaySettings
from monitor.market.returns import ReturnType

IntradayAlertKind = Literal["intraday_warning", "intraday_breach"]
INTRADAY_ALERTS: tuple[IntradayAlertKind, ...] = ("intraday_warning", "intraday_breach")

# The clock closes a day only after no price has arrived for this long. Otherwise it would cut
# short a replay of old prices, whose sessions are all long over.
QUIET_SECONDS = 60
_MAX_CLOSED_SESSIONS = 10  # A symbol remembers this many of the closes that came from ticks.
_BY_DAY = attrgetter("day")


def count_alerts_due(utilisation: float, settings: IntradaySettings) -> int:
    """Return how many of the `INTRADAY_ALERTS` are due once that share of VaR has been lost."""
    return (utilisation >= settings.warning) + (utilisation > 1)


class NextSession(Struct, frozen=True, array_like=True):
    """The session that an instrument's current forecasts are for, according to its calendar."""

    day: date
    closes: float  # This is the time at which the session ends.
    is_missing: bool = False  # The session's close has been marked as overdue.
    is_guessed: bool = False  # The calendar does not cover the day, so regular hours are assumed.

    @classmethod
    def after(cls, calendar_name: str, asof: date) -> "NextSession | None":
        """Return the first session after `asof`, or None if the instrument has no calendar."""
        from monitor.market.calendars import calendar_named  # That module imports NumPy.

        if not calendar_name:
            return None
        calendar = calendar_named(calendar_name)
        day, _, closes = calendar.session_after(asof.toordinal())
        return cls(date.fromordinal(day), closes, is_guessed=not calendar.covers(day))

    def is_overdue(self, now: float, settings: IntradaySettings) -> bool:
        """Return whether the session ended at least `stale_hours` before `now`."""
        return now >= self.closes + 3600 * settings.stale_hours


class Session(Struct, frozen=True, array_like=True):
    """One trading session of an instrument, summarised by its latest tick and its lowest tick."""

    day: date
    opens: float
    closes: float
    # These describe the tick with the latest time of its own, which may not be the last to arrive.
    time: float
    price: float
    # These describe the tick with the lowest price.
    low_time: float
    low: float
    arrived: float  # This is when the last tick arrived, which is its entry's time.
    alerts: int = 0  # This is how many of the `INTRADAY_ALERTS` the session has raised.
    is_late: bool = False  # The day had already closed when the first of these ticks arrived.

    def is_over(self, now: float, settings: IntradaySettings) -> bool:
        """Return whether it is time to close the session at its last tick.

        The grace period must have passed since the session's end. There must also have been no
        tick for a minute, or for the grace period if that is shorter.
        """
        grace = 60 * settings.grace_minutes
        return now >= max(self.closes + grace, self.arrived + min(grace, QUIET_SECONDS))


class IntradayState(Struct, frozen=True, array_like=True):
    """An instrument's open sessions, and its recent sessions that were closed at a tick."""

    return_type: ReturnType
    # The open sessions are in order of day. There is more than one only if ticks have come late
    # for an earlier day.
    sessions: tuple[Session, ...] = ()
    # These are the latest sessions whose last tick was taken as the close, in order of day.
    closed: tuple[Session, ...] = ()

    def with_session(self, session: Session) -> "IntradayState":
        """Return this state with `session` open, in place of any open session of the same day."""
        others = (other for other in self.sessions if other.day != session.day)
        sessions = sorted((*others, session), key=_BY_DAY)
        return replace(self, sessions=tuple(sessions))

    def with_close(self, session: Session) -> "IntradayState":
        """Return this state with a record that the session's last tick became its day's close.

        The open sessions stay as they are.
        """
        others = (other for other in self.closed if other.day != session.day)
        closed = sorted((*others, session), key=_BY_DAY)
        return replace(self, closed=tuple(closed[-_MAX_CLOSED_SESSIONS:]))

    def closed_on(self, day: date) -> Session | None:
        """Return the session whose last tick became the close of `day`, if one is remembered."""
        return next((session for session in self.closed if session.day == day), None)

    def without(self, days: Container[int]) -> "IntradayState":
        """Return this state without the open or closed sessions of `days`, which are ordinals.

        This is for days whose ticks have been superseded, as by an official close or a void.
        """
        sessions = (session for session in self.sessions if session.day.toordinal() not in days)
        closed = (session for session in self.closed if session.day.toordinal() not in days)
        return IntradayState(self.return_type, tuple(sessions), tuple(closed))
