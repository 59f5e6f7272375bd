"""Special functions for kernels. numba cannot cache a kernel that calls scipy's."""

import math

from monitor.models.numerics.kernel import kernel


@kernel
def digamma(x: float) -> float:
    """By its recurrence up to 10, then its asymptotic series."""
    total = 0.0
    while x < 10:
        total -= 1 / x
        x += 1
    r = 1 / x**2
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    return total + math.log(x) - 0.5 / x - series


@kernel
def beta_fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of the incomplete beta function (DLMF 8.17.22), by convergents."""
    older_top, older_bottom, top, bottom = 0.0, 1.0, 1.0, 1.0
    for m in range(300):
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        older_top, older_bottom = top + odd * older_top, bottom + odd * older_bottom
        top, bottom = older_top + even * top, older_bottom + even * bottom
        if abs(top * older_bottom - older_top * bottom) <= 1e-14 * abs(top * older_bottom):
            break
    return top / bottom


@kernel
def upper_gamma(a: float, log_x: float) -> float:
    """The regularised upper incomplete gamma function, for `a` up to about 2.

    Near zero it is one less a power series, and beyond that Legendre's continued fraction.
    """
    x = math.exp(log_x)
    lead = math.exp(a * log_x - x - math.lgamma(a))
    if x < 4:
        term = total = 1 / a
        for n in range(1, 36):
            term *= x / (a + n)
            total += term
        return 1 - lead * total
    rest = 0.0
    for n in range(30, 0, -1):
        rest = n * (n - a) / (x + 2 * n + 1 - a - rest)
    return lead / (x + 1 - a - rest)
