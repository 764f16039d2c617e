"""`relay-bench fit`, which estimates bursty links from a packet log."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from relay_bench._commands import options
from relay_bench._commands.network_flags import NETWORK

_NOT_IN_A_LOG = ("holding_cost", "buffer_size", "throughput_weight", "horizon", "link_knowledge")
_FOR_READING = ("slot_length", "source", "destination", "columns", "success", "gaps", "keep_rows")


@options.takes(settings={name: NETWORK[name] for name in _NOT_IN_A_LOG + _FOR_READING})
def fit(
    log: Annotated[Path, Argument(help="A packet log, or a folder with one for each link.")],
    out: Annotated[
        Path | None,
        Option(
            "--out",
            "--export",
            help="The scenario's file, or a folder for it. The plot goes beside it.",
            show_default="LOG-fit.toml, here",
        ),
    ] = None,
    force: options.Force = False,
    *,
    settings: dict[str, Any],
) -> None:
    """Estimate each link's probability and burstiness from a packet log, and write them as a scenario."""
    from relay_bench._fit.fitting import fit_log
    from relay_bench._reports.fit import fit_table, outage_plot, replay_table
    from relay_bench._reports.terminal import show
    from relay_gym import save_scenario
    from relay_gym.internal import interpretation_rows, write_atomically
    from relay_gym.internal.logs import Options, name_of

    if out is None or not out.suffix or out.is_dir():
        out = (out or Path()) / f"{name_of(log if log.stem.strip('.') else log.resolve())}-fit.toml"
    plot = out.with_name(f"{out.stem}-outages.png")
    if out.resolve() == log.resolve():
        raise ValueError(f"{out} is the log itself. Choose another file for the scenario")
    for path in (out, plot):
        options.check_replaceable(path, force)
    reading = Options(**{name: settings.pop(name) for name in _FOR_READING if name in settings})
    found = fit_log(log, reading, {"name": out.stem, **settings})

    _, *rows = interpretation_rows(reading.record.interpretations)  # the remedies were in the warnings
    print("How the file was read", *(f"  {subjects}: {text}" for subjects, text, _ in rows), "", sep="\n")
    show(fit_table(log.name, found.links))
    print()
    if found.side_by_side:
        show(replay_table(found.side_by_side))
    else:
        print(found.why_no_more)
    picture = outage_plot(found.links)
    out.parent.mkdir(parents=True, exist_ok=True)
    if found.network:
        save_scenario(found.network, out)
    write_atomically({plot: picture})
    print(f"Wrote {out} and {plot}" if found.network else f"Wrote {plot}")
