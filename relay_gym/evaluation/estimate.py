"""A mean with its confidence interval."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike


@dataclasses.dataclass(frozen=True, eq=False)
class Estimate:
    """A mean, its 95% interval, and the samples behind them. NaN stands for undefined."""

    mean: float
    low: float
    high: float
    samples: np.ndarray = dataclasses.field(repr=False)

    @classmethod
    def from_samples(cls, samples: ArrayLike) -> "Estimate":
        """Compute Student's t interval over the samples that are not NaN. It needs at least two."""
        from scipy.special import stdtrit

        values = np.array(samples, dtype=float)
        values.flags.writeable = False
        defined = values[~np.isnan(values)]
        mean = float(defined.mean()) if defined.size else math.nan
        half = math.nan
        if defined.size > 1:
            half = float(stdtrit(defined.size - 1, 0.975) * math.sqrt(defined.var(ddof=1) / defined.size))
        return cls(mean, mean - half, mean + half, values)

    def __str__(self) -> str:
        if math.isnan(self.mean):
            return "undefined"
        if math.isnan(self.low):
            return f"{self.mean:.5g}"
        return f"{self.mean:.5g} ± {self.high - self.mean:.2g}"
