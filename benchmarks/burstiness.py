"""Draws docs/burstiness.png: each policy's gap on bursty-2 as all its hops get burstier."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import baselines
from relay_gym import Estimate, evaluate, load_scenario

BURSTINESS = (0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95)
RUNS = 100
STYLES = {
    "load": ("#009e73", "s"),
    "whittle-frozen": ("#000000", "<"),
    "whittle": ("#0072b2", "o"),
    "split": ("#56b4e9", "D"),
    "lagrange": ("#d55e00", "P"),
}
PANELS = {"all": "every link seen: gap to the optimum", "feedback": "feedback only: gap to that same bound"}


def objectives(name: str, burstiness: float, knowledge: str) -> np.ndarray:
    network = load_scenario(
        "bursty-2",
        first_hop_burstiness=burstiness,
        second_hop_burstiness=burstiness,
        link_knowledge=knowledge,
    )
    return evaluate(baselines.make(name, network, seed=0), network, RUNS).objective.samples


def main() -> None:
    optimal = {each: objectives("optimal", each, "all") for each in BURSTINESS}
    figure = Figure(figsize=(8, 3.4), layout="constrained")
    for (knowledge, title), axes in zip(PANELS.items(), figure.subplots(1, 2, sharey=True), strict=True):
        for name, (colour, marker) in STYLES.items():
            gaps = [Estimate.from_samples(objectives(name, r, knowledge) - optimal[r]) for r in BURSTINESS]
            means, errors = [gap.mean for gap in gaps], [gap.high - gap.mean for gap in gaps]
            axes.errorbar(
                BURSTINESS, means, errors, color=colour, marker=marker, markersize=4, lw=1, label=name
            )
            print(knowledge, name, *(f"{mean:.2f}" for mean in means))
        axes.set_title(title, fontsize=10)
        axes.set(xlabel="burstiness of every hop")
        axes.grid(alpha=0.25)
    figure.axes[0].set_ylabel("objective above the optimum")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/burstiness.png", dpi=110)


if __name__ == "__main__":
    main()
