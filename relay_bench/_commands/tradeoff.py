"""`relay-bench tradeoff`."""

from typing import Annotated, Any

from typer import Option

from relay_bench._commands import options
from relay_bench._commands.network_flags import network_without
from relay_bench._commands.report import publish


@options.takes(settings=network_without("throughput_weight"))
def tradeoff(
    named: options.Named = None,
    scenario: options.Scenario = None,
    weights: Annotated[
        str | None,
        Option(help="Throughput weights, with commas between.", show_default="0 to 100 mean holding costs"),
    ] = None,
    out: options.Out = None,
    runs: options.Runs = 100,
    slots: options.Slots = None,
    seed: options.ChannelSeed = 0,
    *,
    settings: dict[str, Any],
) -> None:
    """Sweep the throughput weight, to see what Whittle pays in cost and delay for more throughput."""
    from relay_bench._experiments import tradeoff
    from relay_bench._experiments.settings import Settings, network_of
    from relay_bench._storage.documents import new_document
    from relay_gym.internal import checked_value, parse_number

    network = network_of(options.one_scenario(named, scenario), settings)
    swept = tradeoff.default_weights(network)
    if weights is not None:
        numbers = (parse_number("--weights", text, ".") for text in options.split_list("--weights", weights))
        swept = sorted(checked_value("throughput_weight", number, "--weights") for number in numbers)
    checked = Settings(runs=runs, slots=slots, seed=seed)
    evaluation = {"runs": runs, "slots": checked.slots or network.horizon, "seed": seed}
    publish(
        out,
        f"tradeoff-{network.name}",
        {"kind": "tradeoff", "scenario": network.to_dict(), "weights": swept, **evaluation},
        lambda: new_document("tradeoff", evaluation, tradeoff.measure(network, swept, evaluation)),
    )
