"""Reading the stored past of instruments and books from Redis: closes, ledgers and positions."""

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
from monitor.store.packing import CLOSE, unpack_closes, unpack_load_closes, unpack_rows
from monitor.store.snapshot import read_instrument

_ATTEMPTS = 5  # Two reads that a commit may have come between are tried this many times.


@dataclass(frozen=True, slots=True)
class RedisArchive:
    """The desk's `Archive` on a Redis server, with further reads for the commands and the pages.

    Everything is read as it was last committed, and days are date ordinals. Damaged data raises
    ArchiveError, while a failure of the server raises redis-py's own error.
    """

    redis: Client
    keys: Keys

    def closes(self, symbol: str, first: int = 0) -> Closes:
        """Return the symbol's closes from the index `first` on, with all its corporate actions."""
        return self.closes_of([symbol], first)[0]

    def closes_of(self, symbols: list[str], first: int = 0) -> list[Closes]:
        """Return each symbol's closes from the index `first` on, all read at one moment."""
        reads = atomic_reads(self.redis)
        for symbol in symbols:
            reads.getrange(self.keys.closes(symbol), first * CLOSE.itemsize, -1)
            reads.get(self.keys.actions(symbol))
        replies = reads.execute(raise_on_error=False)
        all_closes = []
        for symbol, packed, actions_json in zip(symbols, replies[::2], replies[1::2], strict=True):
            with _reporting_damage("closes", symbol):
                for reply in (packed, actions_json):
                    if isinstance(reply, Exception):
                        raise reply
                actions = msgspec.json.decode(actions_json or b"[]", type=Actions)
                all_closes.append(replace(unpack_closes(packed), actions=actions))
        return all_closes

    def book_rows(self, name: str, first: int) -> Ledger:
        """Return a book's ledger from the row `first` on, without its notes and actual P&L."""
        reads = atomic_reads(self.redis)
        reads.lrange(self.keys.book_key("ledger", name), first, -1)
        reads.hgetall(self.keys.layouts)
        with _reporting_damage("ledger", name):
            rows, layouts = reads.execute()
            return unpack_rows(rows, layouts)

    def book_ledger(self, name: str) -> Ledger:
        """Return a book's whole ledger, with its notes, and its actual P&L if it expects any."""
        reads = atomic_reads(self.redis)
        reads.hget(self.keys.books, name)
        reads.lrange(self.keys.book_key("ledger", name), 0, -1)
        reads.hgetall(self.keys.layouts)
        reads.hgetall(self.keys.book_key("notes", name))
        reads.hgetall(self.keys.book_key("actual", name))
        with _reporting_damage("ledger", name):
            encoded_book, rows, layouts, notes, amounts = reads.execute()
            book = msgspec.msgpack.decode(encoded_book, type=BookState)
            actual_pnl = _amounts_by_day(amounts)
            ledger = replace(unpack_rows(rows, layouts), notes=_text_by_day(notes))
        if len(ledger) != book.count:
            raise ArchiveError(f"stored rows of the ledger of the book {name} are missing")
        return replace(ledger, actual=actual_pnl if book.config.actual_pnl else None)

    def book_entries(self, name: str) -> tuple[dict[str, dict[int, float]], dict[int, float]]:
        """Return what entries have told a book: quantities by symbol and day, actual P&L by day."""
        reads = atomic_reads(self.redis)
        reads.hgetall(self.keys.book_key("positions", name))
        reads.hgetall(self.keys.book_key("actual", name))
        positions: dict[str, dict[int, float]] = {}
        with _reporting_damage("positions", name):
            quantities, amounts = reads.execute()
            for field, quantity in quantities.items():
                iso_date, _, symbol = field.decode().partition(" ")
                day = date.fromisoformat(iso_date).toordinal()
                positions.setdefault(symbol, {})[day] = float(quantity)
            return positions, _amounts_by_day(amounts)

    def staged(self, symbol: str) -> Closes:
        """Return the symbol's history that is waiting to be computed, in order of arrival."""
        with _reporting_damage("history", symbol):
            return unpack_closes(self.redis.get(self.keys.staged(symbol)) or b"")

    def load_closes(self, symbol: str, number: int) -> Closes:
        """Return the symbol's closes in the tagged load with this number, in order of arrival."""
        with _reporting_damage("history", symbol):
            packed = self.redis.get(self.keys.load_closes(symbol))
            closes = unpack_load_closes(packed or b"", number)
        if not len(closes):
            raise ArchiveError(f"the loaded history of {symbol} is missing")
        return closes

    def ledger(self, symbol: str, first: int = 0, last: int = -1) -> Ledger:
        """Return the rows `first` to `last` inclusive of the symbol's ledger, with its notes.

        A negative index counts from the end of the ledger.
        """
        return self._read_ledger(symbol, self.keys.ledger(symbol), first, last)

    def whole_ledger(self, symbol: str) -> Ledger:
        """Return the symbol's whole ledger, after checking that none of its rows is missing.

        Exports and reports use this method, since they must not present a part as the whole.
        """
        for _ in range(_ATTEMPTS):
            instrument = read_instrument(self.redis, self.keys, symbol)
            ledger = self.ledger(symbol)
            if instrument and len(ledger) >= instrument.count:
                return ledger
        raise ArchiveError(f"stored rows of the ledger of {symbol} are missing")

    def saved_names(self) -> dict[int, str]:
        """Return the symbol or book of each set of saved rows, by its number, in order."""
        names = self.redis.hgetall(self.keys.saved)
        return dict(sorted((int(number), name.decode()) for number, name in names.items()))

    def saved_ledger(self, number: int) -> tuple[str, Ledger]:
        """Return the symbol or book whose rows were saved as `number`, and those rows."""
        name = self.redis.hget(self.keys.saved, number).decode()
        ledger = self._read_ledger(name, self.keys.saved_ledger(number), 0, -1)
        if ledger.stressed is None:
            return name, ledger
        # Only a book's rows have a stressed VaR, and a book's notes are under a key of their own.
        with _reporting_damage("notes", name):
            notes = self.redis.hgetall(self.keys.book_key("notes", name))
            return name, replace(ledger, notes=_text_by_day(notes))

    def rows(self, symbol: str) -> int:
        """Return the number of rows in the symbol's ledger."""
        with _reporting_damage("ledger", symbol):
            return int(self.redis.llen(self.keys.ledger(symbol)))

    def notes(self, symbol: str) -> dict[int, str]:
        """Return the symbol's notes, by day."""
        with _reporting_damage("notes", symbol):
            return _text_by_day(self.redis.hgetall(self.keys.notes(symbol)))

    def has_notes(self, symbols: list[str]) -> bool:
        """Return whether any of the symbols has a note."""
        return bool(symbols and self.redis.exists(*map(self.keys.notes, symbols)))

    def ledger_between(
        self, symbol: str, start: date, end: date, max_rows: int
    ) -> tuple[Ledger, int]:
        """Return the symbol's last `max_rows` ledger rows from `start` to `end`, with a lead-in.

        The lead-in is up to 250 earlier rows, which the rolling counts of exceptions need. They
        come first in the ledger, and the second result is their number.
        """
        # The rows are located by reading the closes first. If history is loaded between the two
        # reads, the rows do not match the closes, and both are read again.
        for _ in range(_ATTEMPTS):
            days = self.closes(symbol).days[1:]
            first, stop = np.searchsorted(days, (start.toordinal(), end.toordinal() + 1)).tolist()
            if first >= stop:
                return Ledger.concatenate([]), 0
            first = max(first, stop - max_rows)
            lead = min(first, BACKTEST_DAYS)
            ledger = self.ledger(symbol, first - lead, stop - 1)
            if np.array_equal(ledger.days, days[first - lead : stop]):
                return ledger, lead
        raise ServiceError(f"the ledger of {symbol} keeps changing, or does not match its closes")

    def _read_ledger(self, symbol: str, key: str, first: int, last: int) -> Ledger:
        reads = atomic_reads(self.redis)
        reads.lrange(key, first, last)
        reads.hgetall(self.keys.layouts)
        reads.hgetall(self.keys.notes(symbol))
        with _reporting_damage("ledger", symbol):
            rows, layouts, notes = reads.execute()
            return replace(unpack_rows(rows, layouts), notes=_text_by_day(notes))


def _text_by_day(stored: dict[bytes, bytes]) -> dict[int, str]:
    """Return the values of a hash whose fields are ISO dates, as text by date ordinal."""
    return {
        date.fromisoformat(iso_date.decode()).toordinal(): text.decode()
        for iso_date, text in stored.items()
    }


def _amounts_by_day(stored: dict[bytes, bytes]) -> dict[int, float]:
    return {day: float(text) for day, text in _text_by_day(stored).items()}


@contextmanager
def _reporting_damage(part: str, name: str) -> Iterator[None]:
    """Raise ArchiveError if the block meets damaged data in this part of a symbol or book.

    Data is damaged if it cannot be decoded, or if its key has the wrong type. Any other error from
    Redis is a failure of the server, and passes through unchanged.
    """
    try:
        yield
    except (ResponseError, ValueError, KeyError) as error:
        if isinstance(error, ResponseError) and "WRONGTYPE" not in str(error):
            raise
        raise ArchiveError(f"the stored {part} of {name} cannot be read") from None
