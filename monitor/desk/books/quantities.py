"""A book's positions and quantities, from its configuration and its `position` entries."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np
from msgspec.structs import replace

from monitor.arrays import Days
from monitor.desk.books.state import BookState, UndatedQuantity
from monitor.desk.config import BookConfig, Configuration
from monitor.market.closes import Closes
from monitor.market.factors import INVERSE, Factor
from monitor.market.history import MarketHistory
from monitor.products.catalogue import product_for
from monitor.risk.holdings import Holding
from monitor.risk.portfolio import Position

# These are quantities by symbol and then by day. Each is in the shares of its own date, so a later
# split multiplies it.
DatedQuantities = dict[str, dict[int, float]]
UndatedQuantities = dict[str, tuple[UndatedQuantity, ...]]


def position_in(symbol: str, config: BookConfig, configuration: Configuration) -> Position:
    """Return the `Position` in `symbol` for a book that has this `config`."""
    terms = configuration.instrument(symbol)
    product, currency = product_for(symbol, terms), terms.currency or config.currency
    if terms.currency in (None, config.currency):
        return Position(symbol, product, currency)
    rate = None
    if text := config.fx.get(terms.currency or ""):
        is_inverse = text.startswith(INVERSE)
        rate = Factor(text.removeprefix(INVERSE), "inverse_rate" if is_inverse else "rate")
    return Position(symbol, product, currency, is_foreign=True, rate=rate)


def symbols_used(held: Iterable[str], config: BookConfig, configuration: Configuration) -> set[str]:
    """Return the symbols whose prices a book needs in order to value positions in `held`."""
    positions = (position_in(symbol, config, configuration) for symbol in held)
    return {factor.symbol for position in positions for factor in position.factors}


def dated_quantities(config: BookConfig, sent: DatedQuantities) -> DatedQuantities:
    """Return a book's dated quantities, from its `config` and from the entries that were `sent`.

    If both give a quantity for the same symbol and date, the entry wins. A symbol that has only an
    undated quantity is in the result too, with no dates.
    """
    dated: DatedQuantities = defaultdict(dict)
    for position in config.positions:
        dated[position.symbol] |= (
            {position.day.toordinal(): position.quantity} if position.day else {}
        )
    for symbol, quantities in sent.items():
        dated[symbol] |= quantities
    return dict(dated)


def undated_quantities(
    book: BookState,
    config: BookConfig,
    dated: DatedQuantities,
    history: MarketHistory,
    ledger_days: Days,
    first_changed_day: int,
) -> UndatedQuantities:
    """Return, by symbol, the undated quantities that a book has had, with the first day of each.

    `book` is the stored state, and `config` is the present configuration. `first_changed_day` is
    the first day whose prices have changed since `book` was stored, and `ledger_days` are the days
    of the stored ledger.

    An undated quantity is in today's shares, and is taken to have been held all along. Once the
    ledger has issued forecasts, the past is left alone. If the configuration changes a quantity
    from 10 to 15, the book then holds 15 only from its last close on. If the stock splits two for
    one instead, the book holds 10 of the new shares from its own close before the split.
    """
    stated = {
        position.symbol: position.quantity for position in config.positions if not position.day
    }
    asof = book.last_day if book.asof and book.has_issued_rows else 0
    earlier = book.undated if asof else {}
    undated = {}
    for symbol in sorted({*stated, *earlier}):
        closes, dates = history.closes(symbol), dated.get(symbol, {})
        splits = (
            closes.cumulative_ratios(["split"], closes.days[-1:]).item() if len(closes) else 1.0
        )
        quantity, steps = stated.get(symbol, 0.0), earlier.get(symbol, ())
        last = steps[-1] if steps else UndatedQuantity(0, 0.0, splits)
        splits_seen = last.splits_seen or last.splits
        if quantity != last.quantity:
            # A dated quantity for the day of the last close still counts on that day.
            since = asof + 1 if asof in dates else asof
            kept = (step for step in steps if step.day < since)
            steps = (*kept, UndatedQuantity(since, quantity, splits))
        elif len(closes) and quantity and not math.isclose(splits, splits_seen):
            since = asof
            splits_at_close = closes.cumulative_ratios(["split"], np.array([asof])).item()
            if not math.isclose(splits_at_close, splits_seen) and first_changed_day <= asof:
                # The split came late, for a day that the book has already closed.
                since = int(ledger_days[ledger_days < first_changed_day].max(initial=0))
            steps = _in_new_shares(steps, since, splits, dates)
        if steps:
            undated[symbol] = steps
    return undated


def _in_new_shares(
    steps: tuple[UndatedQuantity, ...], since: int, splits: float, dates: Iterable[int]
) -> tuple[UndatedQuantity, ...]:
    """Return a symbol's undated quantities after a new split, in the new shares from `since` on.

    `steps` are the undated quantities so far, and `dates` are the days of the symbol's dated
    quantities. `splits` is the number of shares that one original share has become, counting the
    new split. If a dated quantity has replaced the undated one by `since`, the split is only noted
    in `splits_seen`.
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
    """Return whether an undated quantity still counts on `day`.

    `dates` are the days of the symbol's dated quantities. A dated quantity replaces the undated one
    if its date is in the range from `undated.day` to `day`, both included.
    """
    return not any(undated.day <= dated_day <= day for dated_day in dates)


def build_holding(
    position: Position,
    dated: Mapping[int, float],
    undated: Iterable[UndatedQuantity],
    closes: Closes,
) -> Holding:
    """Return a position's quantities over time, converted to the shares from before any split."""
    quantities = {step.day: step.quantity / step.splits for step in undated}
    if dated:
        splits = closes.cumulative_ratios(["split"], np.array(list(dated))).tolist()
        for (day, quantity), ratio in zip(dated.items(), splits, strict=True):
            quantities[day] = quantity / ratio
    days = sorted(quantities)
    return Holding(position, days, [0.0, *(quantities[day] for day in days)])
