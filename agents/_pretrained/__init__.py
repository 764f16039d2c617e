"""One small agent that plays any fixed network with no training of its own. It needs NumPy alone."""
