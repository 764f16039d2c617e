"""Random streams, arrival and departure, and their compilation. May import `support`."""
