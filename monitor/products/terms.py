"""A symbol's terms, which are the settings that the configuration can give it.

This module does not import NumPy, so that `varmon status` starts quickly.
"""

from typing import Annotated

from msgspec import Meta, Struct

from monitor.market.returns import ReturnType

Currency = Annotated[str, Meta(pattern=r"^[A-Za-z0-9]{0,12}\Z")]


class InstrumentConfig(Struct, frozen=True):
    """An `[instruments.SYMBOL]` table. Its fields are configuration keys, and are stored by name.

    A key that the table leaves out is None.
    """

    returns: ReturnType | None = None
    calendar: str | None = None
    # A symbol with no currency is taken to be in the currency of the book that holds it.
    currency: Currency | None = None
    multiplier: Annotated[float, Meta(gt=0, le=1e18)] | None = None
