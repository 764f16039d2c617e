"""Jupyter names its plotting backend in the environment of every program that it starts."""

import importlib.util
import os


def drop_unusable_backend() -> None:
    """Without that backend's package, matplotlib cannot even be imported."""
    if "inline" in os.environ.get("MPLBACKEND", "") and importlib.util.find_spec("matplotlib_inline") is None:
        del os.environ["MPLBACKEND"]
