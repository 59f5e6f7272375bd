"""What a desk knows of a day that has not closed. Free of NumPy, for `status`."""

from collections.abc import Container
from datetime import date
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from monitor.desk.config import IntradaySettings
from monitor.market.returns import ReturnType

IntradayAlertKind = Literal["intraday_warning", "intraday_breach"]
INTRADAY_ALERTS: tuple[IntradayAlertKind, ...] = ("intraday_warning", "intraday_breach")

QUIET_SECONDS = (
    60  # seconds with no price before the clock closes a day, so that no replay is cut short
)
_REMEMBERED = 10  # closes that are known to have come from ticks


def count_alerts_due(utilisation: float, settings: IntradaySettings) -> int:
    """Return how many of the `INTRADAY_ALERTS` are due once that share of VaR has been lost."""
    return (utilisation >= settings.warning) + (utilisation > 1)


class NextSession(Struct, frozen=True, array_like=True):
    """By an instrument's calendar, the session that its forecasts are for."""

    day: date
    closes: float
    is_missing: bool = False  # its close is overdue
    is_guessed: bool = False  # the calendar does not reach that far

    @classmethod
    def after(cls, calendar_name: str, asof: date) -> "NextSession | None":
        """Return the first session after `asof`, or None if the instrument has no calendar."""
        from monitor.market.calendars import calendar_named

        if not calendar_name:
            return None
        calendar = calendar_named(calendar_name)
        day, _, closes = calendar.span_after(asof.toordinal())
        return cls(date.fromordinal(day), closes, is_guessed=not calendar.knows(day))

    def is_overdue(self, now: float, settings: IntradaySettings) -> bool:
        return now >= self.closes + 3600 * settings.stale_hours


class Session(Struct, frozen=True, array_like=True):
    day: date
    opens: float
    closes: float
    time: float  # of the tick that is the latest by its own time
    price: float
    low_time: float
    low: float
    arrived: float  # when the last tick came, by its entry's id
    alerts: int = 0  # how many of ALERTS it has raised
    is_late: bool = False  # its day had closed before its first tick came

    def is_over(self, now: float, settings: IntradaySettings) -> bool:
        grace = 60 * settings.grace_minutes
        return now >= max(self.closes + grace, self.arrived + min(grace, QUIET_SECONDS))


class IntradayState(Struct, frozen=True, array_like=True):
    """An instrument's ticks, as far as they still matter."""

    return_type: ReturnType
    sessions: tuple[Session, ...] = ()  # by day. A second is one for which ticks have come late
    closed: tuple[Session, ...] = ()  # those whose last tick was taken as their close

    def with_session(self, new: Session) -> "IntradayState":
        others = (each for each in self.sessions if each.day != new.day)
        return replace(self, sessions=tuple(sorted((*others, new), key=lambda each: each.day)))

    def with_close(self, session: Session) -> "IntradayState":
        others = (each for each in self.closed if each.day != session.day)
        closed = sorted((*others, session), key=lambda each: each.day)
        return replace(self, closed=tuple(closed[-_REMEMBERED:]))

    def closed_on(self, day: date) -> Session | None:
        return next((each for each in self.closed if each.day == day), None)

    def without(self, days: Container[int]) -> "IntradayState":
        """For days on which something other than a tick has had the last word."""
        sessions = tuple(each for each in self.sessions if each.day.toordinal() not in days)
        closed = tuple(each for each in self.closed if each.day.toordinal() not in days)
        return IntradayState(self.return_type, sessions, closed)
