"""Versions of `log` and `exp` that let the compiler vectorise the loop that calls them.

A loop that calls `math.log` or `math.exp` does not vectorise. These two have no branches, are
accurate to about one unit in the last place, and give IEEE's results for zero, infinity and NaN.
They round alike in the vectorised part of a loop and in its scalar remainder, so a result does not
depend on where its argument lies in an array.
"""

import math
from decimal import Context, Decimal

import numpy as np

from monitor.models.numerics.instructions import bits_of, fma, from_bits
from monitor.models.numerics.kernel import inlined

# log(2) is split into two parts. The first has 32 bits, so its product with any exponent is exact.
_LOG_2_HIGH = round(math.log(2) * 2**32) / 2**32
_LOG_2_LOW = float(Context(prec=40).ln(2) - Decimal.from_float(_LOG_2_HIGH))

_FRACTION_BITS = 52  # A float64 has this many bits after its binary point.
_BIAS = 1023  # A float64 stores its exponent plus this offset.
# Adding this to a float rounds it to an integer, which can be read from the last bits of the sum.
_ROUNDER = 1.5 * 2.0**_FRACTION_BITS
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))

# These are the Taylor coefficients of 2 atanh(s) from s^3 on, and of exp(r) from r^2 on.
_ATANH_SERIES = tuple(2 / n for n in range(3, 27, 2))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(2, 14))


@inlined
def log(x: float) -> float:
    """Return the natural logarithm of `x`.

    Write `x = 2^k (1 + f)`, with `1 + f` between sqrt(1/2) and sqrt(2), and let `s = f / (2 + f)`.
    Then `log(x) = k log(2) + 2 atanh(s)`, and the second term comes from its Taylor series.
    """
    is_subnormal = x < 2.0**-1022
    bits = bits_of(x * 2.0**_FRACTION_BITS if is_subnormal else x)
    exponent = ((bits - _SQRT_HALF_BITS + (_BIAS << _FRACTION_BITS)) >> _FRACTION_BITS) & 0x7FF
    f = from_bits(bits - ((exponent - _BIAS) << _FRACTION_BITS)) - 1
    k = from_bits(bits_of(_ROUNDER) + exponent) - (_ROUNDER + _BIAS + _FRACTION_BITS * is_subnormal)
    s = f / (2 + f)
    # The correction is `2 atanh(s) - f`. It uses the identity `2 s = f - s f`.
    correction = s * fma(s * s, _polynomial(_ATANH_SERIES, s * s), -f)
    result: float = fma(k, _LOG_2_HIGH, f + fma(k, _LOG_2_LOW, correction))
    return (result if x < np.inf else x) if x > 0 else (-np.inf if x == 0 else np.nan)


@inlined
def exp(x: float) -> float:
    """Return e to the power `x`.

    Write `x = k log(2) + r`, where k is the integer that makes r smallest. Then
    `exp(x) = 2^k exp(r)`, and `exp(r)` comes from its Taylor series.
    """
    x = min(max(x, -746.0), 710.0)  # Beyond these bounds the result is zero or infinite.
    rounded = fma(x, 1 / math.log(2), _ROUNDER)
    r = fma(_ROUNDER - rounded, _LOG_2_LOW, fma(_ROUNDER - rounded, _LOG_2_HIGH, x))
    exp_r = 1 + fma(r * r, _polynomial(_EXP_SERIES, r), r)
    # 2^k is applied as two factors, because near either bound it is not itself a normal float.
    exponents = bits_of(rounded) - bits_of(_ROUNDER) + 2 * _BIAS
    half, rest = exponents >> 1, (exponents + 1) >> 1
    return float(exp_r * from_bits(half << _FRACTION_BITS) * from_bits(rest << _FRACTION_BITS))


@inlined
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """Return `c[0] + c[1] x + ... + c[11] x^11`.

    Estrin's scheme is used because, unlike Horner's, its steps need not wait for each other.
    """
    square = x * x
    low = fma(fma(c[3], x, c[2]), square, fma(c[1], x, c[0]))
    middle = fma(fma(c[7], x, c[6]), square, fma(c[5], x, c[4]))
    high = fma(fma(c[11], x, c[10]), square, fma(c[9], x, c[8]))
    return float(fma(fma(high, square * square, middle), square * square, low))
