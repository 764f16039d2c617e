"""Checks, limits and safe writes. Imports nothing else of relay_gym."""
