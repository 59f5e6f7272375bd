"""The keys of a desk. All share one Redis Cluster hash tag, so one script can write them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from monitor.errors import InputError

KeyType = Literal["hash", "list", "stream", "string"]


@dataclass(frozen=True, slots=True)
class Keys:
    """A symbol always comes last in a key, so none can be mistaken for another."""

    desk: str

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9_.-]{1,64}", self.desk):
            rule = 'up to 64 letters, digits, "_", "." and "-"'
            raise InputError(f"the desk's name {self.desk!r} must be {rule}")

    def named(self, name: str) -> str:
        return f"varmon:{{{self.desk}}}:{name}"

    def name_of(self, key: str) -> str:
        return key.removeprefix(self.named(""))

    def of_desk(self, saved: int, books: Iterable[str] = ()) -> dict[str, KeyType]:
        """All but the lease and those of `of_symbol`. A backup copies what these two list."""
        hashes = (
            self.meta,
            self.instruments,
            self.breaches,
            self.layouts,
            self.staging,
            self.faults,
        )
        found: dict[str, KeyType] = dict.fromkeys(
            (
                *hashes,
                self.intraday,
                self.books,
                self.pending_updates,
                self.feeds,
                self.versions,
                self.saved,
            ),
            "hash",
        )
        for key in (self.prices, self.forecasts, self.alerts, self.rejected):
            found[key] = "stream"
        for number in range(1, saved + 1):
            found |= {self.saved_closes(number): "string", self.saved_ledger(number): "list"}
        for name in books:
            found[self.of_book("ledger", name)] = "list"
            found |= {self.of_book(part, name): "hash" for part in ("positions", "actual", "notes")}
        return found | {self.revisions: "list"}

    def of_symbol(self, symbol: str) -> dict[str, KeyType]:
        return {
            self.staged(symbol): "string",
            self.closes(symbol): "string",
            self.actions(symbol): "string",
            self.ledger(symbol): "list",
            self.notes(symbol): "hash",
        }

    @property
    def prices(self) -> str:
        return self.named("prices")

    @property
    def forecasts(self) -> str:
        return self.named("forecasts")

    @property
    def alerts(self) -> str:
        return self.named("alerts")

    @property
    def rejected(self) -> str:
        return self.named("rejected")

    @property
    def meta(self) -> str:
        """A hash: the format's version, the leader's token, the cursor and the counts."""
        return self.named("meta")

    @property
    def leader(self) -> str:
        """The lease: a string that expires unless its holder renews it."""
        return self.named("leader")

    @property
    def absent(self) -> str:
        """Never written. A cluster refuses a script that names it while the desk's slot migrates.

        Without it one could start, and fail halfway at a key that it has itself just deleted.
        """
        return self.named("absent")

    @property
    def revisions(self) -> str:
        """A list of every configuration that the desk has had."""
        return self.named("revisions")

    @property
    def instruments(self) -> str:
        """A hash of each symbol's latest state."""
        return self.named("heads")

    @property
    def breaches(self) -> str:
        """A hash of the last day's live breaches."""
        return self.named("breaches")

    @property
    def layouts(self) -> str:
        """A hash of the layouts that ledger rows name."""
        return self.named("layouts")

    @property
    def staging(self) -> str:
        """A hash of the symbols that have staged history, and their units."""
        return self.named("staging")

    @property
    def faults(self) -> str:
        """A hash of the symbols that could not be worked on, and why."""
        return self.named("faults")

    @property
    def intraday(self) -> str:
        """A hash of each symbol's open sessions."""
        return self.named("ticking")

    @property
    def books(self) -> str:
        """A hash of each book's latest state."""
        return self.named("books")

    @property
    def pending_updates(self) -> str:
        """A hash of what has happened to each book since."""
        return self.named("marks")

    def of_book(self, part: str, name: str) -> str:
        """Its `ledger`, a list; or a hash by date of its `positions`, `actual` P&L or `notes`."""
        return self.named(f"book:{part}:{name}")

    @property
    def feeds(self) -> str:
        """A hash of each feed's cursor."""
        return self.named("feeds")

    @property
    def versions(self) -> str:
        """A hash of how often each symbol's own keys have been written, for a backup to go by."""
        return self.named("versions")

    @property
    def saved(self) -> str:
        """A hash of the pasts that rebuilds have set aside: their numbers and their symbols."""
        return self.named("saved")

    def saved_closes(self, number: int) -> str:
        return self.named(f"saved:{number}:closes")

    def saved_ledger(self, number: int) -> str:
        return self.named(f"saved:{number}:ledger")

    def actions(self, symbol: str) -> str:
        """A string of its splits, rescales and dividends, as JSON."""
        return self.named(f"actions:{symbol}")

    def notes(self, symbol: str) -> str:
        """A hash of its notes, by date."""
        return self.named(f"notes:{symbol}")

    def staged(self, symbol: str) -> str:
        """A string of packed closes that wait for `loaded`."""
        return self.named(f"staged:{symbol}")

    def closes(self, symbol: str) -> str:
        """A string of packed closes, in date order."""
        return self.named(f"closes:{symbol}")

    def ledger(self, symbol: str) -> str:
        """A list with one packed row for each close but the first."""
        return self.named(f"ledger:{symbol}")
