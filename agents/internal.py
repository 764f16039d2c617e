"""What `relay_bench` needs of `agents` beyond its public names.

This is not a public interface: any of it may change in any release. Importing it loads no torch.
"""

from typing import TYPE_CHECKING

from agents._folder import DESCRIPTION_FILE, WEIGHTS_FILE, read_description, read_weights
from agents._learners import recipe_name

if TYPE_CHECKING:
    from agents._learned import pack_checkpoints, unpack_checkpoints

_NEED_TORCH = ("pack_checkpoints", "unpack_checkpoints")

__all__ = [
    "DESCRIPTION_FILE",
    "WEIGHTS_FILE",
    "pack_checkpoints",
    "read_description",
    "read_weights",
    "recipe_name",
    "unpack_checkpoints",
]


def __getattr__(name: str) -> object:
    if name not in _NEED_TORCH:
        raise AttributeError(f"module 'agents.internal' has no attribute {name!r}")
    from agents import _learned

    return getattr(_learned, name)
