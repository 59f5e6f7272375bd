"""Market data: closes, corporate actions, calendars, and the risk factors made from them."""
