"""The training loop: draw networks, play each once, and follow the gradient back into the weights."""

from collections.abc import Iterator

import numpy as np
import torch

from agents._pretrained.coverage import MOST_RELAYS
from agents._pretrained.features import NetworkParameters, RelayInputs, describe
from agents._pretrained.model import BLOCKS, EXPERTS, OUTPUTS, ExpertTables, tabulate
from pretraining.gradient import attempt_costs, table_gradients
from pretraining.networks import draw_buffers, draw_networks
from pretraining.optimiser import Muon
from pretraining.rollout import play
from relay_gym.internal import Purpose, seed_sequence

WIDTH = 96
# Every step trains on three groups, each given as its fewest relays, most relays and number of networks.
GROUPS = ((2, 4, 14), (4, 8, 8), (8, MOST_RELAYS, 3))
LEARNING_RATE, WARM_UP_STEPS = 1.5e-3, 50
TEMPERATURES = (0.4, 0.08)  # first and last, in units of a run's holding cost
SLOTS, SLOTS_PER_RELAY = 2000, 60  # more relays are slower ones, and take longer to settle
USED_SLOTS = 0.75  # the rest only show what became of the extra packets
NORMALISATION = 0.7  # each network's gradient is divided by its norm to this power


def train(steps: int, seed: int) -> Iterator[dict[str, np.ndarray]]:
    """Train from random weights, and yield the weights after each step."""
    rng = np.random.default_rng(seed_sequence(Purpose.TRAINING, seed))
    weights = _first_weights(rng)
    optimiser = Muon(weights.values())
    for step in range(steps):
        done = step / steps
        temperature = TEMPERATURES[0] ** (1 - done) * TEMPERATURES[1] ** done
        for fewest, most, networks in GROUPS:
            count = int(fewest * ((most + 1) / fewest) ** rng.random())
            parameters = draw_networks(rng, networks, count)
            relays = describe(parameters)
            tables = tabulate(weights, relays, torch)
            torch.autograd.backward(tables, _gradients(rng, parameters, relays, tables, temperature))
        optimiser.step(LEARNING_RATE * min((step + 1) / WARM_UP_STEPS, 1 - done))
        yield {name: array.detach().numpy() for name, array in weights.items()}


def _first_weights(rng: np.random.Generator) -> dict[str, torch.Tensor]:
    """Draw the first weights. Their outputs are near 0, so every expert starts as the improved split."""
    features = describe(draw_networks(rng, 1, 2)).features.shape[-1]
    sizes = {"input": (features, WIDTH), "output": (WIDTH, OUTPUTS * EXPERTS)}
    for block in range(BLOCKS):
        sizes[f"others{block}"] = 3 * WIDTH, WIDTH
        sizes[f"own{block}"] = sizes[f"update{block}"] = WIDTH, WIDTH
    arrays = {}
    for name, (inputs, outputs) in sizes.items():
        spread = (0.05 if name == "output" else 0.6) / np.sqrt(inputs)
        arrays[f"{name}.weight"] = rng.normal(0, spread, (inputs, outputs))
        arrays[f"{name}.bias"] = np.zeros(outputs)
    return {name: torch.tensor(array, dtype=torch.float32).requires_grad_() for name, array in arrays.items()}


def _gradients(
    rng: np.random.Generator,
    parameters: NetworkParameters,
    relays: RelayInputs,
    tables: ExpertTables,
    temperature: float,
) -> list[torch.Tensor]:
    """The gradients of the scores and of the votes, from one run on each network."""
    all_scores, all_votes = (np.ascontiguousarray(table.detach().numpy()) for table in tables)
    networks, count = parameters.first_hop.shape
    slots = SLOTS + SLOTS_PER_RELAY * count
    temperature /= max(count / 4, 1) ** 0.5  # more relays are closer rivals
    gradients = np.empty((2, *all_scores.shape), np.float32)
    for n, size in enumerate(draw_buffers(rng, networks)):
        scores, votes, holding = all_scores[n], all_votes[n], relays.holding[n, :, 0]
        first, second = (
            parameters.first_hop[n].astype(np.float32),
            parameters.second_hop[n].astype(np.float32),
        )
        run = play(scores, votes, first, second, size, rng.random((slots, count + 1), np.float32))
        costs = attempt_costs(run, second, holding, relays.forgone[n, :, 0])[: int(USED_SLOTS * slots)]
        # Roughly the run's holding cost, so that a gap of 1% counts alike in every network.
        scale = min(float(run.queues.mean(axis=0) * (1 - second) @ (holding / first)) + 1e-3, 1.0)
        gradient = (
            np.array(table_gradients(scores, votes, first, size, run, costs, temperature * scale)) / scale
        )
        # Without this, the noisy gradients of a few slowly mixing networks would swamp the others.
        gradients[:, n] = gradient / (np.linalg.norm(gradient[0].sum(axis=2)) + 1e-3) ** NORMALISATION
    return list(torch.from_numpy(gradients))
