"""The plots of a comparison. Each function returns nothing where its plot does not apply."""

from relay_bench._reports.content import Plot
from relay_bench._reports.networks import network_in
from relay_bench._reports.plots.choices import decision_maps, traffic
from relay_bench._reports.plots.learning import learning_curves
from relay_bench._reports.plots.over_time import cost_over_time, cumulative_regret
from relay_bench._reports.plots.standing import aggregate_gaps, differences
from relay_bench._support.documents import Json
from relay_bench._support.results import Comparison
from relay_gym.internal import Network


def detail_plots(comparison: Comparison, network: Network) -> list[Plot]:
    """Return the plots that follow the main table and its picture."""
    drawers = (cumulative_regret, cost_over_time, differences, decision_maps, learning_curves, traffic)
    return [plot for draw in drawers if (plot := draw(comparison, network))]


def suite_plots(document: Json) -> list[Plot]:
    regrets = (cumulative_regret(each, network_in(each)) for each in document["comparisons"])
    return [
        plot for plot in (aggregate_gaps(document["leaderboard"], document["comparisons"]), *regrets) if plot
    ]
