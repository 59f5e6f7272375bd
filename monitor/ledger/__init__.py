"""The ledger: each day's P&L beside the forecasts that were made for that day."""
