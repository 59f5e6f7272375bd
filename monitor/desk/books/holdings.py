"""A book's quantities over time, from its configuration and its `position` entries."""

import math
from collections import defaultdict
from collections.abc import Mapping

from monitor.desk.books.legs import Holding, factors
from monitor.desk.books.panel import Member
from monitor.desk.books.state import END_OF_TIME, BookState, UndatedQuantity
from monitor.desk.config import BookConfig

Dated = dict[str, dict[int, float]]  # by symbol and day


def dated_positions(book: BookConfig, sent: Dated) -> Dated:
    """An entry wins over the configuration. Every symbol of either is there."""
    found: Dated = defaultdict(dict)
    for each in book.positions:
        found[each.symbol] |= {each.day.toordinal(): each.quantity} if each.day else {}
    for symbol, quantities in sent.items():
        found[symbol] |= quantities
    return found


def holdings(
    book: BookConfig,
    dated: Dated,
    members: Mapping[str, Member],
    was: BookState | None = None,
    changed: int = END_OF_TIME,
) -> dict[str, Holding]:
    """An undated quantity is in today's shares, and is taken to have been held all along.

    Once forecasts have been issued on it, a new one, or new shares, count only from then on.
    `changed` is the first day whose prices are not those that `was` went by.
    """
    stated = {each.symbol: each.quantity for each in book.positions if not each.day}
    asof = was.asof.toordinal() if was and was.asof and was.live_from < END_OF_TIME else None
    past, found = was.undated if was and asof else {}, {}
    for symbol in {*dated, *past}:
        closes = members[symbol].closes if symbol in members else None
        splits = float(factors(closes, "split", closes.days[-1:])[0]) if closes else 1.0
        quantity, own, days = stated.get(symbol, 0.0), past.get(symbol, ()), dated.get(symbol, {})
        last = own[-1] if own else UndatedQuantity(0, 0.0, splits)
        since = None
        if quantity != last.quantity:
            since = (asof + (asof in days)) if asof else 0  # an entry keeps its own day
        elif closes and quantity and not math.isclose(splits, last.splits):
            since = int(closes.days[closes.days < min(changed, (asof or 0) + 1)].max(initial=0))
            since = None if any(last.day <= day <= since for day in days) else since
        if since is not None:
            own = (
                *(each for each in own if each.day < since),
                UndatedQuantity(since, quantity, splits),
            )
        found[symbol] = Holding(days, own)
    return found
