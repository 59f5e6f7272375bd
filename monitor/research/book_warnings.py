"""Naming the positions behind the flags in a book's ledger.

A ledger row says only that some position was left out, or had a missing or suspect close. To find
which position it was, the book's prices on the flagged days are examined again.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from datetime import date

import numpy as np

from monitor.arrays import Days, Indices
from monitor.desk.books.state import BookState
from monitor.desk.books.valuation import BookValuation
from monitor.ledger.rows import VAR, Flag, Ledger
from monitor.risk.book_history import BookHistory
from monitor.risk.data_quality import DataQuality
from monitor.risk.holdings import is_priced
from monitor.risk.portfolio import Position

_LEFT_OUT = "the VaR and the P&L leave out"
_UNDERSTATED = "the VaR understates the risk of"
_CARRIED = "a missing close is carried forward for"
_SUSPECT = "the price is suspect, on days when the largest move was in"
# The warnings come in this order. Each explains the ledger flag that is named here.
_FLAG_NAMES = {
    _LEFT_OUT: "incomplete",
    _UNDERSTATED: "incomplete",
    _CARRIED: "carried",
    _SUSPECT: "suspect",
}

# A finding has the opening words of a warning, a symbol, and what is wrong with it on which days.
_Finding = tuple[str, str, str]


def find_position_warnings(
    book: BookState, ledger: Ledger, first_day: int, value: Callable[[], BookValuation]
) -> dict[str, list[str]]:
    """Return warnings that name a book's doubtful positions, by the name of the ledger's flag.

    The warnings cover the scored days from `first_day` on, and also the positions in `book` if that
    is the state at the end of the ledger. `value` returns the book's valuation, which takes time,
    so it is called only if a scored day has a flag.
    """
    is_scored = (ledger.days >= first_day) & ~np.isnan(ledger.cells[..., VAR]).all(axis=1)
    findings: list[_Finding] = []
    if (ledger.flags[is_scored] & (Flag.INCOMPLETE | Flag.CARRIED | Flag.SUSPECT)).any():
        valuation = value()
        history, quality = valuation.book_history, valuation.quality

        def find_indices(flag: Flag) -> Indices:
            flagged_days = ledger.days[is_scored & (ledger.flags & flag != 0)]
            return np.flatnonzero(np.isin(history.days[1:], flagged_days)) + 1

        findings += _find_incomplete(history, quality, find_indices(Flag.INCOMPLETE))
        findings += _find_carried(history, quality, find_indices(Flag.CARRIED))
        findings += _find_suspect(history, find_indices(Flag.SUSPECT))
    if len(ledger) and book.last_day == ledger.days[-1]:
        named = {(opening, symbol) for opening, symbol, _ in findings}
        for position in book.positions:
            opening = _UNDERSTATED if position.is_priced else _LEFT_OUT
            if position.problem and (opening, position.symbol) not in named:
                detail = f"{position.problem}, at the close of {book.asof}"
                findings.append((opening, position.symbol, detail))

    warnings: dict[str, list[str]] = {}
    for opening, flag_name in _FLAG_NAMES.items():
        listed = [f"{symbol} ({detail})" for words, symbol, detail in findings if words == opening]
        if listed:
            warnings.setdefault(flag_name, []).append(f"{opening} {'; '.join(listed)}")
    return warnings


def _find_incomplete(
    history: BookHistory, quality: DataQuality, indices: Indices
) -> Iterator[_Finding]:
    """Yield the positions that had no price, no FX rate or too little history on these days."""
    for holding in history.holdings:
        position = holding.position
        # A day's VaR and P&L are those of the positions at the close before it.
        held = indices[holding.quantities_on(history.days[indices - 1]) != 0]
        has_price = is_priced(position, history.market_history, history.days[held - 1])
        for opening, rows in ((_LEFT_OUT, held[~has_price]), (_UNDERSTATED, held[has_price])):
            closes = history.days[rows - 1].tolist()
            problem = quality.problem(position, closes[0]) if closes else None
            if problem:
                days = history.days[rows[: _count_days_with_problem(quality, position, closes)]]
                cause = problem.message
                if opening == _UNDERSTATED and len(days) > 1:
                    cause = f"at first {cause}"
                yield opening, position.symbol, f"{cause}, {_describe_days(days)}"


def _count_days_with_problem(quality: DataQuality, position: Position, days: list[int]) -> int:
    """Return the number of these days, from the first, on which the position has a problem.

    A position that has gained a price or enough history keeps it, so a binary search finds the end.
    """
    return bisect_left(days, True, key=lambda day: quality.problem(position, day) is None)


def _find_carried(
    history: BookHistory, quality: DataQuality, indices: Indices
) -> Iterator[_Finding]:
    days_by_symbol = defaultdict(list)
    for index in indices.tolist():
        for symbol in quality.carried_symbols(index):
            days_by_symbol[symbol].append(history.days.item(index))
    for symbol, days in sorted(days_by_symbol.items()):
        yield _CARRIED, symbol, _describe_days(days)


def _find_suspect(history: BookHistory, indices: Indices) -> Iterator[_Finding]:
    """Yield the symbol whose price changed by the largest factor, for each of these days."""
    days_by_symbol = defaultdict(list)
    for index in indices.tolist():
        moves = history.day_scenario(index).moves[:, 0].tolist()
        ratios = {
            factor.symbol: max(1 + move, 1 / (1 + move))
            for factor, move in zip(history.factors(index - 1), moves, strict=True)
            if factor.role == "price" and history.market_history.factor(factor).is_proportional
            if move > -1
        }
        if ratios:
            days_by_symbol[max(ratios, key=ratios.__getitem__)].append(history.days.item(index))
    for symbol, days in sorted(days_by_symbol.items()):
        yield _SUSPECT, symbol, _describe_days(days)


def _describe_days(days: Sequence[int] | Days) -> str:
    first, last = date.fromordinal(days[0]), date.fromordinal(days[-1])
    return f"on {first}" if len(days) == 1 else f"on {len(days):,} days from {first} to {last}"
