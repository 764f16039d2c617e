"""From a `Table` to the settings of a network. `choice` tells which kind of table it is."""
