"""Where a table starts among titles and headers, and what kind of cells each column holds."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import filterfalse, islice
from typing import Literal

from monitor.desk.validity import quoted
from monitor.errors import InputError, unknown
from monitor.files.hints import Hints
from monitor.files.tables.dates import looks_counted, looks_written
from monitor.files.tables.day_text import is_time
from monitor.files.tables.formats.grid import Cell, Row
from monitor.files.tables.numbers import is_missing, is_number
from monitor.files.tables.words import Role, compound, plain, role_of

Kind = Literal["date", "time", "number", "text", "empty"]

_EDGE = 20  # columns at either end, among which a table's dates are looked for
_SAMPLE = 30
_DATED_TITLES = 3
_BARE_TIME = re.compile(r"\d+|0\.\d+|\d{5,}\.\d+")
_OTHER_DATE = re.compile("(?i)matur|expir|settle|deliver|issue|updat|ingest|load|creat")
_PRICES = tuple(role for role in Role if role.is_price)


@dataclass(frozen=True)
class Layout:
    names: list[str]  # all empty, if there is no header
    header: Row | None
    above: list[Row]  # the other rows before the first of the table
    sample: list[Row]  # its first rows
    kinds: list[Kind]
    stated_date: int | None = None
    stated_symbol: int | None = None

    def title(self, place: int) -> str:
        return self.names[place] or letter_of(place)

    def shown(self, place: int) -> str:
        return quoted(self.names[place]) if self.names[place] else letter_of(place)

    def listed(self, places: list[int]) -> str:
        names, more = ", ".join(map(self.shown, places[:6])), ", ..." * (len(places) > 6)
        return f"the column{'s' * (len(places) > 1)} {names}{more}"

    def places(self, *kinds: Kind) -> list[int]:
        return [place for place, kind in enumerate(self.kinds) if kind in kinds]

    def named(self, role: Role) -> list[int]:
        return [place for place, each in enumerate(self.roles) if each == role]

    @cached_property
    def roles(self) -> list[Role | None]:
        """By their names. DAY and ORA are tickers too, so dates and times have to look the part."""
        found = list(map(role_of, self.names))
        for place in self.places("number"):
            is_spare = "date" in self.kinds or Role.DATE in found[:place]
            if found[place] in (Role.DATE, Role.TIME) and is_spare:
                texts = [row.text(place) for row in self.sample]
                is_clock = found[place] == Role.TIME and _mostly(_BARE_TIME.fullmatch, texts)
                is_ticker = self.names[place].isupper() and "." in "".join(texts)
                if not is_clock and (is_ticker or not _mostly(looks_counted, texts)):
                    found[place] = None
        return found

    def place(self, stated: str, among: Sequence[int]) -> list[int]:
        """The columns of that name or number, or the one of that letter if it has no name."""
        for spell in (str, plain):
            if found := [p for p in among if spell(self.names[p]) == spell(stated) != ""]:
                return found
        if re.fullmatch("[0-9]{1,6}", stated) and int(stated) - 1 in among:
            return [int(stated) - 1]
        if unnamed := [place for place in among if self.title(place) == stated.upper()]:
            return unnamed[:1]
        raise InputError(unknown("column", stated, map(self.title, among)))

    def with_hints(self, hints: Hints) -> "Layout":
        date, symbol = (
            None if stated is None else self.place(stated, range(len(self.names)))[0]
            for stated in (hints.date_column, hints.symbol_column)
        )
        return replace(self, stated_date=date, stated_symbol=symbol)

    def dates(self) -> list[int]:
        """The columns that can date a row, the likeliest first."""
        if self.stated_date is not None:
            return [self.stated_date]
        written, filled = self.places("date"), self.places("date", "number", "text")
        named = [place for place in self.named(Role.DATE) if place in filled]
        counted = [p for p in named if self.kinds[p] == "number" and p < min(written, default=0)]
        others = sorted(written, key=lambda place: bool(_OTHER_DATE.search(self.names[place])))
        likely = [place for place in named if place in written] + counted + others
        return list(dict.fromkeys(likely or named or self._counted()))

    def _counted(self) -> list[int]:
        """Numbers that are taken for dates, although no name says that they are."""
        numbers = self.places("number")
        unnamed = [place for place in numbers if self.header and not self.names[place]]
        lettered = [place for place in numbers if self.names[place] == "t"]
        return [
            place
            for place in (*self.named(Role.TIME), *numbers[:1], *unnamed, *lettered)
            if role_of(self.names[place]) not in (*_PRICES, Role.NAME, Role.SYMBOL)
            if _mostly(looks_counted, [row.text(place) for row in self.sample])
        ][:1]

    def time(self, date: int) -> int | None:
        """The column that has the time of day, where the date's own does not."""
        if ":" in (example := self.sample[-1].text(date)) and "00:00:00" not in example:
            return None
        named = [place for place in self.named(Role.TIME) if self.kinds[place] == "number"]
        return next((place for place in self.places("time") + named if place != date), None)


