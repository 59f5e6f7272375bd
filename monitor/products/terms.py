"""What the configuration can say about a symbol. It is free of NumPy, so `status` starts fast."""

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
    currency: Currency | None = None  # By default, it is the currency of any book that holds it.
    multiplier: Annotated[float, Meta(gt=0, le=1e18)] | None = None
