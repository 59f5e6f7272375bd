"""What `load` is to send: all of it read and checked, before any of it goes."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from heapq import merge
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from monitor.desk.archive import Archive, ArchiveError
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

Stated = Mapping[str, ReturnType | None]  # the kinds of returns that the user has named

_EPOCH = date(1970, 1, 1).toordinal()


@dataclass(frozen=True)
class LoadBatch:
    series: dict[str, Closes]
    ticks: pd.DataFrame
    is_live: bool

    @classmethod
    def read(
        cls, paths: list[Path], hints: Hints, is_live: bool, timezone: str | None
    ) -> "LoadBatch":
        if timezone is not None and not is_live:
            raise InputError("--timezone is for ticks, which only --live sends")
        zone, files = None if timezone is None else zone_named(timezone), []
        for path in paths:
            files.append(read_live(path, hints, zone) if is_live else read_file(path, hints))
            files[-1].account.log()
        daily = [each for each in files if isinstance(each, PriceFile)]
        ticks = [each.ticks for each in files if isinstance(each, TickFile)]
        every = pd.concat(ticks) if ticks else pd.DataFrame(columns=["symbol", "time", "price"])
        series = closes_by_symbol(join_price_files(daily, hints.keep)) if daily else {}
        return cls(series, every.sort_values("time", kind="stable"), is_live)

    @property
    def symbols(self) -> set[str]:
        return {*self.series, *self.ticks["symbol"].unique()}

    def __len__(self) -> int:
        return sum(map(len, self.series.values())) + len(self.ticks)

    def check(self, state: DeskState, stated: Stated, archive: Archive) -> None:
        """Say now what the desk will."""
        return_type = {symbol: _units(symbol, state, stated[symbol]) for symbol in self.symbols}
        configuration = state.configuration
        for symbol, closes in self.series.items():
            screen_closes(
                symbol,
                drop_unusable_closes(symbol, closes, return_type[symbol]),
                return_type[symbol],
            )
        self._warn_of_changes(state, archive)
        for symbol, closes in self.series.items():
            name = configuration.calendar_of(symbol)
            span = calendar_named(name).span(int(closes.days[-1])) if name else None
            if span and span.opens < datetime.now(UTC).timestamp() < span.closes:
                log.warning(
                    "%s is still trading, and its last row is taken as today's close", symbol
                )
                break
        counts, outside = {symbol: len(closes) for symbol, closes in self.series.items()}, 0
        for symbol, own in ((str(name), rows) for name, rows in self.ticks.groupby("symbol")):
            days = (own["time"] // 86400).to_numpy(np.int64) + _EPOCH
            drop_unusable_closes(
                symbol, Closes.of(days.tolist(), own["price"].tolist()), return_type[symbol]
            )
            spans = list(
                map(calendar_named(configuration.calendar_of(symbol)).span_at, own["time"])
            )
            counts[symbol] = counts.get(symbol, 0) + len(set(spans) - {None})
            outside += spans.count(None)
        if outside:
            log.warning("ticks outside their sessions, which the desk ignores: %s", f"{outside:,}")
        model = configuration.settings.models[0]
        needed = parse_model(model, None).warm_up + 1
        if short := [s for s, n in counts.items() if n < needed and not state.instrument(s)]:
            which = short[0] + (f" and {len(short) - 1:,} more" if short[1:] else "")
            message = "too short a history for a forecast: %s; %s needs %d closes"
            log.warning(message, which, model, needed)

    def _warn_of_changes(self, state: DeskState, archive: Archive) -> None:
        """History alerts no one, and an old file would undo the corrections made since."""
        changed: list[tuple[Any, ...]] = []
        for symbol, closes in self.series.items():
            with suppress(ArchiveError):
                if (head := state.instrument(symbol)) and closes.days[0] <= head.asof.toordinal():
                    old = archive.closes(symbol)
                    _, ours, theirs = np.intersect1d(closes.days, old.days, return_indices=True)
                    differs = closes.prices[ours] != old.prices[theirs]
                    found = closes.days[ours], old.prices[theirs], closes.prices[ours]
                    changed += zip(repeat(symbol), *(each[differs] for each in found))
        for symbol, day, before, after in changed[:1]:
            example = f"{symbol} on {date.fromordinal(day)}, from {before} to {after}"
            log.warning("stored closes that this changes: %d, such as %s", len(changed), example)

    def events(self, stated: Stated) -> Iterator[Close | Tick | Loaded]:
        yield from close_events(self.series, stated, self.is_live)
        for symbol, time, price in self.ticks.itertuples(index=False):
            yield Tick(symbol, time, price, stated[symbol])

    def lines(self) -> Iterator[str]:
        if series := self.series.values():
            first, last = min(each.days[0] for each in series), max(s.days[-1] for s in series)
            yield (
                f"{sum(map(len, series)):,} closes of {_named(list(self.series))}, "
                f"{date.fromordinal(first)} to {date.fromordinal(last)}, "
                f"as {'live closes' if self.is_live else 'history'}"
            )
        if len(ticks := self.ticks):
            span = " to ".join(map(format_time, ticks["time"].iloc[[0, -1]]))
            yield f"{len(ticks):,} ticks of {_named(list(ticks['symbol'].unique()))}, {span}"


def close_events(series: dict[str, Closes], stated: Stated, live: bool) -> Iterator[Close | Loaded]:
    """In date order across symbols, as a feed would have sent them."""

    def closes_of(symbol: str) -> Iterator[Close]:
        closes = series[symbol]
        for day, price in zip(closes.days, closes.prices, strict=True):
            yield Close(symbol, date.fromordinal(day), float(price), not live, stated.get(symbol))

    yield from merge(*map(closes_of, series), key=lambda close: close.date)
    if not live:
        yield Loaded()


def _units(symbol: str, state: DeskState, stated: ReturnType | None) -> ReturnType:
    return_type = state.return_type(symbol) or stated or "log"
    if stated not in (None, return_type):
        raise InputError(
            f"{symbol} has {return_type} returns on this desk, not {stated}; to change them, set "
            "them "
            f"in varmon.toml and restart with `varmon run --rebuild {symbol}`"
        )
    return return_type


def _named(symbols: list[str]) -> str:
    return f"{len(symbols):,} symbols" if symbols[1:] else symbols[0]
