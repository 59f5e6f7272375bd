"""What the instruments' stage tells the books' stage: how a symbol's prices have changed."""

from collections.abc import Iterator

from msgspec import Struct

from monitor.desk.changes import Changes
from monitor.market.history import PriceHistory


class NewClose(Struct, frozen=True, gc=False):
    """A live close was added after all of the symbol's others."""

    symbol: str
    day: int
    price: float


class RestatedPrices(Struct, frozen=True):
    """A symbol's closes or corporate actions have changed, other than by a `NewClose`."""

    symbol: str
    prices: PriceHistory  # This is the symbol's whole history as it is now.
    # This is None if no return has changed, as when a split is announced ahead of its day.
    first_changed_day: int | None = None
    is_history: bool = False
    only_adds_closes: bool = False  # Loaded history has added closes, and has replaced no price.


PriceChange = NewClose | RestatedPrices

# `Work` is a generator that updates an instrument. It yields changes to be committed, and the price
# changes that it makes. It yields each price change before the commit that stores the new price, so
# that the books' pending updates are in the same commit.
Work = Iterator[Changes | PriceChange]
