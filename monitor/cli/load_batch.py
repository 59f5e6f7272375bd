"""Reading and checking all the prices that `varmon load` is given, before any of them is sent."""

import logging
import secrets
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from heapq import merge
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.desk.archive import Archive, ArchiveError
from monitor.desk.config import Configuration
from monitor.desk.events import Close, Loaded, Tick
from monitor.desk.state import DeskState
from monitor.desk.wording import format_time
from monitor.errors import InputError
from monitor.files.hints import Hints
from monitor.files.prices.frames import closes_by_symbol, drop_unusable_closes, screen_closes
from monitor.files.prices.reading import PriceFile, join_price_files, read_file
from monitor.files.prices.ticks import TickFile, read_live
from monitor.market.calendars import calendar_named, zone_named
from monitor.market.closes import Closes
from monitor.market.returns import ReturnType
from monitor.models.names import parse_model

log = logging.getLogger(__name__)

# This maps each symbol to the return type that the user has stated for it, by a flag or in the
# configuration file, or to None if the user has stated none.
StatedReturnTypes = Mapping[str, ReturnType | None]

_UNIX_EPOCH_DAY = date(1970, 1, 1).toordinal()
_SECONDS_A_DAY = 86400


@dataclass(frozen=True)
class LoadBatch:
    """The closes and ticks that one run of `varmon load` is to send. Its length counts both."""

    series: dict[str, Closes]
    ticks: pd.DataFrame  # The columns are symbol, time (Unix seconds) and price, in order of time.
    is_live: bool  # The closes are sent as live ones, which can raise alerts, and not as history.
    # History is tagged with this id, so that the desk uses none of it unless all of it arrives.
    load_id: str = field(default_factory=lambda: secrets.token_hex(6))

    @classmethod
    def read(
        cls, paths: list[Path], hints: Hints, is_live: bool, timezone: str | None
    ) -> "LoadBatch":
        """Return the prices in these files, and log how each file was read.

        Ticks are read only if `is_live`. `timezone` is the zone of any tick that has no offset.
        """
        if timezone is not None and not is_live:
            raise InputError("--timezone is for ticks, which only --live sends")
        zone = None if timezone is None else zone_named(timezone)
        files = []
        for path in paths:
            file = read_live(path, hints, zone) if is_live else read_file(path, hints)
            file.reading_log.log()
            files.append(file)
        daily_files = [file for file in files if isinstance(file, PriceFile)]
        tick_tables = [file.ticks for file in files if isinstance(file, TickFile)]
        if tick_tables:
            ticks = pd.concat(tick_tables)
        else:
            ticks = pd.DataFrame(columns=["symbol", "time", "price"])
        series = closes_by_symbol(join_price_files(daily_files, hints.keep)) if daily_files else {}
        return cls(series, ticks.sort_values("time", kind="stable"), is_live)

    @property
    def symbols(self) -> set[str]:
        return {*self.series, *self.ticks["symbol"].unique()}

    def __len__(self) -> int:
        return sum(map(len, self.series.values())) + len(self.ticks)

    def check(self, state: DeskState, stated: StatedReturnTypes, archive: Archive) -> None:
        """Warn now of what the desk would reject, flag, ignore or overwrite in these prices.

        InputError is raised if a symbol cannot be loaded at all, for example because its stated
        return type differs from the one that it has on the desk. The batch itself is not changed.
        """
        return_types = {
            symbol: _resolve_return_type(symbol, state, stated[symbol]) for symbol in self.symbols
        }
        for symbol, closes in self.series.items():
            usable_closes = drop_unusable_closes(symbol, closes, return_types[symbol])
            screen_closes(symbol, usable_closes, return_types[symbol])
        self._warn_of_changed_closes(state, archive)
        self._warn_of_open_session(state.configuration)
        close_counts = {symbol: len(closes) for symbol, closes in self.series.items()}
        for symbol, session_count in self._check_ticks(state.configuration, return_types).items():
            close_counts[symbol] = close_counts.get(symbol, 0) + session_count
        _warn_of_short_histories(state, close_counts)

    def _warn_of_changed_closes(self, state: DeskState, archive: Archive) -> None:
        """Warn if the batch has other prices than the desk for days that the desk already has.

        History raises no alerts, so an old file could otherwise undo later corrections unnoticed.
        """
        changes = []
        for symbol, closes in self.series.items():
            instrument = state.instrument(symbol)
            if not instrument or closes.days[0] > instrument.asof.toordinal():
                continue
            with suppress(ArchiveError):
                stored = archive.closes(symbol)
                days, new_rows, stored_rows = np.intersect1d(
                    closes.days, stored.days, return_indices=True
                )
                old_prices = stored.prices[stored_rows]
                new_prices = closes.prices[new_rows]
                for row in np.flatnonzero(new_prices != old_prices):
                    changes.append((symbol, days[row], old_prices[row], new_prices[row]))
        if changes:
            symbol, day, old_price, new_price = changes[0]
            example = f"{symbol} on {date.fromordinal(day)}, from {old_price} to {new_price}"
            log.warning("stored closes that this changes: %d, such as %s", len(changes), example)

    def _warn_of_open_session(self, configuration: Configuration) -> None:
        """Warn of the first symbol whose last row is for a session that has not ended yet."""
        for symbol, closes in self.series.items():
            calendar = configuration.calendar_of(symbol)
            session = (
                calendar_named(calendar).session_on(int(closes.days[-1])) if calendar else None
            )
            if session and session.opens < datetime.now(UTC).timestamp() < session.closes:
                log.warning(
                    "%s is still trading, and its last row is taken as today's close", symbol
                )
                return

    def _check_ticks(
        self, configuration: Configuration, return_types: Mapping[str, ReturnType]
    ) -> dict[str, int]:
        """Warn of ticks that the desk cannot use, and return each symbol's number of sessions."""
        session_counts = {}
        outside_count = 0
        for name, ticks in self.ticks.groupby("symbol"):
            symbol = str(name)
            # A tick's price and date must pass the same checks as those of a close.
            days = (ticks["time"] // _SECONDS_A_DAY).to_numpy(np.int64) + _UNIX_EPOCH_DAY
            as_closes = Closes.of(days.tolist(), ticks["price"].tolist())
            drop_unusable_closes(symbol, as_closes, return_types[symbol])
            calendar = calendar_named(configuration.calendar_of(symbol))
            sessions = list(map(calendar.session_at, ticks["time"]))
            session_counts[symbol] = len(set(sessions) - {None})
            outside_count += sessions.count(None)
        if outside_count:
            log.warning(
                "ticks outside their sessions, which the desk ignores: %s", f"{outside_count:,}"
            )
        return session_counts

    def events(self, stated: StatedReturnTypes) -> Iterator[Close | Tick | Loaded]:
        """Yield the events to send to the desk: first the closes, and then the ticks."""
        yield from close_events(self.series, stated, self.is_live, self.load_id)
        for symbol, time, price in self.ticks.itertuples(index=False):
            yield Tick(symbol, time, price, stated[symbol])

    def describe(self) -> Iterator[str]:
        """Yield a line that sums up the closes, and one for the ticks, if the batch has any."""
        if self.series:
            first_day = min(closes.days[0] for closes in self.series.values())
            last_day = max(closes.days[-1] for closes in self.series.values())
            count = sum(map(len, self.series.values()))
            yield (
                f"{count:,} closes of {_name_or_count(list(self.series))}, "
                f"{date.fromordinal(first_day)} to {date.fromordinal(last_day)}, "
                f"as {'live closes' if self.is_live else 'history'}"
            )
        if len(self.ticks):
            symbols = _name_or_count(list(self.ticks["symbol"].unique()))
            period = " to ".join(map(format_time, self.ticks["time"].iloc[[0, -1]]))
            yield f"{len(self.ticks):,} ticks of {symbols}, {period}"


def close_events(
    series: dict[str, Closes], stated: StatedReturnTypes, is_live: bool, load_id: str = ""
) -> Iterator[Close | Loaded]:
    """Yield all the symbols' closes in date order, as a feed would have sent them.

    Unless `is_live`, the closes are marked as history and tagged with any `load_id`, and a `Loaded`
    event follows them.
    """
    is_history = not is_live
    tag = load_id if is_history else ""

    def events_of(symbol: str) -> Iterator[Close]:
        closes = series[symbol]
        return_type = stated.get(symbol)
        for day, price in zip(closes.days, closes.prices, strict=True):
            yield Close(symbol, date.fromordinal(day), float(price), is_history, return_type, tag)

    yield from merge(*map(events_of, series), key=lambda close: close.date)
    if is_history:
        yield Loaded(tag, sum(map(len, series.values())))


def _resolve_return_type(symbol: str, state: DeskState, stated: ReturnType | None) -> ReturnType:
    """Return the type that the desk will use, or raise InputError if another one is stated."""
    return_type = state.return_type(symbol) or stated or "log"
    if stated not in (None, return_type):
        raise InputError(
            f"{symbol} has {return_type} returns on this desk, not {stated}; to change them, set "
            f"them in varmon.toml and restart with `varmon run --rebuild {symbol}`"
        )
    return return_type


def _warn_of_short_histories(state: DeskState, close_counts: Mapping[str, int]) -> None:
    """Warn of new symbols that will have too few closes for the official model to forecast."""
    model = state.configuration.settings.models[0]
    needed = parse_model(model, None).warm_up + 1
    short = [
        symbol
        for symbol, count in close_counts.items()
        if count < needed and not state.instrument(symbol)
    ]
    if short:
        names = short[0] + (f" and {len(short) - 1:,} more" if len(short) > 1 else "")
        message = "too short a history for a forecast: %s; %s needs %d closes"
        log.warning(message, names, model, needed)


def _name_or_count(symbols: list[str]) -> str:
    return f"{len(symbols):,} symbols" if len(symbols) > 1 else symbols[0]
