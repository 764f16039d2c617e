"""Fits the two-state model to the links of a packet log, and says how far it is from them.

`relay_gym.files.logs` reads the log. Here `estimates` finds each link's parameters, `checks` tests the model
on it and plays it beside the recordings, and `fitting` gives the verdicts.
"""
