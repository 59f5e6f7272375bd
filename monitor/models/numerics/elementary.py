"""`log` and `exp` for loops that should vectorise, which those that call `math`'s do not.

Both are good to about one unit in the last place, and have IEEE's results at the edges. They have
no branches, and round alike in a vectorised loop and in its remainder.
"""

import math
from decimal import Context, Decimal

import numpy as np

from monitor.models.numerics.instructions import bits_of, fma, from_bits
from monitor.models.numerics.kernel import inlined

# log(2) in two parts. The first is short, so its product with any exponent is exact.
_LOG_2 = round(math.log(2) * 2**32) / 2**32
_LOG_2_REST = float(Context(prec=40).ln(2) - Decimal.from_float(_LOG_2))

_FRACTION, _BIAS = 52, 1023  # of a float: its bits after the point, and its exponent's offset
_WHOLE = 1.5 * 2.0**_FRACTION  # adding it rounds a number, and leaves that in the sum's last bits
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))

_ATANH_SERIES = tuple(2 / n for n in range(3, 27, 2))
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(2, 14))


@inlined
def log(x: float) -> float:
    """With `x = 2^k (1 + f)` and `s = f / (2 + f)`, it is `k log(2) + 2 atanh(s)`."""
    is_subnormal = x < 2.0**-1022
    bits = bits_of(x * 2.0**_FRACTION if is_subnormal else x)
    exponent = ((bits - _ROOT_HALF + (_BIAS << _FRACTION)) >> _FRACTION) & 0x7FF
    f = from_bits(bits - ((exponent - _BIAS) << _FRACTION)) - 1
    k = from_bits(bits_of(_WHOLE) + exponent) - (_WHOLE + _BIAS + _FRACTION * is_subnormal)
    s = f / (2 + f)
    beyond_f = s * fma(s * s, _polynomial(_ATANH_SERIES, s * s), -f)  # since 2 s = f - s f
    usual: float = fma(k, _LOG_2, f + fma(k, _LOG_2_REST, beyond_f))
    return (usual if x < np.inf else x) if x > 0 else (-np.inf if x == 0 else np.nan)


@inlined
def exp(x: float) -> float:
    """With `x = k log(2) + r`, it is `2^k exp(r)`."""
    x = min(max(x, -746.0), 710.0)  # beyond these it is zero or infinite
    rounded = fma(x, 1 / math.log(2), _WHOLE)
    r = fma(_WHOLE - rounded, _LOG_2_REST, fma(_WHOLE - rounded, _LOG_2, x))
    near_one = 1 + fma(r * r, _polynomial(_EXP_SERIES, r), r)
    # 2^k in two factors, since near either end it is not a normal number itself.
    exponents = bits_of(rounded) - bits_of(_WHOLE) + 2 * _BIAS
    half, rest = exponents >> 1, (exponents + 1) >> 1
    return float(near_one * from_bits(half << _FRACTION) * from_bits(rest << _FRACTION))


@inlined
def _polynomial(c: tuple[float, ...], x: float) -> float:
    """Of twelve terms, by Estrin's scheme: its steps need not wait for each other."""
    square = x * x
    low = fma(fma(c[3], x, c[2]), square, fma(c[1], x, c[0]))
    middle = fma(fma(c[7], x, c[6]), square, fma(c[5], x, c[4]))
    high = fma(fma(c[11], x, c[10]), square, fma(c[9], x, c[8]))
    return float(fma(fma(high, square * square, middle), square * square, low))
