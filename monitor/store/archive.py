"""Reading an instrument's past from Redis."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date

import msgspec
import numpy as np
from redis import ResponseError

from monitor.desk.archive import ArchiveError
from monitor.desk.books.state import BookState
from monitor.errors import ServiceError
from monitor.ledger.rows import Ledger
from monitor.market.actions import Actions
from monitor.market.closes import Closes
from monitor.scoring.basel import BACKTEST_DAYS
from monitor.store.connection.client import Client, atomic_reads
from monitor.store.keys import Keys
from monitor.store.packing import CLOSE, unpack_closes, unpack_rows
from monitor.store.snapshot import read_instrument

_ATTEMPTS = 5


@dataclass(frozen=True, slots=True)
class RedisArchive:
    redis: Client
    keys: Keys

    def closes(self, symbol: str, first: int = 0) -> Closes:
        return self.closes_of([symbol], first)[0]

    def closes_of(self, symbols: list[str], first: int = 0) -> list[Closes]:
        reads, found = atomic_reads(self.redis), []
        for symbol in symbols:
            reads.getrange(self.keys.closes(symbol), first * CLOSE.itemsize, -1)
            reads.get(self.keys.actions(symbol))
        replies = reads.execute(False)
        for symbol, packed, actions in zip(symbols, replies[::2], replies[1::2], strict=True):
            with _intact("closes", symbol):
                for error in (each for each in (packed, actions) if isinstance(each, Exception)):
                    raise error
                decoded = msgspec.json.decode(actions or b"[]", type=Actions)
                found.append(replace(unpack_closes(packed), actions=decoded))
        return found

    def book_rows(self, name: str, first: int) -> Ledger:
        reads = atomic_reads(self.redis).lrange(self.keys.of_book("ledger", name), first, -1)
        with _intact("ledger", name):
            return unpack_rows(*reads.hgetall(self.keys.layouts).execute())

    def book_ledger(self, name: str) -> Ledger:
        """Whole, with its notes and any actual P&L."""
        reads, key = atomic_reads(self.redis).hget(self.keys.books, name), self.keys.of_book
        reads.lrange(key("ledger", name), 0, -1).hgetall(self.keys.layouts)
        reads.hgetall(key("notes", name)).hgetall(key("actual", name))
        with _intact("ledger", name):
            stored, rows, layouts, notes, amounts = reads.execute()
            head = msgspec.msgpack.decode(stored, type=BookState)
            actual = {day: float(each) for day, each in _notes(amounts).items()}
            ledger = replace(unpack_rows(rows, layouts), notes=_notes(notes))
        if len(ledger) != head.count:
            raise ArchiveError(f"stored rows of the ledger of the book {name} are missing")
        return replace(ledger, actual=actual if head.config.actual_pnl else None)

    def book_entries(self, name: str) -> tuple[dict[str, dict[int, float]], dict[int, float]]:
        reads = atomic_reads(self.redis).hgetall(self.keys.of_book("positions", name))
        positions: dict[str, dict[int, float]] = {}
        with _intact("positions", name):
            quantities, amounts = reads.hgetall(self.keys.of_book("actual", name)).execute()
            for field, quantity in quantities.items():
                day, _, symbol = field.decode().partition(" ")
                positions.setdefault(symbol, {})[date.fromisoformat(day).toordinal()] = float(
                    quantity
                )
            return positions, {day: float(each) for day, each in _notes(amounts).items()}

    def staged(self, symbol: str) -> Closes:
        with _intact("history", symbol):
            return unpack_closes(self.redis.get(self.keys.staged(symbol)) or b"")

    def ledger(self, symbol: str, first: int = 0, last: int = -1) -> Ledger:
        return self._ledger(symbol, self.keys.ledger(symbol), first, last)

    def whole_ledger(self, symbol: str) -> Ledger:
        """For those who show it all, and must not pass a part off as the whole."""
        for _ in range(_ATTEMPTS):
            head, ledger = read_instrument(self.redis, self.keys, symbol), self.ledger(symbol)
            if head and len(ledger) >= head.count:
                return ledger
        raise ArchiveError(f"stored rows of the ledger of {symbol} are missing")

    def saved_ledger(self, number: int) -> tuple[str, Ledger]:
        """One that a rebuild set aside, and its symbol."""
        symbol = self.redis.hget(self.keys.saved, number).decode()
        return symbol, self._ledger(symbol, self.keys.saved_ledger(number), 0, -1)

    def rows(self, symbol: str) -> int:
        with _intact("ledger", symbol):
            return int(self.redis.llen(self.keys.ledger(symbol)))

    def notes(self, symbol: str) -> dict[int, str]:
        with _intact("notes", symbol):
            return _notes(self.redis.hgetall(self.keys.notes(symbol)))

    def has_notes(self, symbols: list[str]) -> bool:
        return bool(symbols and self.redis.exists(*map(self.keys.notes, symbols)))

    def ledger_between(self, symbol: str, start: date, end: date, most: int) -> tuple[Ledger, int]:
        """The latest `most` rows in the period, and how many rows before them come along.

        Those are there for the rolling counts. Rows are found by their closes, so if history is
        loaded between the two reads, they are done again.
        """
        for _ in range(_ATTEMPTS):
            days = self.closes(symbol).days[1:]
            first, stop = np.searchsorted(days, (start.toordinal(), end.toordinal() + 1)).tolist()
            if first >= stop:
                return Ledger.joined([]), 0
            first = max(first, stop - most)
            lead = min(first, BACKTEST_DAYS)
            ledger = self.ledger(symbol, first - lead, stop - 1)
            if np.array_equal(ledger.days, days[first - lead : stop]):
                return ledger, lead
        raise ServiceError(f"the ledger of {symbol} keeps changing, or does not match its closes")

    def _ledger(self, symbol: str, key: str, first: int, last: int) -> Ledger:
        reads = atomic_reads(self.redis).lrange(key, first, last).hgetall(self.keys.layouts)
        with _intact("ledger", symbol):
            rows, layouts, notes = reads.hgetall(self.keys.notes(symbol)).execute()
            return replace(unpack_rows(rows, layouts), notes=_notes(notes))


def _notes(stored: dict[bytes, bytes]) -> dict[int, str]:
    return {date.fromisoformat(d.decode()).toordinal(): text.decode() for d, text in stored.items()}


@contextmanager
def _intact(what: str, symbol: str) -> Iterator[None]:
    """Tells damage to one symbol's keys from a failure of the server."""
    try:
        yield
    except (ResponseError, ValueError, KeyError) as error:
        if isinstance(error, ResponseError) and "WRONGTYPE" not in str(error):
            raise
        raise ArchiveError(f"the stored {what} of {symbol} cannot be read") from None
