"""Notices when another package called `agents` or `baselines` hides ours."""

import importlib.util
from pathlib import Path


def check_packages() -> None:
    for package in ("agents", "baselines"):
        spec = importlib.util.find_spec(package)
        origin = Path(spec.origin) if spec and spec.origin else None
        # Installed into one folder, two packages' files mix, and the last __init__.py wins.
        if origin is None or not _is_ours(package, origin.read_bytes()):
            raise ImportError(
                f"`import {package}` finds {origin or 'no such package'}, which is not relay-gym's. OpenAI "
                "publishes a package of that name, and a file or folder of yours may have it too. Rename "
                "yours, or install relay-gym in a virtual environment of its own"
            )


def _is_ours(package: str, code: bytes) -> bool:
    own_name = {"agents": b'"VecEnvAdapter"', "baselines": b'"whittle_indices"'}[package]
    return own_name in code
