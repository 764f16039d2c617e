"""Bursty links that come from a packet log: replayed as they were recorded, or as the model fitted to it."""
