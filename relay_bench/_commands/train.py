"""`relay-bench train`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from relay_bench._commands import options
from relay_bench._commands.network_flags import NETWORK


@options.takes(training=options.TRAINING, settings=NETWORK)
def train(
    learner: Annotated[str, Argument(help="ppo, dqn, ppo-default or dqn-default.")] = "ppo",
    named: options.Named = None,
    scenario: options.Scenario = None,
    out: Annotated[
        Path | None, Option(help="Folder for the agent.", show_default="a folder in results/")
    ] = None,
    seed: Annotated[int, options.whole(help="Training seed.")] = 0,
    force: options.Force = False,
    *,
    training: dict[str, Any],
    settings: dict[str, Any],
) -> None:
    """Train one learner and save it, for `--agents FOLDER` or `agents.load`."""
    import agents
    from agents.internal import DESCRIPTION_FILE
    from relay_bench._support.documents import file_name
    from relay_bench._support.progress import ProgressDisplay
    from relay_bench._support.settings import Settings, network_of

    network, learner = network_of(options.one_scenario(named, scenario), settings), learner.lower()
    checked = Settings(seed=seed, **training)
    overrides = checked.overrides({learner: learner})[learner]
    agents.hyperparameters(learner, network, **overrides)
    trainer = agents.train  # which names a missing extra, before any folder is made
    folder = out or Path("results", file_name(f"{learner}-{network.name}-seed{seed}"))
    options.check_replaceable(folder / DESCRIPTION_FILE, force)
    folder.mkdir(parents=True, exist_ok=True)  # a bad place should fail before the training, not after
    title = f"{learner} on {network.name}"
    with ProgressDisplay(total=1) as display:
        agent = trainer(
            learner,
            network,
            seed,
            tensorboard_log=checked.logs,
            progress=lambda fraction: display.update(title, fraction),
            **overrides,
        )
        display.finish(title)
    agent.save(folder)
    print(f"Saved to {folder}")
