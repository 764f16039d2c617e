"""One small agent that plays any fixed network at once. It needs NumPy alone."""

from agents._pretrained.agent import pretrained

__all__ = ["pretrained"]
