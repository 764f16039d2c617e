"""What to measure: comparisons, the paper's sweeps and trade-offs. Each ends in a results document."""
