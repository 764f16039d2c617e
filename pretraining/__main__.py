"""`python -m pretraining`: train from nothing, and replace the shipped weights."""

import io
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import torch
import typer
from rich.progress import track

from agents._pretrained.model import FORMAT, SHIPPED
from pretraining.training import train
from relay_gym.internal import write_atomically

STEPS = 16_000


def main(
    steps: Annotated[int, typer.Option(min=1, help="Updates, each on fresh networks.")] = STEPS,
    seed: Annotated[int, typer.Option(min=0, help="Fixes the networks, channels and first weights.")] = 0,
    out: Annotated[Path, typer.Option(dir_okay=False, help="The file to write.")] = SHIPPED,
) -> None:
    """Train the weights of `agents.pretrained`."""
    if not out.parent.is_dir():
        raise typer.BadParameter(f"there is no folder {out.parent}", param_hint="--out")
    torch.set_num_threads(1)  # the arrays are small, and sums then come out the same on every run
    torch.set_flush_denormal(True)
    *_, weights = track(train(steps, seed), "training", steps)
    contents = io.BytesIO()
    arrays: dict[str, Any] = {"format": FORMAT, "steps": steps, "seed": seed, **weights}
    np.savez(contents, **arrays)
    write_atomically({out: contents.getvalue()})
    print(f"wrote {out}")


if __name__ == "__main__":
    typer.run(main)
