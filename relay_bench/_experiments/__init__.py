"""Measurements besides comparisons: the paper's sweeps, trade-offs, and the weight for a throughput."""
