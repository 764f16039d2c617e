"""From a `Grid` of cells to a `Table` of values. `pipeline` has the order of the steps."""
