"""Baselines as compiled policies, for what a table of scores cannot do. These modules load numba."""
