"""Our own agents: baselines, the pretrained one, learners, and learners that were saved."""

import dataclasses
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import agents
import baselines
from agents.internal import DESCRIPTION_FILE, WEIGHTS_FILE, read_description, read_weights
from relay_bench._specs.base import AgentSpec, Files, digest
from relay_gym.internal import Agent, Network, table_shape

# A comparison keeps this beside each agent that it trains. Only the same code finds that folder again.
_CHECKPOINTS_FILE = "checkpoints.bin"
_MOST_REFUSALS = 2  # of exact gaps along one learning curve, since a refusal can take seconds


@dataclasses.dataclass(frozen=True)
class BaselineSpec(AgentSpec):
    """One of `baselines.names()`."""

    def check(self, network: Network) -> None:
        if self.source not in baselines.names(network):
            baselines.make(self.source, network)  # raises the error that says why not
        table_shape(network)

    def build(self, network: Network, seed: int, scratch: Path) -> Agent:
        return baselines.make(self.source, network, seed)


@dataclasses.dataclass(frozen=True)
class PretrainedSpec(AgentSpec):
    """The agent of `agents.pretrained`."""

    source: str = "pretrained"

    def check(self, network: Network) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its job puts them in the table
            agents.pretrained(network)

    def build(self, network: Network, seed: int, scratch: Path) -> Agent:
        return agents.pretrained(network)


@dataclasses.dataclass(frozen=True)
class LearnerSpec(AgentSpec):
    """One training seed of one of `agents.names()`. Its job trains it, unless `trained` has its files."""

    overrides: dict[str, Any] = dataclasses.field(default_factory=dict)
    trained: Files = dataclasses.field(default_factory=dict, repr=False)
    extra = "train"

    def hyperparameters(self, network: Network) -> dict[str, Any]:
        return agents.hyperparameters(self.source, network, **self.overrides)

    @property
    def fingerprint(self) -> str:
        return repr((self.source, self.training_seed, sorted(self.overrides.items())))

    def check(self, network: Network) -> None:
        agents.hyperparameters(self.source, network)

    def train(
        self, network: Network, scratch: Path, logs: Path | None, progress: Callable[[float], None]
    ) -> Files:
        """Train the agent, and return the files that it and its checkpoints are saved in."""
        assert self.training_seed is not None
        agent = agents.train(
            self.source,
            network,
            self.training_seed,
            tensorboard_log=logs,
            progress=progress,
            **self.overrides,
        )
        agent.save(scratch)
        (scratch / _CHECKPOINTS_FILE).write_bytes(agent._pack_checkpoints())
        return {path.name: path.read_bytes() for path in scratch.iterdir()}

    def build(self, network: Network, seed: int, scratch: Path) -> Agent:
        return _load(self.trained, scratch)

    def exact_checkpoint_gaps(self, agent: "agents.LearnedAgent") -> list[float | None]:
        """Return the exact gap at each point of the built agent's learning curve, or None if it has none."""
        checkpoints = list(agent._unpack_checkpoints(self.trained.get(_CHECKPOINTS_FILE, b"")))
        gaps: list[float | None] = [None] * len(agent.learning_curve)
        refusals = 0
        # The best come first, since sampling says least about a small gap, and poor policies roam furthest.
        for index in sorted(range(len(checkpoints)), key=lambda index: agent.learning_curve[index][1]):
            try:
                gaps[index] = baselines.exact_gap(checkpoints[index], agent.scenario).gap
            except ValueError:
                refusals += 1
                if refusals == _MOST_REFUSALS:
                    break
        return gaps


@dataclasses.dataclass(frozen=True)
class SavedSpec(AgentSpec):
    """A folder that `relay-bench train` or `agent.save` wrote."""

    trained_on: Network
    files: Files = dataclasses.field(repr=False)
    extra = "train"

    @classmethod
    def read(cls, source: str, folder: Path) -> "SavedSpec":
        description = read_description(folder)
        files = {
            DESCRIPTION_FILE: (folder / DESCRIPTION_FILE).read_bytes(),
            WEIGHTS_FILE: read_weights(folder, description),
        }
        if (folder / _CHECKPOINTS_FILE).is_file():
            files[_CHECKPOINTS_FILE] = (folder / _CHECKPOINTS_FILE).read_bytes()
        return cls(source, description.scenario, files)

    @property
    def fingerprint(self) -> str:
        return digest(self.files[DESCRIPTION_FILE], self.files[WEIGHTS_FILE])

    def check(self, network: Network) -> None:
        own = self.trained_on
        if network.num_relays != own.num_relays:
            raise ValueError(
                f"agent {self.source!r} was saved for {own.num_relays} relays, "
                f"but scenario {network.name!r} has {network.num_relays}"
            )
        if (network.observation_size, network.action_space()) != (own.observation_size, own.action_space()):
            raise ValueError(
                f"agent {self.source!r} was trained on {own.name!r}, a {own.kind} network, and cannot play "
                f"{network.name!r}, a {network.kind} one: their observations or actions differ"
            )

    def build(self, network: Network, seed: int, scratch: Path) -> Agent:
        return _load(self.files, scratch)


def built_in_specs() -> dict[str, AgentSpec]:
    """Return the agents that have a name, by that name."""
    specs = [*map(BaselineSpec, baselines.names()), PretrainedSpec(), *map(LearnerSpec, agents.names())]
    return {spec.source: spec for spec in specs}


def _load(files: Files, scratch: Path) -> Agent:
    for name, contents in files.items():
        (scratch / name).write_bytes(contents)
    return agents.load(scratch)
