"""From each kind of container to a `Grid` of cells."""
