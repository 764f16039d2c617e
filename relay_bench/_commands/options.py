"""Options that several commands share, each declared once."""

import ast
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, BadParameter, Option


class Flag(NamedTuple):
    """An option in a group. `read` turns what was typed into the keyword of the Python interface."""

    annotation: Any
    default: Any = None
    read: Callable[[str, Any], Any] = lambda _name, typed: typed


def takes(**groups: dict[str, Flag]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the flags of each group. It gets those that were typed, as one dict for each group."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def collecting(**typed: Any) -> None:
            given: dict[str, dict[str, Any]] = {group: {} for group in groups}
            for group, flags in groups.items():
                for name, flag in flags.items():
                    value = typed.pop(name)
                    if value is not None:
                        given[group][name] = flag.read(name, value)
            command(**typed, **given)

        own = [each for each in inspect.signature(command).parameters.values() if each.name not in groups]
        added = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=f.default, annotation=f.annotation
            )
            for flags in groups.values()
            for name, f in flags.items()
        ]
        vars(collecting)["__signature__"] = inspect.Signature([*own, *added])
        return collecting

    return decorate


def whole(*names: str, **options: Any) -> Any:
    """Declare an option that takes a whole number, also as 1e5 or 100_000."""

    def parse(typed: Any) -> int:
        try:
            number = int(typed) if str(typed).isdigit() else float(typed)
            if number == int(number):
                return int(number)
        except (ValueError, OverflowError):
            pass
        raise BadParameter(f"{typed!r} is not a whole number")

    return Option(*names, parser=parse, metavar="N", **options)


def complete_scenario(incomplete: str) -> list[str]:
    from relay_gym import scenario_names

    return [name for name in scenario_names("all") if name.startswith(incomplete)]


def _hyperparameters(_name: str, assignments: list[str]) -> dict[str, Any]:
    """Read the `NAME=VALUE` texts of `--set`."""
    overrides = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise ValueError(f"--set takes NAME=VALUE, got {assignment!r}")
        try:
            overrides[key] = ast.literal_eval(text.capitalize())
        except (ValueError, SyntaxError):
            raise ValueError(f"--set {key} needs a number, a list, true or false, got {text!r}") from None
    return overrides


_SCENARIO = "A built-in name or a file."
Named = Annotated[
    str | None,
    Argument(metavar="SCENARIO", help=_SCENARIO, show_default="fig2a", autocompletion=complete_scenario),
]
Scenario = Annotated[
    str | None, Option(help=_SCENARIO, show_default="fig2a", autocompletion=complete_scenario)
]
Out = Annotated[Path | None, Option(help="Folder for the results.", show_default="a folder in results/")]
Runs = Annotated[int, whole(help="Evaluation runs.")]
Slots = Annotated[int | None, whole(help="Slots in a run.", show_default="the scenario's horizon")]
ChannelSeed = Annotated[int, whole(help="Seed of the channels.")]
Force = Annotated[bool, Option("--force", help="Replace what is there.")]

_SET = "A hyperparameter, as gamma=0.95 or ppo.gamma=0.95. Repeatable."
TRAINING = {
    "steps": Flag(Annotated[int | None, whole(help="Training steps.", show_default="the recipe's")]),
    "set": Flag(Annotated[list[str] | None, Option(help=_SET)], read=_hyperparameters),
    "tensorboard": Flag(Annotated[Path | None, Option(help="Folder for TensorBoard logs of the training.")]),
}


def one_scenario(named: str | None, scenario: str | None) -> str | None:
    """Return the scenario, which may be given as an argument or with `--scenario`, but not both ways."""
    if named is not None and scenario is not None:
        raise ValueError(f"there are two scenarios, {named!r} and {scenario!r}. suite takes several")
    return scenario if named is None else named


def split_list(option: str, text: str) -> list[str]:
    """Split an option's text at commas. Refuse an empty list, and an item that comes twice."""
    items = [item.strip() for item in text.split(",") if item.strip()]
    if not items:
        raise ValueError(f"{option} is empty")
    for item in items:
        if items.count(item) > 1:
            raise ValueError(f"{option} has {item!r} twice")
    return items


def check_replaceable(path: Path, force: bool) -> None:
    """Refuse to replace an existing file without `--force`."""
    if path.exists() and not force:
        raise ValueError(f"{path} exists. Choose another place, or add --force to replace it")
