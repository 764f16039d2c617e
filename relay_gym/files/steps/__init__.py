"""The second stage of reading a table: finds the header, rows and columns of a `Grid`, and gives a `Table`.

The steps run in the order `layout`, `rows`, `columns`. Then `table` and `times` parse a column on demand.
"""
