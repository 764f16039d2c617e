"""The flags that describe a network. Each is a keyword of `load_scenario`, and one line here."""

from typing import Annotated, Any

from typer import Option

from relay_bench._commands.options import Flag, whole

_SETTINGS = "Scenario settings (each replaces or completes the scenario's)"
_READING = "Reading a trace"
_EACH = "One number, or one a relay with commas between."


def _numbers(name: str, text: str) -> Any:
    """A number, a list with commas between, or rows of those with semicolons between."""
    from relay_gym.internal import parse_number

    rows = [[parse_number(name, cell, ".") for cell in row.split(",")] for row in text.split(";")]
    return rows if len(rows) > 1 else rows[0] if len(rows[0]) > 1 else rows[0][0]


def _numeric(meaning: str) -> Flag:
    option = Option(help=meaning, metavar="NUMBERS", rich_help_panel=_SETTINGS)
    return Flag(Annotated[str | None, option], read=_numbers)


def _text(meaning: str, metavar: str, panel: str = _READING) -> Flag:
    return Flag(Annotated[str | None, Option(help=meaning, metavar=metavar, rich_help_panel=panel)])


NETWORK = {
    "first_hop": _numeric(f"Chance of reaching a relay. {_EACH} Semicolons part several sources' rows."),
    "second_hop": _numeric(f"Chance that a relay delivers. {_EACH}"),
    "holding_cost": _numeric(f"Cost of holding a packet for a slot. {_EACH}"),
    "buffer_size": _numeric(f"Most packets that a relay holds. {_EACH}"),
    "throughput_weight": _numeric("Reward for a delivery. One number, or one a source."),
    "horizon": Flag(
        Annotated[int | None, whole(help="Length of a run or schedule.", rich_help_panel=_SETTINGS)]
    ),
    "interference": _numeric("The share by which each other sender cuts a transmission's chance."),
    "first_hop_burstiness": _numeric(f"Correlation of a first hop from slot to slot. {_EACH}"),
    "second_hop_burstiness": _numeric("The same for the second hops."),
    "link_knowledge": _text("What the source knows of bursty links.", "all|feedback", _SETTINGS)._replace(
        read=lambda _name, typed: typed.lower()
    ),
    "source": _text("The node that has the packets. Several, with commas between, contend.", "NODE"),
    "destination": _text("The node that the packets are for.", "NODE"),
    "slot_length": _text("Turns times into slots, as in 10ms.", "TIME"),
    "bin_width": _text("Length of each phase, over which links are averaged, as in 1h.", "TIME"),
}


def network_without(*names: str) -> dict[str, Flag]:
    return {name: flag for name, flag in NETWORK.items() if name not in names}
