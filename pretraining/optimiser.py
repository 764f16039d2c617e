"""The Muon optimiser, which makes each matrix's update orthogonal. It learns faster here than Adam does.

torch has Muon too, but in bfloat16, which takes 12 times as long on a CPU without those instructions.
"""

from collections.abc import Iterable

import torch

_MOMENTUM = 0.95
_NEWTON_SCHULZ = (3.4445, -4.775, 2.0315)  # the method's published coefficients


class Muon:
    """Updates the matrices by Muon, and the biases by Adam."""

    def __init__(self, weights: Iterable[torch.Tensor]) -> None:
        self._weights = list(weights)
        self._momenta = [(matrix, torch.zeros_like(matrix)) for matrix in self._weights if matrix.ndim == 2]
        self._adam = torch.optim.Adam(bias for bias in self._weights if bias.ndim == 1)

    @torch.no_grad()
    def step(self, learning_rate: float) -> None:
        """Update the weights by their clipped gradients, and clear those."""
        torch.nn.utils.clip_grad_norm_(self._weights, 1.0, error_if_nonfinite=True)
        self._adam.param_groups[0]["lr"] = learning_rate
        self._adam.step()
        for matrix, momentum in self._momenta:
            assert matrix.grad is not None
            momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
            direction = _orthogonalised(matrix.grad.lerp(momentum, _MOMENTUM))
            matrix -= learning_rate * 0.2 * max(matrix.shape) ** 0.5 * direction  # as long as Adam's steps
        for array in self._weights:
            array.grad = None


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """Bring the singular values of `matrix` near 1, by Newton-Schulz iteration."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    linear, cubic, quintic = _NEWTON_SCHULZ
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = linear * matrix + (cubic * gram + quintic * gram @ gram) @ matrix
    return matrix
