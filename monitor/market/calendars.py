"""Trading calendars: the days on which a market has a session, and the hours of each session.

Days are date ordinals, and times are Unix seconds.
"""

import logging
import re
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from functools import cache, cached_property
from itertools import count
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from monitor.arrays import Days, Mask
from monitor.errors import InputError, unknown_name_message
from monitor.market.holidays import advise_holidays, split_holidays

log = logging.getLogger(__name__)

FRIDAY, SATURDAY, SUNDAY = 4, 5, 6  # These are places in the week, as `weekday` gives them.

_EPOCH = date(1970, 1, 1).toordinal()
# This matches a calendar that is named by its closing time, such as "17:00 America/New_York".
_CLOSE_TIME = re.compile(r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d) +(\S+)")


class SessionHours(NamedTuple):
    """The day of one trading session, and the times at which it opens and closes."""

    day: int
    opens: float
    closes: float


@dataclass(frozen=True)
class Calendar:
    """A calendar that has the same hours on each of its days of the week."""

    zone: ZoneInfo
    # These are local times, counted from the midnight at which the session's date begins. The
    # opening time is negative for a session that opens on the day before.
    opens: timedelta
    closes: timedelta
    weekdays: str = "1111100"  # A "1" marks each day that has a session, from Monday to Sunday.
    added_holidays: frozenset[int] = frozenset()  # The configuration closes the market on these.

    def session_on(self, day: int) -> SessionHours | None:
        """Return the hours of the session on `day`, or None if the market is closed that day."""
        return None if day in self.added_holidays else self._scheduled_session_on(day)

    def covers(self, day: int) -> bool:
        """Return whether the calendar really knows that day, and is not assuming regular hours."""
        return True

    def has_session(self, day: int) -> bool:
        """Return whether `day` has a session. No day before the calendar's first day has one."""
        return self._has_begun(day) and bool(self.session_on(day))

    def are_sessions(self, days: Days) -> Mask:
        """Return, for each of `days`, whether the market has a session then."""
        is_session = self._are_scheduled(days)
        if self.added_holidays:
            is_session &= ~np.isin(days, list(self.added_holidays))
        return is_session

    def session_at(self, moment: float) -> SessionHours | None:
        """Return the hours of the session that contains `moment`, or None if no session does.

        A moment at which one session ends and the next begins belongs to the session that ends.
        """
        day = _EPOCH + int(moment // 86400)
        # A session's local date can differ from the UTC date by one day either way.
        nearby = filter(None, map(self.session_on, (day - 1, day, day + 1)))
        return next((hours for hours in nearby if hours.opens <= moment <= hours.closes), None)

    def session_after(self, day: int) -> SessionHours:
        """Return the hours of the first session after `day`."""
        return next(filter(None, map(self.session_on, count(day + 1))))

    def find_gaps(self, days: Days) -> Mask:
        """Return, for each return between closes on `days`, whether it skips a session.

        The result is one shorter than `days`.
        """
        is_gap = np.diff(days) > 1
        for index in np.flatnonzero(is_gap).tolist():
            is_gap[index] = self.is_gap(days.item(index), days.item(index + 1))
        return is_gap

    def is_gap(self, before: int, after: int) -> bool:
        """Return whether a session lies strictly between the days `before` and `after`.

        The answer is no if `before` is earlier than the calendar's first day, because the holidays
        of that time are not known.
        """
        return (
            after - before > 1
            and self._has_begun(before)
            and self.session_after(before).day < after
        )

    def _scheduled_session_on(self, day: int) -> SessionHours | None:
        """Return the session that `day` would have if no holidays had been added."""
        midnight = datetime.fromordinal(day).replace(tzinfo=self.zone)
        if self.weekdays[midnight.weekday()] == "0":
            return None
        return SessionHours(
            day, (midnight + self.opens).timestamp(), (midnight + self.closes).timestamp()
        )

    def _are_scheduled(self, days: Days) -> Mask:
        """Return, for each of `days`, whether it would have a session with no added holidays."""
        is_open = np.array([flag == "1" for flag in self.weekdays])
        return is_open[weekday(days)]

    def _has_begun(self, day: int) -> bool:
        return True


@dataclass(frozen=True)
class ExchangeCalendar(Calendar):
    """An exchange's calendar, with its holidays and early closes, from exchange-calendars.

    Outside the years that the package lists, the calendar has regular hours, and only the added
    holidays. Such a year counts as covered if it has at least one added holiday. Asking about a day
    in any other year after the package's last logs a warning.
    """

    source_class: Any = None  # This is the exchange's class in the package exchange-calendars.

    def covers(self, day: int) -> bool:
        return self._is_listed(day) or date.fromordinal(day).year in self._added_years

    def _scheduled_session_on(self, day: int) -> SessionHours | None:
        if not self._is_listed(day):
            self._warn_if_ended(day)
            return super()._scheduled_session_on(day)
        return self._sessions_of_decade(date.fromordinal(day).year // 10).get(day)

    def _are_scheduled(self, days: Days) -> Mask:
        is_session = super()._are_scheduled(days)
        for day in days[days > self._last_day].tolist():
            self._warn_if_ended(day)
        is_listed = (days >= self._first_day) & (days <= self._last_day)
        if is_listed.any():
            listed_days = days[is_listed]
            first = date.fromordinal(listed_days.min())
            last = date.fromordinal(listed_days.max())
            decades = range(first.year // 10, last.year // 10 + 1)
            sessions = np.concatenate([self._session_days_of_decade(decade) for decade in decades])
            next_sessions = sessions.take(sessions.searchsorted(listed_days), mode="clip")
            is_session[is_listed] = next_sessions == listed_days
        return is_session

    def _is_listed(self, day: int) -> bool:
        """Return whether the package exchange-calendars has the schedule for `day`."""
        return self._first_day <= day <= self._last_day

    def _warn_if_ended(self, day: int) -> None:
        if day > self._last_day and not self.covers(day):
            last = date.fromordinal(self._last_day)
            _warn_of_end(self.source_class.name, last, date.fromordinal(day).year)

    def _has_begun(self, day: int) -> bool:
        return day >= self._first_day

    @cached_property
    def _added_years(self) -> frozenset[int]:
        return frozenset(date.fromordinal(day).year for day in self.added_holidays)

    @cached_property
    def _first_day(self) -> int:
        """The first day that is listed. It is never before 1970, when pandas' holidays begin."""
        first: date = self.source_class.bound_min() or date.min
        return max(first.toordinal(), _EPOCH)

    @cached_property
    def _last_day(self) -> int:
        last: date = self.source_class.bound_max() or date(2199, 12, 31)
        return last.toordinal()

    @cache  # noqa: B019
    def _session_days_of_decade(self, decade: int) -> Days:
        return np.fromiter(self._sessions_of_decade(decade), np.int64)

    @cache  # noqa: B019
    def _sessions_of_decade(self, decade: int) -> dict[int, SessionHours]:
        """Return the sessions of the ten years from the year `10 * decade` on, by day."""
        first = max(date(10 * decade, 1, 1).toordinal(), self._first_day)
        last = min(date(10 * decade + 9, 12, 31).toordinal(), self._last_day)
        # The dates are stated, because by default the package ends a calendar a year from today.
        source = self.source_class(str(date.fromordinal(first)), str(date.fromordinal(last)))
        sessions = (
            SessionHours(day.toordinal(), opens.timestamp(), closes.timestamp())
            for day, opens, closes in source.schedule[["open", "close"]].itertuples()
        )
        return {hours.day: hours for hours in sessions}


_DAY = timedelta(1)
_EVERY_DAY = Calendar(ZoneInfo("UTC"), timedelta(), _DAY, "1111111")


@cache
def calendar_named(name: str) -> Calendar:
    """Return the calendar with that name, or raise InputError if there is none.

    The name is a plain one, or carries added holidays as `name_with_holidays` writes them.
    """
    plain_name, holidays = split_holidays(name)
    calendar = plain_calendar_named(plain_name)
    if not holidays:
        return calendar
    return replace(calendar, added_holidays=frozenset(map(date.toordinal, holidays)))


@cache
def plain_calendar_named(name: str) -> Calendar:
    """Return the calendar with a name as users write it, or raise InputError if there is none.

    A name is an exchange's code such as "XNYS", a closing time on weekdays such as
    "17:00 America/New_York", or "24/7". An empty name stands for no calendar. Like "24/7" it gives
    days that end at midnight UTC, but a caller must not expect a close on any of them.
    """
    if name in ("", "24/7"):
        return _EVERY_DAY
    match = _CLOSE_TIME.fullmatch(name)
    if match:
        hours, minutes, zone = match.groups()
        # A close at 00:00 means the midnight at the end of the day, as 24:00 does.
        closes = timedelta(hours=int(hours), minutes=int(minutes)) or _DAY
        return Calendar(zone_named(zone), closes - _DAY, closes)

    import exchange_calendars

    names = exchange_calendars.get_calendar_names()
    if name not in names:
        forms = 'An exchange\'s code, "24/7" or a close such as "17:00 America/New_York" is needed'
        raise InputError(f"{unknown_name_message('calendar', name, names)} {forms}")
    # One month of the exchange's calendar is enough to show its regular hours and days of the week.
    sample = exchange_calendars.get_calendar(name, "2026-01-05", "2026-02-05")
    _, latest_open_time = sample.open_times[-1]
    _, latest_close_time = sample.close_times[-1]
    return ExchangeCalendar(
        zone=ZoneInfo(str(sample.tz)),
        opens=timedelta(days=sample.open_offset) + _since_midnight(latest_open_time),
        closes=timedelta(days=sample.close_offset) + _since_midnight(latest_close_time),
        weekdays="".join("1" if day in sample.sessions.day_of_week else "0" for day in range(7)),
        source_class=type(sample),
    )


def aliases_of(name: str) -> set[str]:
    """Return the other names of an exchange's calendar, such as "SSE" for "XSHG" and vice versa."""
    if not isinstance(plain_calendar_named(name), ExchangeCalendar):
        return set()

    import exchange_calendars

    code = exchange_calendars.resolve_alias(name)
    return {code, *exchange_calendars.names_to_aliases()[code]} - {name}


def _since_midnight(time_of_day: time) -> timedelta:
    return datetime.combine(date.min, time_of_day) - datetime.combine(date.min, time())


def weekday(days: Days) -> Days:
    """Return each day's place in the week, from 0 for Monday to 6 for Sunday."""
    return (days - 1) % 7


def zone_named(name: str) -> ZoneInfo:
    """Return the time zone with a name such as "Europe/London", or raise InputError."""
    names = available_timezones()
    if name not in names:
        raise InputError(unknown_name_message("time zone", name, names))
    return ZoneInfo(name)


def is_gap(name: str, before: int, after: int) -> bool:
    """Return whether the named calendar has a session strictly between two days.

    An empty name stands for no calendar, which never has a gap.
    """
    return bool(name) and calendar_named(name).is_gap(before, after)


def find_gaps(name: str, days: Days) -> Mask:
    """Return, for each return between closes on `days`, whether it skips a session.

    The result is one shorter than `days`. It is all false if the calendar's `name` is empty.
    """
    return calendar_named(name).find_gaps(days) if name else np.zeros(len(days[1:]), np.bool_)


@cache
def _warn_of_end(name: str, last: date, year: int) -> None:
    """Log that a calendar has run out. The cache makes this happen once for a calendar and year."""
    log.warning(
        "the calendar %s ends on %s, and after that every weekday is taken for a session; %s",
        name,
        last,
        advise_holidays(name, year),
    )
