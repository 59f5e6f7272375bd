"""The options with which a user tells the reader how to read an ambiguous file.

Every command imports this module as it starts, so it must not import pandas, which is slow to load.
"""

from dataclasses import dataclass
from typing import Literal

from monitor.errors import InputError

DecimalMark = Literal[".", ","]
Keep = Literal["first", "last"]


@dataclass(frozen=True, slots=True)
class Hints:
    """The user's statements about a file. A field that is None is left for the reader to detect.

    The fields are the keyword arguments of `read_prices`, whose docstring explains each of them.
    """

    symbol: str | None = None
    column: str | None = None
    date_format: str | None = None
    decimal: DecimalMark | None = None
    keep: Keep | None = None
    sheet: str | None = None
    encoding: str | None = None
    date_column: str | None = None
    symbol_column: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f'the decimal mark is "." or ",", not {self.decimal!r}')
        if self.keep not in (None, "first", "last"):
            raise InputError(f'keep is "first" or "last", not {self.keep!r}')
