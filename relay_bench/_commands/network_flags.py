"""The flags that describe a network: one per setting that a kind declares, and the options of the reader."""

from typing import Annotated, Any

from typer import Option

from relay_bench._commands.options import Flag, whole
from relay_gym.internal import Per, parse_number, registered_kinds

_SETTINGS = "Scenario settings (each replaces or completes the scenario's)"
_READING = "Reading a file"
_HOW_MANY = {
    Per.RELAY: "One value, or one per relay with commas between.",
    Per.SOURCE: "One value, or one per source with commas between.",
    Per.PAIR: "Semicolons separate the rows of several sources.",
}


def setting_flags() -> dict[str, Flag]:
    """Make a flag for each setting of each registered kind of network."""
    declared = [setting for kind in registered_kinds() for setting in kind.settings]
    flags: dict[str, Flag] = {}
    for setting in declared:
        scopes = {other.per for other in declared if other.name == setting.name}
        meaning = " ".join([setting.help, *(text for per, text in _HOW_MANY.items() if per in scopes)])
        if setting.value_type is int and scopes == {Per.NETWORK}:
            flag = Flag(Annotated[int | None, whole(help=meaning, rich_help_panel=_SETTINGS)])
        elif setting.value_type is str:
            flag = _text(meaning, "|".join(setting.choices), _SETTINGS)._replace(read=_words)
        else:
            flag = _text(meaning, "NUMBERS", _SETTINGS)._replace(read=_numbers)
        flags.setdefault(setting.name, flag)
    return flags


def network_without(*names: str) -> dict[str, Flag]:
    return {name: flag for name, flag in NETWORK.items() if name not in names}


def _numbers(name: str, text: str) -> float | list[float] | list[list[float]]:
    """Parse a number, a list with commas between, or rows of those with semicolons between."""
    rows = [[parse_number(name, cell, ".") for cell in row.split(",")] for row in text.split(";")]
    if len(rows) > 1:
        return rows
    return rows[0] if len(rows[0]) > 1 else rows[0][0]


def _words(_name: str, text: str) -> str | list[str]:
    words = [word.strip() for word in text.lower().split(",")]
    return words if len(words) > 1 else words[0]


def _columns(_name: str, assignments: list[str]) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for assignment in assignments:
        role, equals, heading = assignment.partition("=")
        if not equals:
            raise ValueError(f"--column takes ROLE=HEADING, as in first_hop=Up, got {assignment!r}")
        columns.setdefault(role.strip(), []).append(heading)
    return columns


def _text(meaning: str, metavar: str, panel: str = _READING) -> Flag:
    return Flag(Annotated[str | None, Option(help=meaning, metavar=metavar, rich_help_panel=panel)])


def _repeatable(flag: str, meaning: str, metavar: str) -> Flag:
    option: Any = Option(flag, help=f"{meaning} Repeatable.", metavar=metavar, rich_help_panel=_READING)
    return Flag(Annotated[list[str] | None, option])


# Each key is a keyword of `load_scenario`.
NETWORK = setting_flags() | {
    "source": _text("The node that has the packets. Several, with commas between, contend.", "NODE"),
    "destination": _text("The node that the packets are for.", "NODE"),
    "slot_length": _text("Turns times into slots, as in 10ms.", "TIME"),
    "bin_width": _text("Length of each phase, over which links are averaged, as in 1h.", "TIME"),
    "columns": _repeatable(
        "--column", "What a column holds, as in first_hop=Up, time_ms=T or ignore=3.", "ROLE=HEADING"
    )._replace(read=_columns),
    "success": _repeatable("--success", "The value in a packet log that means it got through.", "VALUE"),
    "gaps": _text("What a row that is missing from a packet log or a trace means.", "lost|unsent|forwarded"),
    "keep_rows": _repeatable("--keep-row", "A row of data that looks like a summary or a comment.", "NAME"),
}
