"""When a market trades. Days are ordinals, and times are Unix seconds."""

import logging
import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import cache, cached_property
from itertools import chain, count
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from monitor.arrays import Days, Mask
from monitor.errors import InputError, unknown

log = logging.getLogger(__name__)

FRIDAY, SATURDAY, SUNDAY = 4, 5, 6  # These are places in the week, as `weekday` gives them.

_EPOCH = date(1970, 1, 1).toordinal()
_CLOSE_TIME = re.compile(r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d) +(\S+)")


class SessionHours(NamedTuple):
    day: int
    opens: float
    closes: float


@dataclass(frozen=True)
class Calendar:
    """Regular hours, on weekdays or on every day. They are counted from the date's midnight."""

    zone: ZoneInfo
    opens: timedelta
    closes: timedelta
    weekdays: str = "1111100"

    def span(self, day: int) -> SessionHours | None:
        midnight = datetime.fromordinal(day).replace(tzinfo=self.zone)
        if self.weekdays[midnight.weekday()] == "0":
            return None
        return SessionHours(
            day, (midnight + self.opens).timestamp(), (midnight + self.closes).timestamp()
        )

    def knows(self, day: int) -> bool:
        return True

    def has_session(self, day: int) -> bool:
        return self._has_begun(day) and bool(self.span(day))

    def are_sessions(self, days: Days) -> Mask:
        """Return, for each of `days`, whether the market has a session then."""
        is_open = np.array([flag == "1" for flag in self.weekdays])
        return is_open[weekday(days)]

    def span_at(self, moment: float) -> SessionHours | None:
        """A moment at which one session ends and another starts is in the one that it ends."""
        day = _EPOCH + int(moment // 86400)
        spans = filter(None, map(self.span, (day - 1, day, day + 1)))
        return next((each for each in spans if each.opens <= moment <= each.closes), None)

    def span_after(self, day: int) -> SessionHours:
        return next(filter(None, map(self.span, count(day + 1))))

    def gaps(self, days: Days) -> Mask:
        """For each return between these closes, whether it spans a session that has none."""
        found = np.diff(days) > 1
        for place in np.flatnonzero(found).tolist():
            found[place] = self.is_gap(*days[place : place + 2].tolist())
        return found

    def is_gap(self, before: int, after: int) -> bool:
        return (
            after - before > 1 and self._has_begun(before) and self.span_after(before).day < after
        )

    def _has_begun(self, day: int) -> bool:
        return True


@dataclass(frozen=True)
class Exchange(Calendar):
    """With holidays and early closes. Beyond the years that are known, it has regular hours."""

    kind: Any = None  # its class in exchange-calendars

    def span(self, day: int) -> SessionHours | None:
        if not self.knows(day):
            return super().span(day)
        return self._decade(date.fromordinal(day).year // 10).get(day)

    def are_sessions(self, days: Days) -> Mask:
        is_session = super().are_sessions(days)
        is_known = (days >= self._known[0]) & (days <= self._known[1])
        if is_known.any():
            known_days = days[is_known]
            first, last = (date.fromordinal(day) for day in (known_days.min(), known_days.max()))
            decades = range(first.year // 10, last.year // 10 + 1)
            sessions = np.fromiter(chain.from_iterable(map(self._decade, decades)), np.int64)
            is_session[is_known] = np.isin(known_days, sessions)
        return is_session

    def knows(self, day: int) -> bool:
        if day > self._known[1]:
            _warn_of_end(self.kind.name, date.fromordinal(self._known[1]))
        return self._known[0] <= day <= self._known[1]

    def _has_begun(self, day: int) -> bool:
        return day >= self._known[0]

    @cached_property
    def _known(self) -> tuple[int, int]:
        """pandas applies no rule of holidays before 1970."""
        first, last = self.kind.bound_min() or date.min, self.kind.bound_max() or date(2199, 12, 31)
        return max(first.toordinal(), _EPOCH), last.toordinal()

    @cache  # noqa: B019
    def _decade(self, number: int) -> dict[int, SessionHours]:
        """Its dates are given, since by default a calendar ends a year from today."""
        first = max(date(10 * number, 1, 1).toordinal(), self._known[0])
        last = min(date(10 * number + 9, 12, 31).toordinal(), self._known[1])
        schedule = self.kind(str(date.fromordinal(first)), str(date.fromordinal(last))).schedule
        spans = (
            SessionHours(day.toordinal(), opens.timestamp(), closes.timestamp())
            for day, opens, closes in schedule[["open", "close"]].itertuples()
        )
        return {each.day: each for each in spans}


_DAY = timedelta(1)
_EVERY_DAY = Calendar(ZoneInfo("UTC"), timedelta(), _DAY, "1111111")


@cache
def calendar_named(name: str) -> Calendar:
    """No name gives days that end at midnight UTC, of which none may be expected."""
    if name in ("", "24/7"):
        return _EVERY_DAY
    if found := _CLOSE_TIME.fullmatch(name):
        closes = timedelta(hours=int(found[1]), minutes=int(found[2])) or _DAY
        return Calendar(zone_named(found[3]), closes - _DAY, closes)

    import exchange_calendars

    if name not in (names := exchange_calendars.get_calendar_names()):
        forms = 'An exchange\'s code, "24/7" or a close such as "17:00 America/New_York" is needed'
        raise InputError(f"{unknown('calendar', name, names)} {forms}")
    sample = exchange_calendars.get_calendar(name, "2026-01-05", "2026-02-05")
    opens, closes = (
        timedelta(offset) + (datetime.combine(date.min, at) - datetime.combine(date.min, time()))
        for offset, (_, at) in (
            (sample.open_offset, sample.open_times[-1]),
            (sample.close_offset, sample.close_times[-1]),
        )
    )
    week = "".join(str(int(day in sample.sessions.day_of_week)) for day in range(7))
    return Exchange(ZoneInfo(str(sample.tz)), opens, closes, week, type(sample))


def weekday(days: Days) -> Days:
    """Return each day's place in the week, from 0 for Monday to 6 for Sunday."""
    return (days - 1) % 7


def zone_named(name: str) -> ZoneInfo:
    if name not in (names := available_timezones()):
        raise InputError(unknown("time zone", name, names))
    return ZoneInfo(name)


def is_gap(name: str, before: int, after: int) -> bool:
    return bool(name) and calendar_named(name).is_gap(before, after)


def gaps(name: str, days: Days) -> Mask:
    return calendar_named(name).gaps(days) if name else np.zeros(len(days[1:]), np.bool_)


@cache
def _warn_of_end(name: str, last: date) -> None:
    log.warning(
        "the calendar %s ends on %s, and after that every weekday is taken for a session; "
        "upgrade exchange-calendars",
        name,
        last,
    )
