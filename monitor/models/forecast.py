"""What a model says of the next return."""

import math

import numpy as np
from msgspec import Struct

from monitor.arrays import Array


class Forecast(Struct, frozen=True, gc=False):
    """NaN where there is none."""

    sigma: float
    risk: Array  # a row of VaRs and a row of ESs, with a column for each level

    @classmethod
    def blank(cls, levels: tuple[float, ...]) -> "Forecast":
        return cls(math.nan, np.full((2, len(levels)), np.nan))

    @property
    def var(self) -> Array:
        return self.risk[0]  # type: ignore[no-any-return]

    @property
    def es(self) -> Array:
        return self.risk[1]  # type: ignore[no-any-return]
