"""The options of `dcc`. Its correlations are in `models/books/dcc.py`."""

from typing import Literal

from monitor.models.filters.base import Filter
from monitor.models.filters.garch import Garch, Gjr


class Correlated(Filter, frozen=True):
    """For books: a filter for each position, and dynamic correlations."""

    margin: Literal["garch", "gjr"] = "garch"

    def variants(self) -> tuple[Filter, ...]:
        """One series has no correlations, so the instruments beside a book run the margin."""
        return (Gjr() if self.margin == "gjr" else Garch(),)
