"""Our own agents: baselines, the pretrained one, learners, and learners that were saved."""

import dataclasses
import warnings
from pathlib import Path
from typing import Any

import agents
import baselines
from agents._folder import DESCRIPTION_FILE, WEIGHTS_FILE, read_description, read_weights
from relay_bench._players.player import Files, Player, digest, unpack
from relay_gym.internal import Network, table_shape


@dataclasses.dataclass(frozen=True)
class Baseline(Player):
    source: str

    def check(self, network: Network) -> None:
        if self.source not in baselines.names(network):
            baselines.make(self.source, network)  # to say why not
        table_shape(network)

    def build(self, network: Network, seed: int, scratch: Path) -> Any:
        return baselines.make(self.source, network, seed)


@dataclasses.dataclass(frozen=True)
class Pretrained(Player):
    source: str = "pretrained"

    def check(self, network: Network) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its job puts them in the table
            agents.pretrained(network)

    def build(self, network: Network, seed: int, scratch: Path) -> Any:
        return agents.pretrained(network)


@dataclasses.dataclass(frozen=True)
class Learner(Player):
    """One training seed of a learner. Its job trains it, unless `trained` has the files of that."""

    source: str
    seed: int = 0
    overrides: dict[str, Any] = dataclasses.field(default_factory=dict)
    trained: Files = dataclasses.field(default_factory=dict, repr=False)
    extra = "train"

    def hyperparameters(self, network: Network) -> dict[str, Any]:
        return agents.hyperparameters(self.source, network, **self.overrides)

    @property
    def fingerprint(self) -> str:
        return repr((self.source, self.seed, sorted(self.overrides.items())))

    def check(self, network: Network) -> None:
        agents.hyperparameters(self.source, network)

    def train(self, network: Network, scratch: Path, **options: Any) -> Files:
        agents.train(self.source, network, self.seed, **options, **self.overrides).save(scratch)
        return {path.name: path.read_bytes() for path in scratch.iterdir()}

    def build(self, network: Network, seed: int, scratch: Path) -> Any:
        return agents.load(unpack(self.trained, scratch))


@dataclasses.dataclass(frozen=True)
class Saved(Player):
    source: str
    trained_on: Network
    files: Files = dataclasses.field(repr=False)
    extra = "train"

    @classmethod
    def read(cls, source: str, folder: Path) -> "Saved":
        description = read_description(folder)
        files = {
            DESCRIPTION_FILE: (folder / DESCRIPTION_FILE).read_bytes(),
            WEIGHTS_FILE: read_weights(folder, description),
        }
        return cls(source, description.scenario, files)

    @property
    def fingerprint(self) -> str:
        return digest(*self.files.values())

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

    def build(self, network: Network, seed: int, scratch: Path) -> Any:
        return agents.load(unpack(self.files, scratch))
