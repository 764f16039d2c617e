"""From finished jobs to the numbers of a table."""
