"""Reading and checking varmon.toml.

A mistake in the file raises InputError, with the line and the key. For an unknown name, the message
also suggests the nearest valid one.
"""

import re
import tomllib
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any, TypeVar

import msgspec
from msgspec import Meta, Struct

from monitor.desk.books.config import MAX_BOOKS, check_book, undated_positions
from monitor.desk.config import (
    AddedHolidays,
    BookConfig,
    Configuration,
    IntradaySettings,
    ModelSettings,
    Retention,
)
from monitor.desk.feeds import Feed
from monitor.desk.validity import parse_return_type, parse_symbol
from monitor.errors import InputError, unknown_name_message
from monitor.files.hints import DecimalMark, Hints
from monitor.files.text import read_text
from monitor.products.terms import InstrumentConfig

Table = TypeVar("Table", bound=Struct)

# Every instrument stores its calendar's added holidays with each close, so their number is limited.
_MAX_HOLIDAYS = 1000


class TopLevel(Struct, frozen=True):
    """The top-level keys of the file, each of which is None or empty if the file leaves it out.

    The nested tables are plain dictionaries here, and are checked separately.
    """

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
    calendars: dict[str, dict[str, Any]] = {}


class CalendarTable(Struct, frozen=True):
    """A table `[calendars.NAME]` as it is written in the file."""

    holidays: Annotated[tuple[date, ...], Meta(max_length=_MAX_HOLIDAYS)] = ()


class BookTable(BookConfig, frozen=True):
    """A book's table as it is written in the file, before its positions have been read."""

    # The positions are a table of quantities by symbol, or the path of a file.
    positions: dict[str, float] | str = {}  # type: ignore[assignment]
    # These two settings say how to read a file of positions.
    date_format: str | None = None
    decimal: DecimalMark | None = None


