"""Where our code is installed, and two things that other software can do to it."""

import importlib.util
import os
from pathlib import Path

OUR_PACKAGES = ("relay_gym", "baselines", "agents", "relay_bench")
_ROOT = Path(__file__).parents[2]
_NOT_THE_USERS = (
    *(f"{_ROOT / package}{os.sep}" for package in OUR_PACKAGES),
    f"{Path(os.__file__).parent}{os.sep}",
    "<frozen",
)


def is_users_file(file: str) -> bool:
    """Whether a source file is neither ours, nor Python's, nor that of an installed library."""
    return not (file.startswith(_NOT_THE_USERS) or "site-packages" in file or "dist-packages" in file)


def check_packages() -> None:
    """Raise an `ImportError` if another package called `agents` or `baselines` hides ours."""
    for package, our_mark in {"agents": b'"VecEnvAdapter"', "baselines": b'"whittle_indices"'}.items():
        spec = importlib.util.find_spec(package)
        origin = Path(spec.origin) if spec and spec.origin else None
        # Installed into one folder, two packages' files mix, and the last __init__.py wins.
        if origin is None or our_mark not in origin.read_bytes():
            raise ImportError(
                f"`import {package}` finds {origin or 'no such package'}, which is not relay-gym's. OpenAI "
                "publishes a package of that name, and a file or folder of yours may have it too. Rename "
                "yours, or install relay-gym in a virtual environment of its own"
            )


def drop_unusable_backend() -> None:
    """Forget the plotting backend that Jupyter names for every program it starts, if it is not installed.

    Without that backend's package, matplotlib cannot even be imported.
    """
    if "inline" in os.environ.get("MPLBACKEND", "") and importlib.util.find_spec("matplotlib_inline") is None:
        del os.environ["MPLBACKEND"]
