"""Turns names, files and tables into networks, and networks back into files.

`loading.load_scenario` and `saving.write_network` are the ways in. A table becomes a network in three
stages, which `reading.py` runs in order. Each is a folder that knows nothing of the next:

1. `cells` turns text, a workbook, records or a data frame into a `Grid` of cells.
2. `steps` finds the header, the rows and the columns in a grid, and gives a `Table` of checked values.
3. `meanings` turns a table of relays, a schedule or a trace into the settings of a network. For a packet
   log, `logs` does that instead.

Three rules hold throughout. What the user states in `options.py` replaces any guess. A guess must fit the
values too. Whatever a stage decides goes into the record of `interpretations.py`, with a warning and a
remedy if another reading would give other numbers. An unusual heading is a case for `columns=`, and not for
a new rule.
"""
