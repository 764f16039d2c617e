"""One source, and links that never change: the paper's problem."""
