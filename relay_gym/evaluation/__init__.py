"""Measures agents, on any kind of network. May import `files` and below."""
