"""The first stage of reading a table: turns each kind of container into a `Grid` of cells."""
