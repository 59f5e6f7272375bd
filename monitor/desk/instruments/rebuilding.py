"""Computing an instrument's ledger afresh from its closes, for a new return type or a fault."""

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
from monitor.errors import InputError, unknown_name_message
from monitor.market.closes import Closes
from monitor.market.history import NO_PRICES
from monitor.market.returns import ReturnType


def plan_rebuilds(
    state: DeskState, archive: Archive, configuration: Configuration, allowed: tuple[str, ...]
) -> dict[str, ReturnType]:
    """Return the symbols that are to be rebuilt, each with the return type to rebuild it in.

    `allowed` holds the names that were given with `--rebuild`. Such a symbol is rebuilt only if it
    has a fault or its return type is to change, so a flag left on a command line does no harm.

    Raise InputError if a name is unknown, if a symbol cannot be rebuilt, or if the configuration
    changes the return type of a symbol that is not in `allowed`.
    """
    known_symbols = state.symbols()
    for symbol in allowed:
        if symbol not in known_symbols and symbol not in state.books:
            raise InputError(f"--rebuild: {unknown_name_message('symbol', symbol, known_symbols)}")
    rebuilds = {}
    for symbol in sorted(known_symbols & {*configuration.instruments, *allowed}):
        stored_type = state.return_type(symbol)
        configured_type = configuration.return_type(symbol)
        return_type = configured_type or stored_type or "log"
        if symbol in allowed and not (stored_type or configured_type):
            raise InputError(f"the returns of {symbol} are lost; state them in varmon.toml")
        if stored_type not in (None, return_type) and symbol not in allowed:
            raise InputError(
                f"{symbol} is stored with {stored_type} returns, and its ledger is in those units. "
                f'To save that ledger and start one with returns = "{return_type}", '
                f"add --rebuild {symbol}"
            )
        if symbol in allowed and (return_type != stored_type or symbol in state.faults):
            rebuilds[symbol] = return_type
            if return_type != "difference":
                _check_positive(symbol, _salvage_closes(state, archive, symbol), return_type)
    return rebuilds


def _check_positive(symbol: str, closes: Closes, return_type: ReturnType) -> None:
    """Raise InputError unless every price is above zero, the old contract's at a roll included."""
    if (closes.prices <= 0).any():
        raise InputError(f"{symbol} has closes at or below zero, and so no {return_type} returns")
    if closes.has_worthless_roll():
        raise InputError(
            f"{symbol} has a roll whose gap leaves the old contract at or below zero, and so no "
            f"{return_type} returns. If that gap is wrong, send the roll again with the right one"
        )


def rebuild(
    journal: Journal,
    instruments: Instruments,
    archive: Archive,
    symbol: str,
    return_type: ReturnType,
    today: date,
) -> Work:
    """Replace a symbol's ledger with one that is computed from the closes that can be salvaged.

    The old closes and ledger are saved under a number, in the same commit that writes the new ones.
    If no close can be salvaged, the symbol is removed, and its history has to be loaded again.
    """
    state = journal.state
    closes = _salvage_closes(state, archive, symbol)
    is_retired = symbol in state.retired
    number = journal.save_ledger(symbol, is_book=False)
    if state.staged.pop(symbol, None):
        journal.changes.unstaged.append(symbol)
    journal.clear_fault(symbol)
    journal.remove(symbol)
    journal.forget_ticks(symbol)
    instruments.forget_models(symbol)
    journal.alert(alerts.rebuild(symbol, return_type, len(closes), number, today))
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


def _salvage_closes(state: DeskState, archive: Archive, symbol: str) -> Closes:
    """Return a symbol's stored closes if they are intact, merged with any staged history.

    If any stored close is unreadable, missing or out of order, none of them is used.
    """
    instrument = state.instrument(symbol)
    closes = Closes.of([], [])
    with suppress(ArchiveError):
        closes = archive.closes(symbol)
    has_wrong_count = instrument and len(closes) != instrument.count + 1
    if has_wrong_count or (np.diff(closes.days) <= 0).any():
        closes = closes[:0]
    with suppress(ArchiveError):
        closes = closes.merge(archive.staged(symbol))
    return closes
