"""`relay-bench train`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from relay_bench._commands import options


def train(
    learner: Annotated[str, Argument(help="ppo, dqn, ppo-default or dqn-default.")] = "ppo",
    scenario: options.Scenario = None,
    out: Annotated[
        Path | None, Option(help="Folder for the agent.", show_default="a folder in results/")
    ] = None,
    seed: Annotated[int, Option(help="Training seed.")] = 0,
    steps: options.Steps = None,
    assignments: options.Set = None,
    tensorboard: options.TensorBoard = None,
    force: options.Force = False,
    first_hop: options.FirstHop = None,
    second_hop: options.SecondHop = None,
    holding_cost: options.HoldingCost = None,
    buffer_size: options.BufferSize = None,
    throughput_weight: options.ThroughputWeight = None,
    horizon: options.Horizon = None,
) -> None:
    """Train one learner and save it, for `--agents FOLDER` or `agents.load`."""
    network = options.network_from(locals())
    import agents
    from agents._folder import DESCRIPTION_FILE
    from relay_bench._experiment import learner_settings
    from relay_bench._folder import file_name
    from relay_bench._running.progress import ProgressDisplay

    settings = learner_settings([learner], network, options.overrides_from(assignments, steps))[learner]
    trainer = agents.train
    folder = out or Path("results", file_name(f"{learner}-{network.name}-seed{seed}"))
    options.check_replaceable(folder / DESCRIPTION_FILE, force)
    folder.mkdir(parents=True, exist_ok=True)  # a bad place should fail before the training, not after
    title = f"{learner} on {network.name}"
    with ProgressDisplay(total=1) as display:
        agent = trainer(
            learner,
            network,
            seed,
            tensorboard_log=tensorboard,
            progress=lambda fraction: display.update(title, fraction),
            **settings,
        )
        display.finish(title)
    agent.save(folder)
    print(f"Saved to {folder}")
