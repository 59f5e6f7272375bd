"""What a desk knows of a day that has not closed. Free of NumPy, for `status`."""

from collections.abc import Container
from datetime import date
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from monitor.desk.config import IntradaySettings
from monitor.market.returns import Units

Warned = Literal["intraday_warning", "intraday_breach"]
ALERTS: tuple[Warned, ...] = ("intraday_warning", "intraday_breach")

QUIET = 60  # seconds with no price before the clock closes a day, so that no replay is cut short
_REMEMBERED = 10  # closes that are known to have come from ticks


class Upcoming(Struct, frozen=True, array_like=True):
    """By an instrument's calendar, the session that its forecasts are for."""

    day: date
    closes: float
    is_missing: bool = False  # its close is overdue
    is_guessed: bool = False  # the calendar does not reach that far

    @classmethod
    def after(cls, calendar_name: str, asof: date) -> "Upcoming | None":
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
        return now >= max(self.closes + grace, self.arrived + min(grace, QUIET))


class Ticking(Struct, frozen=True, array_like=True):
    """An instrument's ticks, as far as they still matter."""

    units: Units
    sessions: tuple[Session, ...] = ()  # by day. A second is one for which ticks have come late
    closed: tuple[Session, ...] = ()  # those whose last tick was taken as their close

    def with_session(self, new: Session) -> "Ticking":
        others = (each for each in self.sessions if each.day != new.day)
        return replace(self, sessions=tuple(sorted((*others, new), key=lambda each: each.day)))

    def with_close(self, session: Session) -> "Ticking":
        others = (each for each in self.closed if each.day != session.day)
        closed = sorted((*others, session), key=lambda each: each.day)
        return replace(self, closed=tuple(closed[-_REMEMBERED:]))

    def closed_on(self, day: date) -> Session | None:
        return next((each for each in self.closed if each.day == day), None)

    def without(self, days: Container[int]) -> "Ticking":
        """For days on which something other than a tick has had the last word."""
        sessions = tuple(each for each in self.sessions if each.day.toordinal() not in days)
        closed = tuple(each for each in self.closed if each.day.toordinal() not in days)
        return Ticking(self.units, sessions, closed)
