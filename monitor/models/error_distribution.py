"""The interface of an error distribution, under which a filter's likelihood is computed."""

from collections.abc import Callable
from dataclasses import dataclass

import numba

from monitor.arrays import Array
from monitor.models.numerics.kernel import MATRIX, VECTOR

# These are the numba signatures of `ErrorDistribution.log_density` and `lower_tail`.
LOG_DENSITY = numba.void(VECTOR, VECTOR, MATRIX)
LOWER_TAIL = numba.void(VECTOR, VECTOR, MATRIX)

DistributionKernel = Callable[[Array, Array, Array], None]


@dataclass(frozen=True, eq=False)
class ErrorDistribution:
    """A family of distributions of the standardised residual Z, with zero mean and unit variance.

    The array `shape` holds the family's shape parameters in whichever coordinates suit the
    optimiser. Student's t has `[1 / nu]`, for example, and the normal has none. Below, f is the
    density.

    Attributes:
        log_density: The kernel `(z, shape, out)` fills `out`, of shape (2 + len(shape), len(z)).
            The rows are log f(z), its derivative in z, and its derivative in each shape parameter.
        lower_tail: The kernel `(z, shape, out)` fills `out`, of shape (3, len(z)). The rows are
            P(Z < z), f(z) and the partial expectation E[Z; Z < z], the integral of x f(x) up to z.
        quantile: The function `(probabilities, shape)` returns the quantile at each probability.
        describe: The function `(shape)` returns the usual parameters by name, such as `nu`.
        guess: The optimiser starts from these shape parameters.
        bounds: Each shape parameter has a lowest and a highest value. Equal bounds fix it.
    """

    log_density: DistributionKernel
    lower_tail: DistributionKernel
    quantile: Callable[[Array, Array], Array]
    describe: Callable[[tuple[float, ...]], dict[str, float]]
    guess: tuple[float, ...] = ()
    bounds: tuple[tuple[float, float], ...] = ()
