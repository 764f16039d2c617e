"""Turns the `agents` of a comparison, in any of its forms, into descriptions."""

import dataclasses
import glob
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from relay_bench._specs.base import AgentSpec
from relay_bench._specs.factory import FactorySpec
from relay_bench._specs.in_memory import InMemorySpec
from relay_bench._specs.ours import BaselineSpec, SavedSpec, built_in_specs
from relay_bench._specs.sb3 import SB3Spec, final_model
from relay_gym.internal import Agent, shown, unknown

Agents = str | Mapping[str, Agent] | Iterable[Agent] | Agent


def parse_agents(given: Agents) -> list[AgentSpec]:
    """Describe each agent. `given` maps rows' names to agents, lists agents, or is the text of `--agents`."""
    named = given.items() if isinstance(given, Mapping) else map(_split_off_name, _items(given))
    rows = [_row(name, item) for name, item in named]
    if not rows:
        raise ValueError("--agents is empty")
    names = [row[0].row for row in rows]
    for name in names:
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise ValueError(f"a row's name must be printable text, got {shown(name)}")
        if names.count(name) > 1:
            raise ValueError(
                f"--agents has {name!r} twice. NAME=AGENT, or a dict in Python, names a row, and "
                "NAME=A+B, or a list, gives one row several seeds"
            )
    return [spec for row in rows for spec in row]


def with_baseline(specs: list[AgentSpec], name: str) -> list[AgentSpec]:
    """Return `specs` with a row added for the named baseline, unless it has one."""
    if BaselineSpec(name) in specs:
        return specs
    is_taken = any(spec.row == name for spec in specs)
    return [*specs, BaselineSpec(name, row=f"{name} (baseline)" if is_taken else name)]


def _items(given: Agents) -> Iterable[Agent]:
    if isinstance(given, str):
        return [item.strip() for item in given.split(",") if item.strip()]
    return given if isinstance(given, list | tuple | set | type({}.keys())) else [given]


def _split_off_name(item: Agent) -> tuple[str | None, Agent]:
    """Take `NAME=AGENT` apart, unless the whole is a path."""
    if not isinstance(item, str) or "=" not in item or _exists(item) or _matches(item):
        return None, item
    name, _, agent = item.partition("=")
    return name.strip(), agent.strip()


def _row(name: str | None, item: Agent) -> list[AgentSpec]:
    """Describe the agents of one row: a single agent, or the training seeds of one method."""
    seeds = _seeds_in(item) if isinstance(item, str) else item
    if not isinstance(seeds, list | tuple):
        spec = _describe(item)
        return [dataclasses.replace(spec, row=spec.source if name is None else name)]
    specs = list(map(_describe, seeds))
    if not specs:
        raise ValueError(f"agent {name!r} is an empty list")
    ours = [spec.source for spec in specs if spec in built_in_specs().values()]
    if ours:
        raise ValueError(f"a list holds one method's trained models, so {ours[0]!r} needs a row of its own")
    if name is None:
        name = item if isinstance(item, str) else specs[0].source
    return [dataclasses.replace(spec, row=name, training_seed=place) for place, spec in enumerate(specs)]


def _seeds_in(text: str) -> list[str] | None:
    """Return the parts of `a+b`, or what a pattern matches. A path that exists is never taken apart."""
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
    """Whether `text` is a path that exists, with or without a `:factory` after it."""
    return any(os.path.exists(os.path.expanduser(each)) for each in (text, text.rpartition(":")[0]))  # noqa: PTH110, PTH111


def _describe(item: Agent) -> AgentSpec:
    """Describe one agent, given as an object, a built-in name, a path or `module:factory`."""
    if not isinstance(item, str | os.PathLike):
        return InMemorySpec.of(item)
    text, path = os.fspath(item), Path(item).expanduser()
    built_in = built_in_specs()
    if isinstance(item, str) and (text in built_in or (text.lower() in built_in and not path.exists())):
        return built_in[text.lower()]
    if text and path.is_dir():
        model = final_model(path)
        return SB3Spec.read(text, model) if model else SavedSpec.read(text, path)
    if ":" in text and text.rpartition(":")[2].isidentifier() and not path.exists():
        return FactorySpec.read(text)
    if path.suffix == ".py":
        raise ValueError(f"agent {text!r}: say which function or class of it, as in {text}:make_agent")
    for archive in (path, Path(f"{path}.zip")):  # SB3's `save` adds the suffix
        if archive.is_file():
            return SB3Spec.read(text, archive)
    if path.name != text or path.suffix:
        raise ValueError(f"agent {text!r}: no such folder or file")
    raise ValueError(f"{unknown('agent', text, list(built_in))}, a folder, a zip, or module:factory")
