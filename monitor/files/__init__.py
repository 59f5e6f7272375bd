"""Reading users' files of prices, positions, forecasts and settings, and writing the ledger."""
