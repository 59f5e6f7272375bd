"""The one reader for users' tables, whatever their file format, language and layout.

`formats` turns a file into a grid of cells. `layout` finds the header and the kind of each column.
`table` then reads the columns that its caller chooses, with `dates` and `numbers` parsing the
cells. Throughout the package, a column is identified by its index, counted from 0.
"""
