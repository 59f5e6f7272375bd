"""Pure functions that score forecasts against what happened: backtests, losses and capital.

These conventions hold throughout the package:

- A loss is a negative P&L, while VaR and ES state a loss as a positive number.
- An exception is a day whose loss is greater than its VaR.
- p is the tail probability `1 - level`, the probability of an exception under a correct model.
- A day's `pit`, or probability integral transform, is the probability that its forecast gave to a
  P&L below the realised one. Under a correct model, the pits are independent and uniform.
"""
