"""Books on a desk: their positions come in, and their P&L, forecasts and alerts go out.

This package uses a few terms of its own:

- A book's members are the symbols whose prices it uses, as positions or as FX rates.
- To close a day is to compute its P&L, score it, and issue the forecast for the next day.
- To restate is to compute past rows of the ledger again, as after a correction.
- A live entry is current data, and can raise alerts. Loaded history raises none.
- Gathering is a debounce. After a position or an actual P&L, a book waits briefly for more such
  entries, so that it is computed once for all of them.
- Format 2 is the storage format of the earlier releases, whose books had no `calendar` key. Those
  releases valued a book on every day on which any member had a close.
"""
