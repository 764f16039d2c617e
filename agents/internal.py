"""What `relay_bench` needs of `agents` beyond its public names.

This is not a public interface: any of it may change in any release. Importing it loads no torch.
"""

from typing import TYPE_CHECKING

from agents._folder import DESCRIPTION_FILE, WEIGHTS_FILE, read_description, read_weights
from agents._learners import recipe_name

if TYPE_CHECKING:
    from agents._learned import pack_checkpoints, unpack_checkpoints


def __getattr__(name: str) -> object:
    if name not in ("pack_checkpoints", "unpack_checkpoints"):  # these load torch
        raise AttributeError(f"module 'agents.internal' has no attribute {name!r}")
    from agents import _learned

    return getattr(_learned, name)
