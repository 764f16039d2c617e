"""Writes and reads the two files of a saved agent. This module needs no torch."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from agents._learners import names
from agents._recipes import Hyperparameters
from relay_gym import load_scenario
from relay_gym.internal import Network, check_format, check_known, read_text, write_atomically

FORMAT = 1
DESCRIPTION_FILE, WEIGHTS_FILE = "agent.json", "weights.safetensors"
_MOST_BYTES = 200_000_000


class SavedDescription(NamedTuple):
    """What `agent.json` says: the fields of a `LearnedAgent`, and the checksum of its weights."""

    name: str
    scenario: Network
    seed: int
    hyperparameters: Hyperparameters
    learning_curve: list[tuple[int, float]]
    weights_sha256: str


def write_agent(folder: Path, description: dict[str, Any], weights: bytes) -> None:
    """Write both files, adding the format's version and the checksum of `weights` to the description."""
    stored = {"format": FORMAT, **description, "weights_sha256": hashlib.sha256(weights).hexdigest()}
    folder.mkdir(parents=True, exist_ok=True)
    write_atomically(
        {folder / WEIGHTS_FILE: weights, folder / DESCRIPTION_FILE: json.dumps(stored, indent=1)}
    )


def read_description(folder: Path) -> SavedDescription:
    """Read `agent.json`. Any fault in it is a ValueError that names the file."""
    path = folder / DESCRIPTION_FILE
    if not path.is_file():
        raise ValueError(f"{folder} is not a saved agent: it has no {DESCRIPTION_FILE}")
    try:
        stored = json.loads(read_text(path, _MOST_BYTES))
        check_format(stored["format"], FORMAT)
        check_known("learner", [stored["name"]], names())
        return SavedDescription(
            stored["name"],
            load_scenario(dict(stored["scenario"])),
            stored["seed"],
            stored["hyperparameters"],
            [(steps, objective) for steps, objective in stored["learning_curve"]],
            stored["weights_sha256"],
        )
    except KeyError as error:
        raise ValueError(f"{path}: {error} is missing") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from None


def read_weights(folder: Path, description: SavedDescription) -> bytes:
    """Read the weights file, and check that it is the one that `description` was saved with."""
    path = folder / WEIGHTS_FILE
    if not path.is_file():
        raise ValueError(f"{folder} is not a whole saved agent: it has no {WEIGHTS_FILE}")
    weights = path.read_bytes()
    if hashlib.sha256(weights).hexdigest() != description.weights_sha256:
        raise ValueError(f"{path} is damaged, or belongs to another agent: its checksum is wrong")
    return weights
