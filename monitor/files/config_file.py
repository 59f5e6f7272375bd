"""varmon.toml. A mistake in it is refused with its line and the nearest valid name."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from monitor.desk.books.config import MAX_BOOKS, check_book, undated_positions
from monitor.desk.config import (
    BookConfig,
    Configuration,
    IntradaySettings,
    ModelSettings,
    Retention,
)
from monitor.desk.feeds import Feed
from monitor.desk.validity import parse_return_type, parse_symbol
from monitor.errors import InputError, unknown
from monitor.files.hints import DecimalMark, Hints
from monitor.files.text import read_text
from monitor.products.terms import InstrumentConfig

Table = TypeVar("Table", bound=Struct)


class Values(Struct, frozen=True):
    """The file's top level. None where it is silent."""

    models: tuple[str, ...] | None = None
    levels: tuple[float, ...] | None = None
    refit_every: int | None = None
    refit_delay: int | None = None
    calendar: str | None = None
    redis: str | None = None
    desk: str | None = None
    data_dir: str | None = None
    listen: str | None = None
    http_token_file: str | None = None
    http_user: str | None = None
    http_password_file: str | None = None
    challenger_symbols: Annotated[int, Meta(ge=0)] | None = None
    instruments: dict[str, dict[str, Any]] = {}
    feeds: tuple[dict[str, Any], ...] = ()
    retention: dict[str, Any] = {}
    intraday: dict[str, Any] = {}
    books: dict[str, dict[str, Any]] = {}


class BookTable(BookConfig, frozen=True):
    """As the file has it."""

    positions: dict[str, float] | str = {}  # type: ignore[assignment]
    date_format: str | None = None  # these two are for a file of positions
    decimal: DecimalMark | None = None


@dataclass(frozen=True)
class ConfigFile:
    path: Path = Path("varmon.toml")
    text: str = ""
    values: Values = field(default_factory=Values)
    instruments: dict[str, InstrumentConfig] = field(default_factory=dict)
    feeds: tuple[Feed, ...] = ()
    retention: Retention = field(default_factory=Retention)
    intraday: IntradaySettings = field(default_factory=IntradaySettings)

    @classmethod
    def read(cls, path: Path) -> "ConfigFile":
        file = cls(path, re.sub("\r\n?", "\n", read_text(path)))
        try:
            values = file._table(tomllib.loads(file.text), Values)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path}: {error}{_culprit(file.text, str(error))}") from None
        instruments = {}
        for symbol, table in values.instruments.items():
            with file._blaming("instruments", symbol):
                name = parse_symbol(symbol)
            instruments[name] = file._table(table, InstrumentConfig, "instruments", symbol)
        feeds: dict[str, Feed] = {}
        for count, table in enumerate(values.feeds, 1):
            place = ("feeds",) * count  # so that its line is looked for under its own heading
            feed = file._table(table, Feed, *place)
            with file._blaming(*place):
                feed.check()
                if feeds.setdefault(feed.title, feed) is not feed:
                    raise InputError(f"two feeds are called {feed.title}; give one a name")
        for name, table in values.books.items():
            file._table(table, BookTable, "books", name)
        retention = file._table(values.retention, Retention, "retention")
        intraday = file._table(values.intraday, IntradaySettings, "intraday")
        return cls(path, file.text, values, instruments, tuple(feeds.values()), retention, intraday)

    def resolve(self, path: str | None) -> Path | None:
        """A path in the file is relative to the file."""
        return self.path.parent / Path(path).expanduser() if path else None

    @property
    def sources(self) -> list[Path]:
        """The file itself, and its books' files of positions."""
        named = (table.get("positions") for table in self.values.books.values())
        return [self.path, *filter(None, (self.resolve(n) for n in named if isinstance(n, str)))]

    def model_settings(self) -> ModelSettings:
        """Checking models imports them, so commands that run none do not ask."""
        given = {}
        for key in ModelSettings.__struct_fields__:
            if (value := getattr(self.values, key)) is not None:
                given[key] = value
                with self._blaming(key):
                    ModelSettings(**{key: value}).check_each()
        return ModelSettings(**given)

    def configuration(self, settings: ModelSettings) -> Configuration:
        """Checking a calendar imports it, too."""
        from monitor.market.calendars import calendar_named

        names = {
            ("instruments", s, "calendar"): each.calendar for s, each in self.instruments.items()
        }
        for book, table in self.values.books.items():
            names["books", book, "calendar"] = table.get("calendar")
        for place, name in (*names.items(), (("calendar",), self.values.calendar)):
            with self._blaming(*place):
                if name not in (None, "none"):
                    calendar_named(name or " ")
        books = dict(map(self._book, self.values.books))
        return Configuration(settings, self.instruments, self.values.calendar, self.intraday, books)

    def _book(self, name: str) -> tuple[str, BookConfig]:
        from monitor.files.positions import read_positions

        table = msgspec.convert(self.values.books[name], BookTable)
        with self._blaming("books", name, "positions"):
            if not isinstance(given := table.positions, str):
                positions = undated_positions(given)
            elif path := self.resolve(given):
                hints = Hints(date_format=table.date_format, decimal=table.decimal)
                positions = read_positions(path, hints)
            else:
                raise InputError("name a file, or give a table of quantities")
        book = BookConfig(*(getattr(table, key) for key in BookConfig.__struct_fields__))
        with self._blaming("books", name):
            if len(self.values.books) > MAX_BOOKS:
                raise InputError(f"a desk is limited to {MAX_BOOKS:,} books")
            book = msgspec.structs.replace(book, positions=positions)
            check_book(book)
            return parse_symbol(name), book

    def _table(self, table: dict[str, Any], kind: type[Table], *place: str) -> Table:
        types = {each.name: each.type for each in msgspec.structs.fields(kind)}
        for key, value in table.items():
            with self._blaming(*place, key):
                if key not in types:
                    raise InputError(unknown("key", key, types))
                if key == "returns":
                    parse_return_type(value)
                try:
                    msgspec.convert(value, types[key])
                except msgspec.ValidationError as error:
                    said = str(error).replace("`", "").replace(" | null", "").partition(" - at")[0]
                    raise InputError(said.replace("object", "table").lower()) from None
        return msgspec.convert(table, kind)

    @contextmanager
    def _blaming(self, *place: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            key = ".".join(name for name, _ in groupby(place))
            raise InputError(f"{self.path}{self._line(place)}, {key}: {error}") from None

    def _line(self, place: tuple[str, ...]) -> str:
        """tomllib keeps no positions, so each part of the key is looked for after the last."""
        at = 0
        for part in place:
            key = rf"""(?:^|(?<=[\s\[{{.,]))["']?{re.escape(part)}["']?(?=\s*[=.\]])"""
            spans = (match.span() for match in re.compile(key, re.M).finditer(self.text, at))
            uncommented = (end for start, end in spans if "#" not in self._lead(start))
            if not (at := next(uncommented, 0)):
                return ""
        return f" line {self.text.count(chr(10), 0, at) + 1}"

    def _lead(self, at: int) -> str:
        return self.text[self.text.rfind("\n", 0, at) + 1 : at]


def _culprit(text: str, message: str) -> str:
    """The character that TOML stopped at, if it is one that pasting from a page brings along."""
    if not (place := re.search(r"line (\d+), column (\d+)", message)):
        return ""
    line, column = map(int, place.groups())
    found = text.split("\n")[line - 1][column - 1 : column]
    if found.isascii() and found != "`":
        return ""
    name = unicodedata.name(found, "character").lower()
    return f"; remove or retype the {name} (U+{ord(found):04X}) there"
