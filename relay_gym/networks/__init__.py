"""The kinds of network, one folder each. May import `dynamics` and `support`."""
