"""Baselines as compiled policies, for what a table of scores cannot do. These modules load numba.

A rule prepares what is known of a network. Its policy is a named tuple of arrays, whose `choose` numba
compiles. That cannot allocate, so its scratch space is among the fields.
"""
