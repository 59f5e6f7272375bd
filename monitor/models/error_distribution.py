"""A law: a distribution of `z` with zero mean and unit variance that filters are fitted under."""

from collections.abc import Callable
from dataclasses import dataclass

import numba

from monitor.arrays import Array
from monitor.models.numerics.kernel import MATRIX, VECTOR

# (z, shape, out): the rows of `out` are log f(z), then its slopes in z and in each shape value.
LOG_DENSITY = numba.void(VECTOR, VECTOR, MATRIX)
# (z, shape, out): the rows of `out` are P(Z < z), f(z) and E[Z; Z < z].
LOWER_TAIL = numba.void(VECTOR, VECTOR, MATRIX)

LawKernel = Callable[[Array, Array, Array], None]


@dataclass(frozen=True, eq=False)
class ErrorDistribution:
    """`shape` is in whichever coordinates suit the optimiser; `describe` gives the usual ones."""

    log_density: LawKernel
    lower_tail: LawKernel
    quantile: Callable[[Array, Array], Array]  # (probabilities, shape)
    describe: Callable[[tuple[float, ...]], dict[str, float]]
    guess: tuple[float, ...] = ()
    bounds: tuple[tuple[float, float], ...] = ()
