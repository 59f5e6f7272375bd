"""Calendar names that carry the holidays which the configuration adds to a calendar.

Calendars are passed around and stored by name. A calendar with added holidays has a longer name,
such as "XSHG except 2027-01-01 2027-02-08", so the name alone determines its sessions. A change to
the holidays is then handled like any other change of calendar, and a book's past days keep the
holidays under which they were valued. Messages show only the plain name.

This module does not import NumPy, so that `varmon status` starts quickly.
"""

import re
from datetime import date
from functools import lru_cache

_SEPARATOR = " except "


@lru_cache(maxsize=256)
def name_with_holidays(name: str, holidays: tuple[date, ...]) -> str:
    """Return the name that stands for the calendar `name` with `holidays` added to it.

    >>> name_with_holidays("XSHG", (date(2027, 1, 1), date(2027, 2, 8)))
    'XSHG except 2027-01-01 2027-02-08'
    """
    return name + _SEPARATOR + " ".join(map(str, holidays)) if holidays else name


def split_holidays(name: str) -> tuple[str, tuple[date, ...]]:
    """Return the plain name and the added holidays that make up a calendar's name.

    Text that `name_with_holidays` cannot have made is returned whole, with no holidays.
    """
    plain_name, _, dates = name.partition(_SEPARATOR)
    try:
        holidays = tuple(map(date.fromisoformat, dates.split()))
    except ValueError:
        return name, ()
    return (plain_name, holidays) if holidays else (name, ())


def describe_missing_holidays(name: str, year: int) -> str:
    """Return the warning that a calendar does not know a year's holidays, with its remedy."""
    plain_name, _ = split_holidays(name)
    return (
        f"{plain_name} does not reach {year}, so weekdays stand in; {advise_holidays(name, year)}"
    )


def advise_holidays(name: str, year: int) -> str:
    """Return the words that tell a user where to list a year's holidays for a calendar."""
    plain_name, _ = split_holidays(name)
    # TOML needs quotes around a key with any other character.
    key = plain_name if re.fullmatch(r"[\w-]+", plain_name, re.ASCII) else f'"{plain_name}"'
    return f"list the holidays of {year} in varmon.toml, as `holidays` under [calendars.{key}]"
