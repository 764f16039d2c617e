"""`relay-bench tradeoff`."""

from typing import Annotated

from typer import Option

from relay_bench._commands import options


def tradeoff(
    scenario: options.Scenario = None,
    weights: Annotated[
        str | None,
        Option(help="Throughput weights, with commas between.", show_default="0 to 100 mean holding costs"),
    ] = None,
    out: options.Out = None,
    runs: options.Runs = 100,
    slots: options.Slots = None,
    seed: Annotated[int, Option(help="Seed of the channels.")] = 0,
    first_hop: options.FirstHop = None,
    second_hop: options.SecondHop = None,
    holding_cost: options.HoldingCost = None,
    buffer_size: options.BufferSize = None,
    horizon: options.Horizon = None,
) -> None:
    """Sweep the throughput weight, to see what Whittle pays in cost and delay for more throughput."""
    network = options.network_from(locals())
    from relay_bench import _tradeoff
    from relay_bench._experiment import check_evaluation
    from relay_bench._folder import ResultFolder
    from relay_bench._reports.publishing import publish
    from relay_bench._results import new_document
    from relay_gym.internal import checked_value, parse_number

    swept = _tradeoff.default_weights(network)
    if weights is not None:
        numbers = (parse_number("--weights", text, ".") for text in options.split_list("--weights", weights))
        swept = sorted(checked_value("throughput_weight", number, "--weights") for number in numbers)
    check_evaluation(runs, slots, seed)
    settings = {"runs": runs, "slots": slots or network.horizon, "seed": seed}
    experiment = {"kind": "tradeoff", "scenario": network.to_dict(), "weights": swept, **settings}
    with ResultFolder(out, experiment, f"tradeoff-{network.name}") as folder:
        publish(new_document("tradeoff", settings, _tradeoff.measure(network, swept, settings)), folder.path)
