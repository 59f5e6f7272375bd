"""Books: positions in, and their P&L, forecasts, limits and capital out."""
