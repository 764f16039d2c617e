"""Options that several commands share."""

import ast
from pathlib import Path
from typing import Annotated, Any

from typer import Option

_NETWORK = "Scenario settings (each replaces or completes the scenario's)"
_EACH = "One number, or one a relay with commas between."

Scenario = Annotated[str | None, Option(help="A built-in name or a file.", show_default="fig2a")]
FirstHop = Annotated[str | None, Option(help=_EACH, rich_help_panel=_NETWORK)]
SecondHop = Annotated[str | None, Option(help=_EACH, rich_help_panel=_NETWORK)]
HoldingCost = Annotated[str | None, Option(help=_EACH, rich_help_panel=_NETWORK)]
BufferSize = Annotated[str | None, Option(help=_EACH, rich_help_panel=_NETWORK)]
ThroughputWeight = Annotated[float | None, Option(help="Reward for a delivery.", rich_help_panel=_NETWORK)]
Horizon = Annotated[int | None, Option(help="Length of a run or schedule.", rich_help_panel=_NETWORK)]

Agents = Annotated[
    str | None,
    Option(
        help="With commas between: built-in names, folders of saved agents, or module:factory.",
        show_default="the six baselines, ppo and dqn",
    ),
]
Out = Annotated[Path | None, Option(help="Folder for the results.", show_default="a folder in results/")]
Seeds = Annotated[int, Option(help="Training seeds for each learner.")]
Seed = Annotated[int, Option(help="Seed of the evaluation channels, and the first training seed.")]
Runs = Annotated[int, Option(help="Evaluation runs.")]
Slots = Annotated[int | None, Option(help="Slots in a run.", show_default="the scenario's horizon")]
Steps = Annotated[int | None, Option(help="Training steps.", show_default="the recipe's")]
Set = Annotated[
    list[str] | None, Option("--set", help="A hyperparameter, as gamma=0.95 or ppo.gamma=0.95. Repeatable.")
]
Workers = Annotated[int | None, Option(help="Local processes.", show_default="all cores")]
Scheduler = Annotated[str | None, Option(help="Address of a Dask scheduler to run the jobs on.")]
TensorBoard = Annotated[Path | None, Option(help="Folder for TensorBoard logs of the training.")]
Force = Annotated[bool, Option("--force", help="Replace what is there.")]

_PER_RELAY = ("first_hop", "second_hop", "holding_cost", "buffer_size")


def network_from(given: dict[str, Any]) -> Any:
    """The network that a command's `scenario` and scenario settings stand for."""
    from relay_gym.internal import load_or_default, parse_number

    settings = {key: given[key] for key in ("throughput_weight", "horizon") if given.get(key) is not None}
    for field in _PER_RELAY:
        if given.get(field) is not None:
            numbers = [parse_number(field, text, ".") for text in given[field].split(",")]
            settings[field] = numbers if len(numbers) > 1 else numbers[0]
    return load_or_default(given["scenario"], settings, "fig2a")


def split_list(option: str, text: str) -> list[str]:
    items = [item.strip() for item in text.split(",") if item.strip()]
    if not items:
        raise ValueError(f"{option} is empty")
    for item in items:
        if items.count(item) > 1:
            raise ValueError(f"{option} has {item!r} twice")
    return items


def overrides_from(assignments: list[str] | None, steps: int | None) -> dict[str, Any]:
    overrides: dict[str, Any] = {} if steps is None else {"steps": steps}
    for assignment in assignments or ():
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, got {assignment!r}")
        try:
            overrides[key] = ast.literal_eval(text.capitalize())
        except (ValueError, SyntaxError):
            raise ValueError(f"--set {key} needs a number, a list, true or false, got {text!r}") from None
    return overrides


def check_replaceable(path: Path, force: bool) -> None:
    if path.exists() and not force:
        raise ValueError(f"{path} exists. Choose another place, or add --force to replace it")
