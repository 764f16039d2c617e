"""Beta variates from a run's own stream, so that no run depends on another or on the threads."""

import math

import numpy as np

from relay_gym.internal.compiled import helper, next_uniform


@helper
def beta_variate(successes: float, failures: float, streams: np.ndarray, run: int) -> float:
    """Both shapes must be at least 1."""
    success = _gamma_variate(successes, streams, run)
    return success / (success + _gamma_variate(failures, streams, run))


@helper
def _gamma_variate(shape: float, streams: np.ndarray, run: int) -> float:
    """Marsaglia and Tsang's rejection method, on a normal variate from the polar method."""
    centre = shape - 1 / 3
    while True:
        x, y = 2 * next_uniform(streams, run) - 1, 2 * next_uniform(streams, run) - 1
        radius = x * x + y * y
        if not 0 < radius < 1:
            continue
        normal = x * math.sqrt(-2 * math.log(radius) / radius)
        cube = (1 + normal / math.sqrt(9 * centre)) ** 3
        if cube <= 0:
            continue
        test = 1 - next_uniform(streams, run)
        if test < 1 - 0.0331 * normal**4 or math.log(test) < normal**2 / 2 + centre * (
            1 - cube + math.log(cube)
        ):
            return centre * cube
