"""From the `agents` of a comparison, in any of its forms, to the rows of the table."""

import dataclasses
import glob
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import agents
import baselines
from relay_bench._players.builtin import Baseline, Learner, Pretrained, Saved
from relay_bench._players.factory import Factory
from relay_bench._players.objects import InMemory
from relay_bench._players.player import Player
from relay_bench._players.sb3 import SB3Model
from relay_bench._players.zoo import final_model
from relay_gym.internal import shown, unknown


@dataclasses.dataclass(frozen=True)
class Entrant:
    """A row: one agent, or the training seeds of one method."""

    name: str
    players: tuple[Player, ...]
    has_seeds: bool = False


def resolve(given: Any) -> list[Entrant]:
    """`given` maps rows' names to agents, lists agents, or is the text of `--agents`."""
    if isinstance(given, Mapping):
        entrants = [_entrant(name, item) for name, item in given.items()]
    else:
        entrants = [_entrant(*_named(item)) for item in _items(given)]
    if not entrants:
        raise ValueError("--agents is empty")
    names = [entrant.name for entrant in entrants]
    for name in names:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise ValueError(f"a row's name must be printable text, got {shown(name)}")
        if names.count(name) > 1:
            raise ValueError(
                f"--agents has {name!r} twice. NAME=AGENT, or a dict in Python, names a row, and "
                "NAME=A+B, or a list, gives one row several seeds"
            )
    return entrants


def with_baselines(entrants: list[Entrant], names: list[str]) -> list[Entrant]:
    """With a row for each of those baselines that has none."""
    missing = [
        name for name in dict.fromkeys(names) if all(each.players[0] != Baseline(name) for each in entrants)
    ]
    taken = {entrant.name for entrant in entrants}
    return entrants + [Entrant(name + " (baseline)" * (name in taken), (Baseline(name),)) for name in missing]


def builtin_players() -> dict[str, Player]:
    players = [*map(Baseline, baselines.names()), Pretrained(), *map(Learner, agents.names())]
    return {player.source: player for player in players}


def _items(given: Any) -> Iterable[Any]:
    if isinstance(given, str):
        return [item.strip() for item in given.split(",") if item.strip()]
    return given if isinstance(given, list | tuple | set | type({}.keys())) else [given]


def _named(item: Any) -> tuple[str | None, Any]:
    if not isinstance(item, str) or "=" not in item or _exists(item) or _matches(item):
        return None, item
    name, _, agent = item.partition("=")
    return name.strip(), agent.strip()


def _entrant(name: str | None, item: Any) -> Entrant:
    seeds = _seeds_in(item) if isinstance(item, str) else item
    if not isinstance(seeds, list | tuple):
        player = _player(item)
        return Entrant(player.source if name is None else name, (player,), isinstance(player, Learner))
    players = tuple(map(_player, seeds))
    if not players:
        raise ValueError(f"agent {name!r} is an empty list")
    if ours := [each.source for each in players if each in builtin_players().values()]:
        raise ValueError(f"a list holds one method's trained models, so {ours[0]!r} needs a row of its own")
    if name is None:
        name = item if isinstance(item, str) else players[0].source
    return Entrant(name, players, has_seeds=True)


def _seeds_in(text: str) -> list[str] | None:
    """The parts of `a+b`, or what a pattern matches. A path that exists is never taken apart."""
    if _exists(text) or not set(text) & set("+*?"):
        return None
    parts = [text] if _matches(text) else [part.strip() for part in text.split("+")]
    for part in parts:
        if set(part) & set("*?") and not _matches(part):
            raise ValueError(f"agent {part!r}: nothing matches")
    return [found for part in parts for found in _matches(part) or [part]]


def _matches(pattern: str) -> list[str]:
    is_pattern = set(pattern) & set("*?")
    return sorted(glob.glob(str(Path(pattern).expanduser()))) if is_pattern else []  # noqa: PTH207


def _exists(text: str) -> bool:
    return any(os.path.exists(os.path.expanduser(each)) for each in (text, text.rpartition(":")[0]))  # noqa: PTH110, PTH111


def _player(item: Any) -> Player:
    if not isinstance(item, str | os.PathLike):
        return InMemory.of(item)
    text, path = os.fspath(item), Path(item).expanduser()
    builtin = builtin_players()
    if isinstance(item, str) and (text in builtin or (text.lower() in builtin and not path.exists())):
        return builtin[text.lower()]
    if text and path.is_dir():
        return SB3Model.read(text, model) if (model := final_model(path)) else Saved.read(text, path)
    if ":" in text and text.rpartition(":")[2].isidentifier() and not path.exists():
        return Factory.read(text)
    if path.suffix == ".py":
        raise ValueError(f"agent {text!r}: say which function or class of it, as in {text}:make_agent")
    for archive in (path, Path(f"{path}.zip")):  # SB3's `save` adds the suffix
        if archive.is_file():
            return SB3Model.read(text, archive)
    if path.name != text or path.suffix:
        raise ValueError(f"agent {text!r}: no such folder or file")
    raise ValueError(f"{unknown('agent', text, list(builtin))}, a folder, a zip, or module:factory")
