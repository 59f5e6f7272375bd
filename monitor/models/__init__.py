"""Models that forecast the next return's volatility, VaR and ES from past returns.

A model has three parts, which appear in `return = mean + sigma * z`:

- The mean is zero, a constant or an autoregression. A return less its mean is a residual, `e`.
- The filter, such as GARCH, turns past residuals into the next day's volatility, `sigma`.
- The tail gives the distribution of the standardised residual `z = e / sigma`.

A loss is a negative return, and VaR and ES state it as a positive number in the returns' units.
A level is a confidence such as 0.99, and its tail probability is one minus the level.
"""
