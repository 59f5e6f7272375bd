"""Special functions for kernels, written here because numba cannot cache a call to SciPy's."""

import math

from monitor.models.numerics.kernel import kernel


@kernel
def digamma(x: float) -> float:
    """Return the digamma function, the derivative of log Gamma(x), for x above zero.

    The recurrence `psi(x) = psi(x + 1) - 1 / x` raises x to 10 or more, where the asymptotic series
    is accurate.
    """
    total = 0.0
    while x < 10:
        total -= 1 / x
        x += 1
    r = 1 / x**2
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    return total + math.log(x) - 0.5 / x - series


@kernel
def beta_fraction(a: float, b: float, x: float) -> float:
    """Return the continued fraction F of the incomplete beta function (DLMF 8.17.22).

    The regularised function is `I_x(a, b) = F * x^a (1 - x)^b / (a B(a, b))`. The fraction
    converges quickly for x below `(a + 1) / (a + b + 2)`.
    """
    # Each convergent is `top / bottom`, and each pass of the loop computes two more of them.
    previous_top, previous_bottom = 0.0, 1.0
    top, bottom = 1.0, 1.0
    for m in range(300):
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        previous_top, previous_bottom = top + odd * previous_top, bottom + odd * previous_bottom
        top, bottom = previous_top + even * top, previous_bottom + even * bottom
        if abs(top * previous_bottom - previous_top * bottom) <= 1e-14 * abs(top * previous_bottom):
            break
    return top / bottom


@kernel
def upper_gamma(a: float, log_x: float) -> float:
    """Return the regularised upper incomplete gamma function Q(a, x), given the logarithm of x.

    The result is accurate for `a` up to about 2. For x under 4 it is one minus a power series, and
    from 4 on it is Legendre's continued fraction.
    """
    x = math.exp(log_x)
    prefactor = math.exp(a * log_x - x - math.lgamma(a))
    if x < 4:
        term = total = 1 / a
        for n in range(1, 36):
            term *= x / (a + n)
            total += term
        return 1 - prefactor * total
    fraction = 0.0
    for n in range(30, 0, -1):
        fraction = n * (n - a) / (x + 2 * n + 1 - a - fraction)
    return prefactor / (x + 1 - a - fraction)
