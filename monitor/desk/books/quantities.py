"""A book's positions and quantities, from its configuration and its `position` entries."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
from msgspec.structs import replace

from monitor.desk.books.state import BookState, UndatedQuantity
from monitor.desk.config import BookConfig, Configuration
from monitor.market.closes import Closes
from monitor.market.factors import INVERSE, Factor
from monitor.market.history import MarketHistory
from monitor.products.catalogue import product_for
from monitor.risk.holdings import Holding
from monitor.risk.portfolio import Position

# Quantities by symbol and then by day. Each is in the shares of its own date.
DatedQuantities = dict[str, dict[int, float]]
UndatedQuantities = dict[str, tuple[UndatedQuantity, ...]]


def position_in(symbol: str, book: BookConfig, configuration: Configuration) -> Position:
    """Return what a book holds under `symbol`: the product, its currency and its FX rate."""
    terms = configuration.instrument(symbol)
    product, currency = product_for(symbol, terms), terms.currency or book.currency
    if terms.currency in (None, book.currency):
        return Position(symbol, product, currency)
    rate = None
    if text := book.fx.get(terms.currency or ""):
        is_inverse = text.startswith(INVERSE)
        rate = Factor(text.removeprefix(INVERSE), "inverse_rate" if is_inverse else "rate")
    return Position(symbol, product, currency, is_foreign=True, rate=rate)


def symbols_used(held: Iterable[str], book: BookConfig, configuration: Configuration) -> set[str]:
    """Return the symbols whose prices a book needs in order to value positions in `held`."""
    positions = (position_in(symbol, book, configuration) for symbol in held)
    return {factor.symbol for position in positions for factor in position.factors}


def dated_quantities(book: BookConfig, sent: DatedQuantities) -> DatedQuantities:
    """Return the dated quantities of the configuration and of the entries that were `sent`.

    On one date, an entry wins. A symbol with only an undated quantity is present, with no dates.
    """
    dated: DatedQuantities = defaultdict(dict)
    for position in book.positions:
        dated[position.symbol] |= (
            {position.day.toordinal(): position.quantity} if position.day else {}
        )
    for symbol, quantities in sent.items():
        dated[symbol] |= quantities
    return dict(dated)


def undated_quantities(
    before: BookState,
    book: BookConfig,
    dated: DatedQuantities,
    history: MarketHistory,
    first_changed_day: int,
) -> UndatedQuantities:
    """Return the undated quantities that the book has had, each with the day from which it counts.

    An undated quantity is in today's shares, and is taken to have been held all along. Once the
    ledger has issued forecasts, a new figure counts only from the last close on, and so do the new
    shares after a split. `first_changed_day` is the first day whose prices `before` did not see.
    """
    stated = {position.symbol: position.quantity for position in book.positions if not position.day}
    asof = before.last_day if before.asof and before.has_issued_rows else 0
    earlier = before.undated if asof else {}
    undated = {}
    for symbol in sorted({*stated, *earlier}):
        closes, dates = history.closes(symbol), dated.get(symbol, {})
        splits = (
            closes.cumulative_ratios(["split"], closes.days[-1:]).item() if len(closes) else 1.0
        )
        quantity, steps = stated.get(symbol, 0.0), earlier.get(symbol, ())
        last = steps[-1] if steps else UndatedQuantity(0, 0.0, splits)
        if quantity != last.quantity:
            # An entry that is dated at the last close keeps that day.
            since = asof + 1 if asof in dates else asof
            kept = (step for step in steps if step.day < since)
            steps = (*kept, UndatedQuantity(since, quantity, splits))
        elif len(closes) and quantity and not math.isclose(splits, last.splits_seen or last.splits):
            days_before_split = closes.days[closes.days < min(first_changed_day, asof + 1)]
            steps = _in_new_shares(steps, int(days_before_split.max(initial=0)), splits, dates)
        if steps:
            undated[symbol] = steps
    return undated


def _in_new_shares(
    steps: tuple[UndatedQuantity, ...], since: int, splits: float, dates: Iterable[int]
) -> tuple[UndatedQuantity, ...]:
    """Return undated quantities after a new split, taking them in the new shares from `since` on.

    `splits` is the number of shares that an original one has become, with the new split.
    """
    earlier = [step for step in steps if step.day < since]
    later = [step for step in steps if step.day >= since]
    starts_there = bool(later) and later[0].day == since
    if earlier and not starts_there and is_in_force(earlier[-1], dates, since):
        later.insert(0, replace(earlier[-1], day=since))
    if not later:
        return (*earlier[:-1], replace(earlier[-1], splits_seen=splits))
    splits_seen = steps[-1].splits_seen or steps[-1].splits
    converted = (UndatedQuantity(s.day, s.quantity, s.splits / splits_seen * splits) for s in later)
    return (*earlier, *converted)


def is_in_force(undated: UndatedQuantity, dates: Iterable[int], day: int) -> bool:
    """Return whether an undated quantity still counts on `day`, with no dated one having come."""
    return not any(undated.day <= dated_day <= day for dated_day in dates)


def build_holding(
    position: Position,
    dated: Mapping[int, float],
    undated: Iterable[UndatedQuantity],
    closes: Closes,
) -> Holding:
    """Return a position's quantities over time, converted to the symbol's original shares."""
    quantities = {step.day: step.quantity / step.splits for step in undated}
    if dated:
        splits = closes.cumulative_ratios(["split"], np.array(list(dated))).tolist()
        for (day, quantity), ratio in zip(dated.items(), splits, strict=True):
            quantities[day] = quantity / ratio
    days = sorted(quantities)
    return Holding(position, days, [0.0, *(quantities[day] for day in days)])
