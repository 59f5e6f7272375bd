"""Which columns of a table hold prices, and whose they are."""

import re
from dataclasses import dataclass

import numpy as np

from monitor.desk.validity import quoted
from monitor.errors import InputError, unknown
from monitor.files.formulas import from_text
from monitor.files.tables.layout import Layout
from monitor.files.tables.numbers import MARKS, value_of
from monitor.files.tables.words import Role, compound, plain, rank_of, role_of

Prices = dict[int, str | None]  # each price column, and its symbol if it names one


@dataclass(frozen=True, slots=True)
class Choice:
    prices: Prices
    why: str | None = None  # None where there was nothing else to choose


def price_columns(layout: Layout, taken: set[int], stated: str | None, is_long: bool) -> Choice:
    """`taken` are the columns of dates, times and symbols."""
    free = [place for place in range(len(layout.names)) if place not in taken]
    figures = [
        place
        for place in free
        if layout.kinds[place] == "number"
        or (layout.kinds[place] == "empty" and layout.names[place])
        if layout.names[place] or not _counts_rows(layout, place)
    ]
    roles = _roles(layout, free, figures)
    unnamed = [place for place in figures if not roles[place][0]]
    others = [place for place in figures if roles[place][0] == Role.OTHER]
    offers = ((layout.kinds[place] != "number", role) for place, (role, _) in roles.items() if role)
    _, best = min((each for each in offers if each[1].is_price), default=(True, None))
    is_wide = bool(layout.header and not (is_long or best or others[1:]) and unnamed[1:])
    bar = None if best else _close_of_bar(layout, figures)

    if stated is not None:
        places = _stated(layout, free, stated)
        if places[1:]:
            return Choice(_by_owner(layout, places, roles))
        return Choice({places[0]: _symbol(layout, places[0]) if is_wide and bar is None else None})
    if best:
        places = [place for place in free if roles[place][0] == best]
        likeliest = min(rank_of(layout.names[place]) for place in places)
        places = [place for place in places if rank_of(layout.names[place]) == likeliest]
        why = ", which is preferred to the close" if best == Role.ADJUSTED else ""
        prices: Prices = _by_owner(layout, places, roles) if places[1:] else {places[0]: None}
        return Choice(prices, why if figures[1:] else None)
    if bar is not None:
        return Choice({bar: None}, ", as the last of open, high, low and close")
    if is_wide:
        return _wide(layout, free, unnamed)
    if len(unnamed) == 1 and not others[1:] and (layout.header or len(figures) == 1):
        return Choice({unnamed[0]: None}, "" if figures[1:] else None)
    raise _undecided(layout, figures or [place for place in free if layout.names[place]], roles)


_Roles = dict[int, tuple[Role | None, str]]  # and the owner that a compound name gives


def _roles(layout: Layout, free: list[int], figures: list[int]) -> _Roles:
    """LOW is a ticker and T Rowe Price a company, unless most of their neighbours have roles."""
    sure: _Roles = {}
    maybe: _Roles = {}
    for place in free:
        name = layout.names[place]
        is_return = re.search("(?i)return", name) and not re.search("(?i)total|index", name)
        role = role_of(name) or (Role.RETURN if is_return else None)
        is_ticker = name.isupper() and len(name) <= 4
        sure[place] = (None if is_ticker else role), ""
        maybe[place] = (role, "") if role else compound(name) or (None, "")
    known = sum(bool(maybe[place][0]) for place in figures)
    return maybe if 2 * known > len(figures) else sure


def _stated(layout: Layout, free: list[int], stated: str) -> list[int]:
    """By its name or its number, or by its letter if it has no name."""
    for spell in (str, plain):
        if found := [p for p in free if spell(layout.names[p]) == spell(stated) != ""]:
            return found
    if re.fullmatch("[0-9]{1,6}", stated) and int(stated) - 1 in free:
        return [int(stated) - 1]
    if unnamed := [place for place in free if layout.title(place) == stated.upper()]:
        return unnamed[:1]
    raise InputError(unknown("column", stated, map(layout.title, free)))


def _by_owner(layout: Layout, places: list[int], roles: _Roles) -> Prices:
    """Several closes are several symbols' if their names, or another header row, say whose."""
    line = layout.header.line if layout.header else 0
    rows = sorted(layout.above, key=lambda row: abs(row.line - line))
    candidates = [[roles[place][1] for place in places]]
    for row in rows:  # a merged cell's text is in the first of its columns
        spread = [""]
        for place in range(places[-1] + 1):
            spread.append(row.text(place) or spread[-1])
        candidates.append([spread[place + 1] for place in places])
    for owners in candidates:
        if all(owners) and len(set(owners)) == len(owners):
            return dict(zip(places, map(from_text, owners), strict=True))
    if len({layout.names[place] for place in places}) == 1:
        raise _twice(layout, places)
    raise InputError(f"the close could be in {listed(layout, places)}; name it with --column")


def _wide(layout: Layout, free: list[int], places: list[int]) -> Choice:
    named = [place for place in places if layout.names[place]]
    seen: dict[str, int] = {}
    for place in named:
        if (first := seen.setdefault(layout.names[place], place)) != place:
            raise _twice(layout, [first, place])
    unused = sorted(set(free) - set(named) - set(layout.places("empty")))
    why = ", each as a symbol" + (f", and not from {listed(layout, unused)}" if unused else "")
    return Choice({place: _symbol(layout, place) for place in named}, why)


def _close_of_bar(layout: Layout, figures: list[int]) -> int | None:
    """The fourth of four columns that behave as open, high, low and close, whatever their names."""
    if len(figures) < 4 or (layout.header and len(figures) > 7):
        return None
    for mark in MARKS:
        cells = ([value_of(row.text(p), mark) for p in figures[:4]] for row in layout.sample)
        bars = np.array(list(cells), np.float64)
        if not len(bars := bars[np.isfinite(bars).all(axis=1)]):
            continue
        first, high, low, last = bars.T
        holds = (high >= np.maximum(first, last)) & (low <= np.minimum(first, last))
        # Four symbols can lie in that order by chance, but bars both rise and fall.
        turns = (first < last).any() and (first > last).any()
        is_narrow = np.median(high - low) < 0.2 * np.median(abs(last))
        if holds.mean() > 0.9 and ((turns and is_narrow) or not layout.header):
            return figures[3]
    return None


def _counts_rows(layout: Layout, place: int) -> bool:
    """As the index that pandas and R write does."""
    texts = [row.text(place) for row in layout.sample]
    if place or not all(text.isdecimal() for text in texts):
        return False
    return bool(layout.header) or bool((abs(np.diff([int(text) for text in texts])) == 1).all())


def _undecided(layout: Layout, places: list[int], roles: _Roles) -> InputError:
    if not places:
        return InputError("it holds no prices")
    for place in (place for place in places if roles[place][0] == Role.RETURN):
        return InputError(
            f"{listed(layout, [place])} looks like returns, and prices are needed; if it does "
            "hold prices, name it with --column"
        )
    return InputError(f"no close is known among {listed(layout, places)}; name it with --column")


def _twice(layout: Layout, places: list[int]) -> InputError:
    name, numbers = quoted(layout.names[places[0]]), " or ".join(str(p + 1) for p in places[:2])
    return InputError(f"the column {name} appears twice; pick one with --column {numbers}")


def _symbol(layout: Layout, place: int) -> str:
    return from_text(layout.title(place))


def listed(layout: Layout, places: list[int]) -> str:
    names = map(layout.shown, places[:6])
    return f"the column{'s' * (len(places) > 1)} {', '.join(names)}{', ...' * (len(places) > 6)}"
