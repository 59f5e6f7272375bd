"""Reading a file of VaR forecasts and the P&L that they were made for, as input to `evaluate`.

`terms` finds the level, horizon and units in a column's name, and `names` finds what the column
holds. `header` applies both to all the header rows and titles of a table. `columns` decides which
columns are scored together, and `reading` is the entry point.
"""
