"""Networks from names, files and tables, and back to files. May import `networks` and below.

A table is read in three stages, each a folder that knows nothing of the next:

1. `cells` turns a container (text, a workbook, records, a data frame) into a `Grid` of cells.
2. `steps` finds the header, the rows and the columns in a grid, and gives a `Table` of values.
3. `meanings` turns a table into the settings of a network.
"""
