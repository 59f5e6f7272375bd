"""Tails, which turn a forecast volatility into VaR, ES and the probability of a return.

A tail describes the standardised residual `z = (return - mean) / sigma`. A loss is a negative z.
At the tail probability `p = 1 - level`, VaR is minus the p-quantile, and ES is minus the mean below
that quantile.
"""
