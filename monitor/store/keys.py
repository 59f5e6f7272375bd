"""The names of all the Redis keys that a desk uses.

Every key starts with `varmon:{DESK}:`. The braces are a hash tag, which puts all of a desk's keys
in one slot of a Redis Cluster, so that one script can write to any of them.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from monitor.errors import InputError

KeyType = Literal["hash", "list", "stream", "string"]


@dataclass(frozen=True, slots=True)
class Keys:
    """The Redis keys of the desk with this name.

    A symbol or a book's name always comes last in a key, so that no choice of name can make two
    keys the same.
    """

    desk: str

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_.-]{1,64}", self.desk):
            rule = 'up to 64 letters, digits, "_", "." and "-"'
            raise InputError(f"the desk's name {self.desk!r} must be {rule}")

    def key_for(self, name: str) -> str:
        """Return the full key for `name`, which is the name with the desk's prefix before it."""
        return f"varmon:{{{self.desk}}}:{name}"

    def name_of(self, key: str) -> str:
        """Return the key without the desk's prefix."""
        return key.removeprefix(self.key_for(""))

    def desk_keys(self, saved_count: int, books: Iterable[str] = ()) -> dict[str, KeyType]:
        """Return the desk's keys and their types, except the lease and the keys of single symbols.

        The result includes the keys of the named books, and of the first `saved_count` ledgers that
        rebuilds have saved. A backup copies only what this method and `symbol_keys` list, so every
        new key must be added to one of the two.
        """
        hashes = (
            self.meta,
            self.instruments,
            self.breaches,
            self.layouts,
            self.staging,
            self.loads,
            self.load_symbols,
            self.faults,
            self.intraday,
            self.books,
            self.pending_updates,
            self.feeds,
            self.versions,
            self.saved,
        )
        key_types: dict[str, KeyType] = dict.fromkeys(hashes, "hash")
        for key in (self.prices, self.forecasts, self.alerts, self.rejected):
            key_types[key] = "stream"
        for number in range(1, saved_count + 1):
            key_types[self.saved_closes(number)] = "string"
            key_types[self.saved_ledger(number)] = "list"
        for book in books:
            key_types[self.book_key("ledger", book)] = "list"
            for part in ("positions", "actual", "notes"):
                key_types[self.book_key(part, book)] = "hash"
        key_types[self.revisions] = "list"
        return key_types

    def symbol_keys(self, symbol: str) -> dict[str, KeyType]:
        """Return the keys that belong to this symbol alone, and their types."""
        return {
            self.staged(symbol): "string",
            self.load_closes(symbol): "string",
            self.closes(symbol): "string",
            self.actions(symbol): "string",
            self.ledger(symbol): "list",
            self.notes(symbol): "hash",
        }

    @property
    def prices(self) -> str:
        """The desk's input stream."""
        return self.key_for("prices")

    @property
    def forecasts(self) -> str:
        """The output stream of new forecasts."""
        return self.key_for("forecasts")

    @property
    def alerts(self) -> str:
        """The output stream of alerts."""
        return self.key_for("alerts")

    @property
    def rejected(self) -> str:
        """The output stream of the input entries that the desk could not use."""
        return self.key_for("rejected")

    @property
    def meta(self) -> str:
        """A hash of the storage format, the leader's token, and the progress through `prices`."""
        return self.key_for("meta")

    @property
    def leader(self) -> str:
        """The lease, a string that names the leading daemon and expires unless it is renewed."""
        return self.key_for("leader")

    @property
    def absent(self) -> str:
        """A key that is never written, and that every commit declares among its keys.

        While a slot is migrating, a cluster refuses any script that declares a missing key. Without
        this key, a commit could start during a migration, and then fail halfway on a key that the
        commit itself has just deleted.
        """
        return self.key_for("absent")

    @property
    def revisions(self) -> str:
        """A list of every configuration that the desk has had, the oldest first."""
        return self.key_for("revisions")

    @property
    def instruments(self) -> str:
        """A hash from each symbol to its latest state, an `InstrumentState`."""
        return self.key_for("heads")

    @property
    def breaches(self) -> str:
        """A hash of the VaR breaches that live entries have caused in the last 24 hours."""
        return self.key_for("breaches")

    @property
    def layouts(self) -> str:
        """A hash of the `Layout` of every kind of packed ledger row, by the layout's name."""
        return self.key_for("layouts")

    @property
    def staging(self) -> str:
        """A hash from each symbol whose history is waiting to be computed to its return type."""
        return self.key_for("staging")

    @property
    def loads(self) -> str:
        """A hash from the id of each unfinished tagged load to its state, a `Load`."""
        return self.key_for("loads")

    @property
    def load_symbols(self) -> str:
        """A hash from each symbol in an unfinished tagged load to its return type in each load."""
        return self.key_for("loading")

    @property
    def faults(self) -> str:
        """A hash from each symbol that the desk could not work on to the reason."""
        return self.key_for("faults")

    @property
    def intraday(self) -> str:
        """A hash from each symbol that has had ticks to its open sessions, an `IntradayState`."""
        return self.key_for("ticking")

    @property
    def books(self) -> str:
        """A hash from each book's name to its latest state, a `BookState`."""
        return self.key_for("books")

    @property
    def pending_updates(self) -> str:
        """A hash from each book's name to what has happened since the book was last computed."""
        return self.key_for("marks")

    def book_key(self, part: str, name: str) -> str:
        """Return the key of one part of the named book.

        The part `ledger` is a list of packed rows. The parts `actual` (the actual P&L) and `notes`
        are hashes by date, and `positions` is a hash whose fields are a date, a space and a symbol.
        """
        return self.key_for(f"book:{part}:{name}")

    @property
    def feeds(self) -> str:
        """A hash from each feed's name to how far it has been read, a `FeedCursor`."""
        return self.key_for("feeds")

    @property
    def versions(self) -> str:
        """A hash from each symbol to the number of commits that have written the symbol's keys.

        A backup uses these counts to find the symbols that changed while it was copying them.
        """
        return self.key_for("versions")

    @property
    def saved(self) -> str:
        """A hash from the number of each ledger that a rebuild saved to its symbol or book."""
        return self.key_for("saved")

    def saved_closes(self, number: int) -> str:
        """Return the key of the closes that a rebuild saved under this number."""
        return self.key_for(f"saved:{number}:closes")

    def saved_ledger(self, number: int) -> str:
        """Return the key of the ledger that a rebuild saved under this number."""
        return self.key_for(f"saved:{number}:ledger")

    def actions(self, symbol: str) -> str:
        """Return the key of a JSON string of the symbol's corporate actions."""
        return self.key_for(f"actions:{symbol}")

    def notes(self, symbol: str) -> str:
        """Return the key of a hash of the symbol's notes, by date."""
        return self.key_for(f"notes:{symbol}")

    def staged(self, symbol: str) -> str:
        """Return the key of a string of the symbol's packed history that awaits `type loaded`."""
        return self.key_for(f"staged:{symbol}")

    def load_closes(self, symbol: str) -> str:
        """Return the key of a string of the symbol's packed closes from tagged loads.

        The string is only appended to, and is deleted once the symbol is in no unfinished load.
        """
        return self.key_for(f"loading:{symbol}")

    def closes(self, symbol: str) -> str:
        """Return the key of a string of the symbol's packed closes, in date order."""
        return self.key_for(f"closes:{symbol}")

    def ledger(self, symbol: str) -> str:
        """Return the key of the symbol's ledger, a list with a row for each close but the first."""
        return self.key_for(f"ledger:{symbol}")
