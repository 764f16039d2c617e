"""The second stage of reading a table: finds the header, rows and columns of a `Grid`, and gives a `Table`.

`layout` and `rows` tidy the grid, `columns` and `counts` give roles, and `table` and `times` parse.
"""
