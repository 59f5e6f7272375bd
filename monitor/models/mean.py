"""A model's conditional mean, which is zero, a constant or an autoregression."""

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Array


@dataclass(frozen=True, slots=True)
class Mean:
    """The form of the conditional mean, `mean[t] = c + a[1] r[t-1] + ... + a[lags] r[t-lags]`.

    `r` is the return. A mean with lags always has the constant `c`. A mean with neither is zero.
    """

    constant: bool = False
    lags: int = 0

    @property
    def names(self) -> tuple[str, ...]:
        """The names that the arch package gives to the coefficients, with the constant first."""
        if self.lags:
            return ("Const", *(f"y[{lag}]" for lag in range(1, self.lags + 1)))
        return ("mu",) if self.constant else ()

    def regressors(self, returns: Array) -> Array:
        """Return the mean's regressors, of shape (coefficients, len(returns) - lags).

        Row 0 holds ones for the constant, and row k holds the returns lagged by k days.
        """
        rows = np.ones((len(self.names), len(returns) - self.lags))
        for lag in range(1, self.lags + 1):
            rows[lag] = returns[self.lags - lag : -lag]
        return rows

    def path(self, coefficients: tuple[float, ...], returns: Array) -> Array:
        """Return the conditional mean of each of `returns[lags:]`, and then of the next return.

        The result has the shape (len(returns) - lags + 1,).
        """
        days = len(returns) - self.lags + 1
        if not coefficients:
            return np.zeros(days)
        means = np.full(days, coefficients[0])
        for lag in range(1, self.lags + 1):
            means += coefficients[lag] * returns[self.lags - lag :][:days]
        return means

    def unscale(self, coefficients: Array, scale: float) -> tuple[float, ...]:
        """Return coefficients that were fitted to `returns / scale` in the units of the returns.

        Only the constant changes, because the coefficients of the lags have no unit.
        """
        values = coefficients.tolist()
        return (values[0] * scale, *values[1:]) if values else ()
