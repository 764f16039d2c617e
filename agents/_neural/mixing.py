"""The second layer of `LinkNetwork`, where each link meets the average of all links, compiled for speed.

The last two lines of `mix` define the layer in plain torch, and the rest of this file computes the same.
It is the only work that is done for every link of every observation. Compiled, with a backward pass of its
own, it never builds an array of observations x links x units.
docs/speed.md says how much time that saves.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import torch

# Sums may be reordered, which lets the loops over a layer's units use vector instructions.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_F = np.float32
_SERIES = tuple(_F(1 / factorial) for factorial in (720, 120, 24, 6, 2))  # of exp, highest power first


def _vectorised(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` with the options above, and cache it on disk if that is possible."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder for the cache is writable
        return numba.njit(**_OPTIONS)(function)


@numba.njit(inline="always")
def _sigmoid(value: np.float32) -> np.float32:
    """The logistic function, to float32's precision.

    The library's `exp` is a call, which would keep the loop scalar. So exp is computed here, as a power of
    two times a Taylor series.
    """
    exponent = min(max(-value, _F(-30)), _F(30))
    twos = np.floor(exponent * _F(1.4426950409) + _F(0.5))
    rest = exponent - twos * _F(0.6931471806)
    tail = (((_SERIES[0] * rest + _SERIES[1]) * rest + _SERIES[2]) * rest + _SERIES[3]) * rest + _SERIES[4]
    power_of_two = np.int32((np.int32(twos) + 127) << 23).view(_F)
    return _F(1) / (_F(1) + power_of_two * ((tail * rest + _F(1)) * rest + _F(1)))


@numba.njit(inline="always")
def _average(pooled: np.ndarray, places: np.ndarray, row: int, summary: np.ndarray) -> None:
    """Write to `summary` the mean of `pooled` over the links of one observation."""
    summary[:] = 0
    share = _F(1 / places.shape[1])
    for link in range(places.shape[1]):
        place = places[row, link]
        for unit in range(len(summary)):
            summary[unit] += share * pooled[place, unit]


@_vectorised
def _forward(
    own: np.ndarray, pooled: np.ndarray, heads: np.ndarray, offsets: np.ndarray, places: np.ndarray
) -> np.ndarray:
    (batch, links), (_, count, width) = places.shape, heads.shape
    outputs = np.empty((count, batch, links), dtype=_F)
    summary, hidden = np.empty(width, dtype=_F), np.empty(width, dtype=_F)
    for row in range(batch):
        _average(pooled, places, row, summary)
        for link in range(links):
            place = places[row, link]
            for unit in range(width):
                total = own[place, unit] + summary[unit]
                hidden[unit] = total * _sigmoid(total)
            for output in range(count):
                product = _F(0)
                for unit in range(width):
                    product += hidden[unit] * heads[place, output, unit]
                outputs[output, row, link] = product + offsets[place, output]
    return outputs


@_vectorised
def _backward(
    own: np.ndarray,
    pooled: np.ndarray,
    heads: np.ndarray,
    offsets: np.ndarray,
    places: np.ndarray,
    upstream: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """The gradients of the four tables, given those of the outputs. It computes the hidden units again."""
    (batch, links), (_, count, width) = places.shape, heads.shape
    to_own, to_pooled = np.zeros_like(own), np.zeros_like(pooled)
    to_heads, to_offsets = np.zeros_like(heads), np.zeros_like(offsets)
    summary, to_summary = np.empty(width, dtype=_F), np.empty(width, dtype=_F)
    hidden, slope = np.empty(width, dtype=_F), np.empty(width, dtype=_F)
    share = _F(1 / links)
    for row in range(batch):
        _average(pooled, places, row, summary)
        to_summary[:] = 0
        for link in range(links):
            place = places[row, link]
            for unit in range(width):
                total = own[place, unit] + summary[unit]
                gate = _sigmoid(total)
                hidden[unit], slope[unit] = total * gate, gate + total * gate * (_F(1) - gate)
            for output in range(count):
                gradient = upstream[output, row, link]
                to_offsets[place, output] += gradient
                for unit in range(width):
                    to_heads[place, output, unit] += gradient * hidden[unit]
                for unit in range(width):
                    to_total = gradient * heads[place, output, unit] * slope[unit]
                    to_own[place, unit] += to_total
                    to_summary[unit] += to_total
        for link in range(links):
            place = places[row, link]
            for unit in range(width):
                to_pooled[place, unit] += share * to_summary[unit]
    return to_own, to_pooled, to_heads, to_offsets


class _CompiledMix(torch.autograd.Function):
    """Joins the two compiled passes to torch's automatic differentiation."""

    @staticmethod
    def forward(context: Any, places: np.ndarray, *tables: torch.Tensor) -> torch.Tensor:
        context.arrays = (*(table.detach().contiguous().numpy() for table in tables), places)
        return torch.from_numpy(_forward(*context.arrays))

    @staticmethod
    def backward(context: Any, upstream: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        return None, *map(torch.from_numpy, _backward(*context.arrays, upstream.contiguous().numpy()))


def mix(
    places: np.ndarray | None,
    own: torch.Tensor,
    pooled: torch.Tensor,
    heads: torch.Tensor,
    offsets: torch.Tensor,
) -> torch.Tensor:
    """Compute `heads . silu(own + the mean of pooled) + offsets`, as outputs x observations x links.

    `places` picks each link's row of the four tables, as in `LinkInputs`. Without it, the tables already
    have a row for each link of each observation, and numba is not used.
    """
    if places is not None:
        return _CompiledMix.apply(places, own, pooled, heads, offsets)
    hidden = torch.nn.functional.silu(own + pooled.mean(dim=1, keepdim=True))
    return ((hidden[:, :, None] * heads).sum(dim=-1) + offsets).permute(2, 0, 1)
