"""Volatility filters, which turn past residuals into the next day's variance.

In the formulas of this package, `e[t]` is day t's residual, which is its return less its mean, and
`z[t] = e[t] / sigma[t]`. In kernels, a name such as `d_omega` holds a derivative in that parameter.
"""
