"""`relay-bench tradeoff`."""

import functools
from typing import Annotated, Any

from typer import Option

from relay_bench._commands import options
from relay_bench._commands.network_flags import NETWORK
from relay_bench._commands.report import publish


@options.takes(settings=NETWORK)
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
    """Sweep the throughput weight, to see what Whittle pays in cost and delay for more throughput.

    On a shared network, unless --weights is given: what equal throughputs cost in total throughput.
    """
    from relay_bench._experiments import tradeoff
    from relay_bench._support.documents import new_document
    from relay_bench._support.settings import Settings, network_of

    network = network_of(options.one_scenario(named, scenario), settings)
    checked = Settings(runs=runs, slots=slots, seed=seed)
    evaluation = {"runs": runs, "slots": checked.slots or network.horizon, "seed": seed}
    experiment: dict[str, Any] = {"kind": "tradeoff", "scenario": network.to_dict(), **evaluation}
    if network.num_sources > 1 and weights is None:
        tradeoff.check_paid(network)
        experiment["kind"], measure = "fairness", functools.partial(tradeoff.measure_fairness, network)
    else:
        experiment["weights"] = tradeoff.default_weights(network) if weights is None else _parsed(weights)
        measure = functools.partial(tradeoff.measure, network, experiment["weights"])
    label = f"tradeoff-{network.name}"
    publish(out, label, experiment, lambda: new_document(experiment["kind"], evaluation, measure(evaluation)))


def _parsed(weights: str) -> list[float]:
    from relay_gym.internal import declared_settings, parse_number

    numbers = (parse_number("--weights", text, ".") for text in options.split_list("--weights", weights))
    return sorted(declared_settings()["throughput_weight"].checked(number, "--weights") for number in numbers)
