"""Checks, limits, safe writes and a digest of the source. Imports nothing else of relay_gym."""
