"""The last stage of reading a table: turns a `Table` into the settings of a network."""
