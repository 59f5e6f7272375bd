"""Books on a desk: their positions come in, and their P&L, forecasts and alerts go out."""
