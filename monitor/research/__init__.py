"""Backtests, scores and single fits, run on files and data frames without Redis."""
