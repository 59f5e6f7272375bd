"""The conditional mean: zero, a constant, or an autoregression."""

from dataclasses import dataclass

import numpy as np

from monitor.arrays import Array


@dataclass(frozen=True, slots=True)
class Mean:
    """`mean[t] = c + a[1] r[t-1] + ... + a[lags] r[t-lags]`. With lags there is always a `c`."""

    constant: bool = False
    lags: int = 0

    @property
    def names(self) -> tuple[str, ...]:
        """The coefficients, as arch names them."""
        if self.lags:
            return ("Const", *(f"y[{lag}]" for lag in range(1, self.lags + 1)))
        return ("mu",) if self.constant else ()

    def regressors(self, returns: Array) -> Array:
        """One row per coefficient, one column per return after the first `lags`."""
        rows = np.ones((len(self.names), len(returns) - self.lags))
        for lag in range(1, self.lags + 1):
            rows[lag] = returns[self.lags - lag : -lag]
        return rows

    def path(self, coefficients: tuple[float, ...], returns: Array) -> Array:
        """The mean of each return after the first `lags`, and of the one still to come."""
        days = len(returns) - self.lags + 1
        if not coefficients:
            return np.zeros(days)
        means = np.full(days, coefficients[0])
        for lag in range(1, self.lags + 1):
            means += coefficients[lag] * returns[self.lags - lag :][:days]
        return means

    def rescaled(self, coefficients: Array, scale: float) -> tuple[float, ...]:
        """The coefficients for returns that are `scale` times as large."""
        values = coefficients.tolist()
        return (values[0] * scale, *values[1:]) if values else ()