@dataclass(frozen=True)
class ConfigFile:
    """The contents of a varmon.toml. `ConfigFile()` stands for a file that sets nothing.

    `read` checks the file's keys and types. The models, calendars and positions are checked only by
    `model_settings` and `configuration`, because that needs slow imports which many commands can do
    without.
    """

    path: Path = Path("varmon.toml")
    text: str = ""
    values: TopLevel = field(default_factory=TopLevel)
    instruments: dict[str, InstrumentConfig] = field(default_factory=dict)
    feeds: tuple[Feed, ...] = ()
    retention: Retention = field(default_factory=Retention)
    intraday: IntradaySettings = field(default_factory=IntradaySettings)

    @classmethod
    def read(cls, path: Path) -> "ConfigFile":
        """Read the file at `path`, and return its contents with their keys and types checked."""
        file = cls(path, re.sub("\r\n?", "\n", read_text(path)))
        try:
            document = tomllib.loads(file.text)
        except tomllib.TOMLDecodeError as error:
            hint = _describe_odd_character(file.text, str(error))
            raise InputError(f"{path}: {error}{hint}") from None
        except ValueError:  # Python refuses to read an integer of over 4,300 digits.
            raise InputError(f"{path}: a number has thousands of digits; shorten it") from None
        values = file._convert_table(document, TopLevel)
        instruments = {}
        for symbol, table in values.instruments.items():
            with file._locate_errors("instruments", symbol):
                name = parse_symbol(symbol)
            instruments[name] = file._convert_table(table, InstrumentConfig, "instruments", symbol)
        feeds: dict[str, Feed] = {}
        for count, table in enumerate(values.feeds, 1):
            # Every feed has the same heading. Repeating it in the key's path makes the search for
            # an error's line skip the headings of the earlier feeds.
            key_path = ("feeds",) * count
            feed = file._convert_table(table, Feed, *key_path)
            with file._locate_errors(*key_path):
                feed.check()
                if feeds.setdefault(feed.title, feed) is not feed:
                    raise InputError(f"two feeds are called {feed.title}; give one a name")
        for name, table in values.books.items():
            file._convert_table(table, BookTable, "books", name)
        for name, table in values.calendars.items():
            file._convert_table(table, CalendarTable, "calendars", name)
        retention = file._convert_table(values.retention, Retention, "retention")
        intraday = file._convert_table(values.intraday, IntradaySettings, "intraday")
        return cls(path, file.text, values, instruments, tuple(feeds.values()), retention, intraday)

    def resolve(self, path: str | None) -> Path | None:
        """Return a path from the file, taken relative to the file's folder, or None for no path."""
        return self.path.parent / Path(path).expanduser() if path else None

    @property
    def sources(self) -> list[Path]:
        """The paths of the file itself, and of any files of positions that its books name."""
        paths = [self.path]
        for table in self.values.books.values():
            positions = table.get("positions")
            path = self.resolve(positions) if isinstance(positions, str) else None
            if path:
                paths.append(path)
        return paths

    def model_settings(self) -> ModelSettings:
        """Return the file's model settings, with the default for each one that it leaves out.

        Each setting is checked on its own. That imports the models, so a command that runs no
        model should not call this.
        """
        stated = {}
        for key in ModelSettings.__struct_fields__:
            value = getattr(self.values, key)
            if value is not None:
                stated[key] = value
                with self._locate_errors(key):
                    ModelSettings(**{key: value}).check_separately()
        return ModelSettings(**stated)

    def configuration(self, settings: ModelSettings) -> Configuration:
        """Return the desk's configuration, made of `settings` and the rest of the file.

        This reads the books' files of positions. It also checks every calendar, which imports
        exchange-calendars if an exchange is named.
        """
        calendars = self._read_holidays(self._check_calendars())
        books = dict(map(self._read_book, self.values.books))
        return Configuration(
            settings, self.instruments, self.values.calendar, self.intraday, books, calendars
        )

    def _check_calendars(self) -> set[str]:
        """Check every `calendar` key in the file, and return the names of those calendars."""
        from monitor.market.calendars import plain_calendar_named

        calendars: dict[tuple[str, ...], str | None] = {}
        for symbol, instrument in self.instruments.items():
            calendars["instruments", symbol, "calendar"] = instrument.calendar
        for book, table in self.values.books.items():
            calendars["books", book, "calendar"] = table.get("calendar")
        calendars[("calendar",)] = self.values.calendar
        names = set()
        for key_path, name in calendars.items():
            if name is not None and name != "none":
                with self._locate_errors(*key_path):
                    plain_calendar_named(name or " ")  # An empty name would be accepted.
                names.add(name)
        return names

    def _read_holidays(self, names_in_use: set[str]) -> dict[str, AddedHolidays]:
        """Return the holidays of each table `[calendars.NAME]` that has any, by its name.

        The holidays apply under every name of the same calendar. That includes an exchange's
        aliases, and any of `names_in_use` that spells the same closing time in another way.
        """
        from monitor.market.calendars import aliases_of, plain_calendar_named

        added: dict[str, AddedHolidays] = {}
        for name, table in self.values.calendars.items():
            with self._locate_errors("calendars", name):
                calendar = plain_calendar_named(name or " ")
                for other in added:
                    if plain_calendar_named(other) == calendar:
                        raise InputError(f"{other} is the same calendar; join the two tables")
            spellings = {used for used in names_in_use if plain_calendar_named(used) == calendar}
            aliases = (aliases_of(name) | spellings) - {name}
            holidays = set(msgspec.convert(table, CalendarTable).holidays)
            if holidays:
                added[name] = AddedHolidays(tuple(sorted(holidays)), tuple(sorted(aliases)))
        return added

    def _read_book(self, name: str) -> tuple[str, BookConfig]:
        """Return a book's checked name and settings, after reading any file of its positions."""
        from monitor.files.positions import read_positions

        table = msgspec.convert(self.values.books[name], BookTable)
        with self._locate_errors("books", name, "positions"):
            if not isinstance(table.positions, str):
                positions = undated_positions(table.positions)
            elif path := self.resolve(table.positions):
                hints = Hints(date_format=table.date_format, decimal=table.decimal)
                positions = read_positions(path, hints)
            else:
                raise InputError("name a file, or give a table of quantities")
        book = BookConfig(**{key: getattr(table, key) for key in BookConfig.__struct_fields__})
        with self._locate_errors("books", name):
            if len(self.values.books) > MAX_BOOKS:
                raise InputError(f"a desk is limited to {MAX_BOOKS:,} books")
            book = msgspec.structs.replace(book, positions=positions)
            check_book(book)
            return parse_symbol(name), book

    def _convert_table(self, table: dict[str, Any], struct: type[Table], *key_path: str) -> Table:
        """Return the table at `key_path` as a struct.

        The keys are checked one at a time, so that an error can give the line of the key at fault.
        """
        types = {info.name: info.type for info in msgspec.structs.fields(struct)}
        for key, value in table.items():
            with self._locate_errors(*key_path, key):
                if key not in types:
                    raise InputError(unknown_name_message("key", key, types))
                if key == "returns":
                    parse_return_type(value)
                try:
                    msgspec.convert(value, types[key])
                except msgspec.ValidationError as error:
                    raise InputError(_reword_for_toml(str(error))) from None
        return msgspec.convert(table, struct)

    @contextmanager
    def _locate_errors(self, *key_path: str) -> Iterator[None]:
        """Put the file's path, the line and the key before any InputError that the block raises."""
        try:
            yield
        except InputError as error:
            # `groupby` drops the repeats of "feeds" that `read` puts in the path.
            key = ".".join(name for name, _ in groupby(key_path))
            raise InputError(
                f"{self.path}{self._describe_line(key_path)}, {key}: {error}"
            ) from None

    def _describe_line(self, key_path: tuple[str, ...]) -> str:
        """Return words such as " line 12" for a key, or an empty string if it cannot be found.

        tomllib does not record where keys are. So the text is searched for each part of the path in
        turn, starting from where the previous part was found, and ignoring comments.
        """
        offset = 0
        for part in key_path:
            pattern = rf"""(?:^|(?<=[\s\[{{.,]))["']?{re.escape(part)}["']?(?=\s*[=.\]])"""
            matches = re.compile(pattern, re.M).finditer(self.text, offset)
            ends = (match.end() for match in matches if not self._is_in_comment(match.start()))
            offset = next(ends, 0)
            if not offset:
                return ""
        line_number = self.text.count("\n", 0, offset) + 1
        return f" line {line_number}"

    def _is_in_comment(self, offset: int) -> bool:
        line_start = self.text.rfind("\n", 0, offset) + 1
        return "#" in self.text[line_start:offset]


def _reword_for_toml(message: str) -> str:
    """Return one of msgspec's messages in TOML's terms, which have tables and no null."""
    message = message.replace("`", "").replace(" | null", "").partition(" - at")[0]
    message = message.replace("Invalid RFC3339 encoded date", "expected a date such as 2027-01-31")
    return message.replace("object", "table").lower()


def _describe_odd_character(text: str, message: str) -> str:
    """Return a hint if the TOML error in `message` is at a backtick or a non-ASCII character.

    Such characters, like curly quotes, come along when text is pasted from a web page. The hint is
    an empty string for any other error.
    """
    location = re.search(r"line (\d+), column (\d+)", message)
    if not location:
        return ""
    line, column = map(int, location.groups())
    character = text.split("\n")[line - 1][column - 1 : column]
    if character.isascii() and character != "`":
        return ""
    name = unicodedata.name(character, "character").lower()
    return f"; remove or retype the {name} (U+{ord(character):04X}) there"
