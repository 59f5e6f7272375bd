"""Which columns of a table hold prices."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from monitor.errors import InputError
from monitor.files.formulas import from_text
from monitor.files.hints import Hints
from monitor.files.prices.header_symbols import (
    Prices,
    Roles,
    by_owner,
    check_owner,
    roles_of,
    twice,
    with_other_owners,
)
from monitor.files.tables.layout import Layout
from monitor.files.tables.numbers import MARKS, value_of
from monitor.files.tables.words import Role, compound, rank_of


@dataclass(frozen=True, slots=True)
class Choice:
    prices: Prices
    why: str | None = None  # None where there was nothing else to choose


def price_columns(
    layout: Layout, taken: set[int], labels: list[int], hints: Hints, is_long: bool
) -> Choice:
    """`taken` are the columns of dates and times, and `labels` those that may hold symbols."""
    every = [place for place in range(len(layout.names)) if place not in taken]
    free = [place for place in every if place not in labels]
    figures = [
        place
        for place in free
        if layout.kinds[place] == "number"
        or (layout.kinds[place] == "empty" and layout.names[place])
        if layout.names[place] or not _counts_rows(layout, place)
    ]
    roles = roles_of(layout, free, figures)
    columns = _Columns(layout, every, figures, roles, is_long)
    if hints.column is not None:
        return columns.stated(layout.place(hints.column, every))
    own = [p for p in every if layout.names[p] == hints.symbol and not layout.roles[p]]
    if own and not is_long:
        return columns.stated(own)
    choice = columns.found()
    if hints.symbol and not any(choice.prices.values()):
        check_owner(layout, roles, next(iter(choice.prices)), hints.symbol)
    return choice


@dataclass(frozen=True)
class _Columns:
    layout: Layout
    every: list[int]
    figures: list[int]
    roles: Roles
    is_long: bool

    def stated(self, places: list[int]) -> Choice:
        if places[1:]:
            return Choice(by_owner(self.layout, places, self.roles))
        is_wide = self._is_wide and self._bar is None
        return Choice({places[0]: _symbol(self.layout, places[0]) if is_wide else None})

    def found(self) -> Choice:
        layout, unnamed, figures = self.layout, self._having(None), self.figures
        if (bar := self._bar) is not None:
            return Choice({bar: None}, ", as the last of open, high, low and close")
        if self._is_wide:
            return self._wide()
        if self._best == Role.VALUE and len(unnamed) == 1 and _says_price(layout.names[unnamed[0]]):
            return Choice({unnamed[0]: None}, self._unused([unnamed[0]], self._having(Role.VALUE)))
        if best := self._best:
            places = [place for place, (role, _) in self.roles.items() if role == best]
            likeliest = min(rank_of(layout.names[place]) for place in places)
            places = [place for place in places if rank_of(layout.names[place]) == likeliest]
            prices = with_other_owners(layout, places, self.roles)
            why = ", which is preferred to the close" if best == Role.ADJUSTED else ""
            passed = [p for p in self._having(Role.ADJUSTED) if best != Role.ADJUSTED]
            why += self._unused(prices, sorted(unnamed + passed))
            return Choice(prices, why if figures[1:] else None)
        if (
            len(unnamed) == 1
            and not self._having(Role.OTHER)[1:]
            and (layout.header or not figures[1:])
        ):
            others = self._unused(unnamed, self.every if layout.header else ())
            return Choice({unnamed[0]: None}, others if figures[1:] or self._has_digits else None)
        raise _undecided(layout, figures or [p for p in self.roles if layout.names[p]], self.roles)

    @cached_property
    def _best(self) -> Role | None:
        offers = ((self.layout.kinds[p] != "number", r) for p, (r, _) in self.roles.items() if r)
        return min((each for each in offers if each[1].is_price), default=(True, None))[1]

    @cached_property
    def _bar(self) -> int | None:
        return (
            None
            if self._best not in (None, Role.VALUE)
            else _close_of_bar(self.layout, self.figures)
        )

    @property
    def _is_wide(self) -> bool:
        if not self.layout.header or self.is_long or self._having(Role.OTHER)[1:]:
            return False
        unnamed = self._having(None)
        if self._best == Role.VALUE:  # beside codes and flags, which do not move as prices do
            sample = self.layout.sample
            unnamed = [p for p in unnamed if 2 * len({r.text(p) for r in sample}) > len(sample)]
        return self._best in (None, Role.VALUE) and len(unnamed) > 1

    @property
    def _has_digits(self) -> bool:
        """Whether a column that is passed over as text may hold prices after all."""
        texts = (row.text(p) for p in self.layout.places("text") for row in self.layout.sample)
        return any(re.search(r"\d[.,]\d", text) for text in texts)

    def _having(self, role: Role | None) -> list[int]:
        return [place for place in self.figures if self.roles[place][0] == role]

    def _wide(self) -> Choice:
        layout, seen = self.layout, dict[str, int]()
        named = [
            p for p in sorted(self._having(None) + self._having(Role.VALUE)) if layout.names[p]
        ]
        for place in named:
            if (first := seen.setdefault(layout.names[place], place)) != place:
                raise twice(layout, [first, place])
        why = ", each as a symbol" + self._unused(named, self.every)
        return Choice({place: _symbol(layout, place) for place in named}, why)

    def _unused(self, used: Collection[int], among: Iterable[int]) -> str:
        kinds, names = self.layout.kinds, self.layout.names
        unused = [p for p in among if p not in used and (kinds[p] != "empty" or names[p])]
        return f", and not from {self.layout.listed(unused)}" if unused else ""


def _says_price(name: str) -> bool:
    return (compound(name) or (Role.OTHER,))[0].is_price


def _close_of_bar(layout: Layout, figures: list[int]) -> int | None:
    """The fourth of four columns that behave as open, high, low and close, whatever their names."""
    if {*"ohlc"} <= {layout.names[place] for place in figures}:
        return layout.names.index("c")
    are_tickers = all(re.fullmatch(r"[A-Z\d^=./-]{3,}", layout.names[p]) for p in figures)
    if len(figures) < 4 or (layout.header and len(figures) > 7) or are_tickers:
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


def _undecided(layout: Layout, places: list[int], roles: Roles) -> InputError:
    if not places:
        return InputError("it holds no prices")
    for place in (place for place in places if roles[place][0] == Role.RETURN):
        return InputError(
            f"{layout.listed([place])} looks like returns, and prices are needed; if it does "
            "hold prices, name it with --column"
        )
    return InputError(f"no close is known among {layout.listed(places)}; name it with --column")


def _symbol(layout: Layout, place: int) -> str:
    return from_text(layout.title(place))