def find_layout(head: list[Row], date_format: str | None, is_name: Callable[[str], bool]) -> Layout:
    """`is_name` knows the words that a header is likely to have."""
    anchor, first = _first_dated(head, date_format, is_name)
    width = Counter(len(row.cells) for row in head[first:]).most_common(1)[0][0]

    def merit(row: Row) -> tuple[int, int, int]:
        names = {row.text(place) for place in range(len(row.cells))} - {""}
        return sum(map(is_name, names)), len(names), row.line

    def is_data(row: Row) -> bool:
        is_dated = anchor in dated_places(row.cells, date_format) and len(row.cells) == width
        return is_dated or _may_be_data(row, anchor)

    figures = [p for p in range(width) if p != anchor and any(r.text(p) for r in head[first:][:5])]
    headers = [
        row
        for row in head[:first]
        if is_name(row.text(anchor)) or not re.search(r"\d", row.text(anchor))
        if 2 * sum(bool(row.text(place)) for place in figures) >= len(figures)
    ]
    header = max(headers, key=merit, default=None)
    after = head.index(header) + 1 if header else 0
    start = next((at for at in range(after, first) if is_data(head[at])), first)

    names = [header.text(place) for place in range(len(header.cells))] if header else []
    if header and len(names) == width - 1 and not anchor and _is_figure(names[0]):
        names.insert(0, "")  # R leaves the column of row names out of the header
    names += [""] * (width - len(names))
    for place in range(1, len(names)):  # a merged Close, over two tickers
        if not names[place] and _is_figure(names[place - 1]):
            is_owned = any(row.text(place - 1) and row.text(place) for row in head[after:start])
            names[place] = names[place - 1] * is_owned
    sample = head[first : first + _SAMPLE]
    kinds = [_kind((row.text(p) for row in sample), date_format) for p in range(len(names))]
    above = [row for row in head[:start] if row is not header]
    return Layout(names, header, above, [*head[start:first], *sample], kinds)


def dated_places(cells: list[Cell], date_format: str | None) -> dict[int, bool]:
    """Those of a row's cells that look like dates, and whether each is written out as one."""
    found = {}
    for place in sorted({*range(len(cells))[:_EDGE], *range(len(cells))[-_EDGE:]}):
        is_written = looks_written(text := str(cells[place]), date_format)
        if is_written or looks_counted(text):
            found[place] = is_written
    return found


def letter_of(place: int) -> str:
    """
    >>> letter_of(0), letter_of(27), place_of("AB")
    ('A', 'AB', 27)
    """
    return (letter_of(place // 26 - 1) if place >= 26 else "") + chr(ord("A") + place % 26)


def place_of(letters: str) -> int:
    return sum(26**power * (ord(each) - 64) for power, each in enumerate(letters[::-1])) - 1


def _first_dated(
    head: list[Row], date_format: str | None, is_name: Callable[[str], bool]
) -> tuple[int, int]:
    """The column with the most dates, and the first row that has one there beside a figure."""
    votes: Counter[int] = Counter()
    dated = [dated_places(row.cells, date_format) for row in head]
    for places in dated:
        votes.update({place: 3 if is_written else 1 for place, is_written in places.items()})
    anchor = max(sorted(votes), key=votes.__getitem__, default=0)
    rows = [at for at, places in enumerate(dated) if anchor in places]
    if 4 * len(rows) < len(head) - (rows[0] if rows else 0):  # a stray date or two, in a title
        anchor, rows = 0, []
    for at, row in enumerate(head[: rows[_DATED_TITLES]] if rows[_DATED_TITLES:] else ()):
        if is_name(row.text(anchor)) and sum(is_name(str(cell)) for cell in row.cells[:40]) > 1:
            rows = [each for each in rows if each > at]  # whatever is above that header is a title
            break
    full = (at for at in rows or range(len(head)) if _may_be_data(head[at], anchor, rows != []))
    return anchor, next(full, rows[0] if rows else min(1, len(head) - 1))


def _may_be_data(row: Row, anchor: int, needs_digit: bool = True) -> bool:
    others = (cell for place, cell in enumerate(row.cells) if place != anchor and cell != "")
    has_digit = bool(re.search(r"\d", row.text(anchor)))
    return (has_digit or not needs_digit) and any(is_number(c) or is_missing(c) for c in others)


def _is_figure(name: str) -> bool:
    role, _ = compound(name) or (role_of(name), "")
    return role in (*_PRICES, Role.OTHER)


def _kind(texts: Iterable[str], date_format: str | None) -> Kind:
    if not (given := list(islice(filterfalse(is_missing, texts), 9))):
        return "empty"
    tests: dict[Kind, Callable[[str], bool]] = {
        "date": lambda text: looks_written(text, date_format),
        "number": lambda text: is_number(text) and not re.fullmatch(r"[A-Z]{3}\d+", text),
        "time": is_time,
    }
    return next((kind for kind, test in tests.items() if _mostly(test, given)), "text")


def _mostly(test: Callable[[str], object], texts: list[str]) -> bool:
    return 2 * sum(bool(test(text)) for text in texts) >= len(texts)
