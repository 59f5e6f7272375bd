"""The risk of a portfolio: its P&L by position and scenario, and the measures made from that P&L.

These classes describe what a book holds, and each builds on an earlier one:

- A `Position` is a symbol with its product, its currency and its FX rate. It has no quantity.
- A `Holding` is a position with its quantity on every day of the book's history.
- A `Portfolio` is the positions that are held at one close, with their quantities at that close.
- A `PricedPortfolio` is a portfolio with the prices and FX rates of one close.
- `HistoricalScenarios` is a priced portfolio with the market's moves on each past day.

The desk has two more. `Held` is one quantity as the configuration states it, and goes into a
holding. `PositionState` is a position's quantity, value and risk as the desk stores them.

A `day` is a date ordinal. A `level` is a confidence level where a forecast is concerned, and a
price or an FX rate in a `MarketState`.
"""
