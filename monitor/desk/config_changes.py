"""Describing in words how one configuration differs from another.

Settings are compared by value, so 6 equals 6.0 and the order of a table's keys does not matter.
The fields are taken from the structs themselves, so a new setting needs no change here.
"""

import hashlib
from collections.abc import Iterator, Mapping

from msgspec import Struct
from msgspec.structs import asdict

from monitor.desk.config import BookConfig, Configuration, Held

# These words stand for the settings that are None. Any other such setting is "the default".
_UNSET = {"refit_every": "each model's own", "calendar": "none"}


def describe_changes(before: Configuration, after: Configuration) -> list[str]:
    """Return a phrase such as "refit_delay from 1 to 0" for each setting whose value differs."""
    kept_books = before.books.keys() & after.books.keys()
    old, new = dict(_settings(before, kept_books)), dict(_settings(after, kept_books))
    return [
        f"{name} from {_describe(name, old.get(name))} to {_describe(name, new.get(name))}"
        for name in old | new
        if _comparable(old.get(name)) != _comparable(new.get(name))
    ]


def _settings(configuration: Configuration, kept_books: set[str]) -> Iterator[tuple[str, object]]:
    """Yield each setting's name and value. A book that is not in `kept_books` is one setting."""
    fields = asdict(configuration)
    del fields["books"], fields["instruments"]
    for name, value in fields.items():
        if isinstance(value, Struct):
            yield from asdict(value).items()
        elif isinstance(value, Mapping):
            for key, item in value.items():
                if isinstance(item, Struct):
                    yield from _settings_of(key, item)
                else:
                    yield f"the {name} of {key}", item
        else:
            yield name, value
    for name, book in configuration.books.items():
        if name in kept_books:
            yield from _settings_of(f"the book {name}", book)
        else:
            yield f"the book {name}", book
    for symbol, instrument in configuration.instruments.items():
        yield from _settings_of(symbol, instrument)


def _settings_of(owner: str, table: Struct) -> Iterator[tuple[str, object]]:
    for key, value in asdict(table).items():
        # A calendar's aliases are worked out by varmon, and are no setting of the user's.
        if value not in (None, ()) and key != "aliases":
            yield f"the {key} of {owner}", value


def _comparable(value: object) -> object:
    """Return the value in a form in which the order of a book's positions does not count."""
    if isinstance(value, tuple) and value and isinstance(value[0], Held):
        return {(held.symbol, held.day): held.quantity for held in value}
    return value


def _describe(name: str, value: object) -> str:
    match value:
        case None:
            return _UNSET.get(name, "the default")
        case BookConfig():
            fields = asdict(value).items()
            keys = (f"{key} {item}" for key, item in fields if item and key != "positions")
            return f"({_describe_positions(value.positions)}; {'; '.join(keys)})"
        case tuple() if value and isinstance(value[0], Held):
            return f"({_describe_positions(value)})"
        case tuple() | list():
            return " ".join(map(str, value)) or "none"
    return str(value) or "none"


def _describe_positions(positions: tuple[Held, ...]) -> str:
    """Return the number of a book's positions, and a digest that stands for them."""
    digest = hashlib.sha256(repr(positions).encode()).hexdigest()[:6]
    noun = "position" if len(positions) == 1 else "positions"
    return f"{len(positions):,} {noun}, as in {digest}"
