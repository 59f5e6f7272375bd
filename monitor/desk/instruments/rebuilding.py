"""Starting an instrument's ledger again from its closes: in other units, or after damage."""

from contextlib import suppress
from datetime import date

import numpy as np
from msgspec.structs import replace

from monitor.desk.archive import Archive, ArchiveError, StoredInstrument
from monitor.desk.config import Configuration
from monitor.desk.instruments import alerts
from monitor.desk.instruments.price_changes import RestatedPrices, Work
from monitor.desk.instruments.updates import Instruments
from monitor.desk.journal import Journal
from monitor.desk.state import DeskState
from monitor.errors import InputError, unknown
from monitor.market.closes import Closes
from monitor.market.history import NO_PRICES
from monitor.market.returns import ReturnType


def plan_rebuilds(
    state: DeskState, archive: Archive, configuration: Configuration, allowed: tuple[str, ...]
) -> dict[str, ReturnType]:
    """Those of the `allowed` symbols that need it, and their new units.

    One that does not is left alone, so a flag that stays on a command line does no harm.
    """
    known, found = state.symbols(), {}
    for symbol in allowed:
        if symbol not in known and symbol not in state.books:
            raise InputError(f"--rebuild: {unknown('symbol', symbol, known)}")
    for symbol in sorted(known & {*configuration.instruments, *allowed}):
        stored = state.return_type(symbol)
        return_type = configuration.return_type(symbol) or stored or "log"
        if symbol in allowed and not (stored or configuration.return_type(symbol)):
            raise InputError(f"the returns of {symbol} are lost; state them in varmon.toml")
        if stored not in (None, return_type) and symbol not in allowed:
            raise InputError(
                f"{symbol} is stored with {stored} returns, and its ledger is in those units. To "
                f'save that ledger and start one with returns = "{return_type}", '
                f"add --rebuild {symbol}"
            )
        if symbol in allowed and (return_type != stored or symbol in state.faults):
            found[symbol] = return_type
            if (
                return_type != "difference"
                and (_salvaged(state, archive, symbol).prices <= 0).any()
            ):
                raise InputError(
                    f"{symbol} has closes at or below zero, and so no {return_type} returns"
                )
    return found


def rebuild(
    journal: Journal,
    instruments: Instruments,
    archive: Archive,
    symbol: str,
    return_type: ReturnType,
    today: date,
) -> Work:
    """The old closes and ledger are set aside in the commit that writes the new."""
    state = journal.state
    closes, is_retired = _salvaged(state, archive, symbol), symbol in state.retired
    state.saved += 1
    journal.changes.saved[state.saved] = symbol, False
    if state.staged.pop(symbol, None):
        journal.changes.unstaged.append(symbol)
    journal.clear_fault(symbol)
    journal.remove(symbol)
    journal.forget_ticks(symbol)
    instruments.forget_models(symbol)
    journal.alert(alerts.rebuild(symbol, return_type, len(closes), state.saved, today))
    if len(closes):
        stored = StoredInstrument(symbol, return_type, None, closes[:0], archive.notes(symbol))
        change = instruments.replace_closes(stored, closes, publishes=False)
        instrument = replace(state.instruments[symbol], retired=is_retired)
        journal.store(instrument)
        journal.publish(instrument)
        yield change
    else:
        yield RestatedPrices(symbol, NO_PRICES)
    yield from journal.flush()


def _salvaged(state: DeskState, archive: Archive, symbol: str) -> Closes:
    """The stored closes if they are all there, and any history that waits."""
    head, closes = state.instrument(symbol), Closes.of([], [])
    with suppress(ArchiveError):
        closes = archive.closes(symbol)
    if (head and len(closes) != head.count + 1) or (np.diff(closes.days) <= 0).any():
        closes = closes[:0]
    with suppress(ArchiveError):
        closes = closes.merged(archive.staged(symbol))
    return closes
