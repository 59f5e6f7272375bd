"""Finding the closes and ticks in a user's table, and checking that they are prices.

`columns` chooses the price columns, with `header_symbols` for tables that name symbols in their
headers. `quotes` lists every price with its symbol and date, and `daily` reduces that list to one
close a day. `reading` and `ticks` are the entry points for files, and `frames` for data frames.
"""
