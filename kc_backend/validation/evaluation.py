"""How well a model counts regions that it has not learned from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kc_backend.region.example import Label, region_name


@dataclass(frozen=True)
class HeldOut:
    """A labelled region beside the count that it was given without being learned from.

    Attributes
    ----------
    image, roi, group
        As in the labels table.
    expert_count, labels
        The experts' mean count, and each expert's own label.
    count, sd, low, high
        The estimate and its 95% interval.
    baseline
        The estimate from tissue area alone.
    smoothed, smoothed_sd
        For a training region, the expert's count as the kernel smoother would correct it.
    """

    image: str
    roi: str
    group: str
    expert_count: float
    labels: tuple[Label, ...]
    count: float
    sd: float
    low: float
    high: float
    baseline: float
    smoothed: float | None = None
    smoothed_sd: float | None = None

    @property
    def name(self) -> str:
        """What to call the region."""
        return region_name(self.image, self.roi)

    @property
    def covered(self) -> bool:
        """Whether the interval holds the expert's count."""
        return self.low <= self.expert_count <= self.high

    @property
    def surprise(self) -> float:
        """The disagreement in standard deviations, none of which is taken as less than half a cell."""
        return abs(self.count - self.expert_count) / max(self.sd, 0.5)


@dataclass(frozen=True)
class Evaluation:
    """Held-out accuracy.

    Attributes
    ----------
    regions
        One entry per labelled region.
    held_out
        What was held out in turn: "region" or "group"; "test" for regions from a separate table.
    notes
        Plain sentences on what training chose or could not use.
    """

    regions: tuple[HeldOut, ...]
    held_out: str
    notes: tuple[str, ...] = ()

    def _column(self, name: str) -> np.ndarray:
        return np.array([getattr(region, name) for region in self.regions], float)

    def _scores(self, name: str) -> tuple[float, float, float]:
        """Mean absolute error, bias and R² of a column of estimates."""
        truth = self._column("expert_count")
        errors = self._column(name) - truth
        r2 = 1 - np.mean(errors**2) / truth.var() if truth.var() > 0 else math.nan
        return float(np.abs(errors).mean()), float(errors.mean()), float(r2)

    @property
    def error(self) -> float:
        """The mean absolute error, in cells per region."""
        return self._scores("count")[0]

    @property
    def bias(self) -> float:
        """The mean of estimate minus expert count."""
        return self._scores("count")[1]

    @property
    def r2(self) -> float:
        """1 - (squared error / variance of the expert counts); NaN if those are all equal."""
        return self._scores("count")[2]

    @property
    def coverage(self) -> float:
        """The share of expert counts inside their 95% intervals."""
        return float(self._column("covered").mean())

    @property
    def baseline_error(self) -> float:
        """`error` of counting by tissue area alone."""
        return self._scores("baseline")[0]

    @property
    def baseline_bias(self) -> float:
        """`bias` of counting by tissue area alone."""
        return self._scores("baseline")[1]

    @property
    def baseline_r2(self) -> float:
        """`r2` of counting by tissue area alone."""
        return self._scores("baseline")[2]

    @property
    def beats_area(self) -> bool:
        """Whether the error is at least a tenth below that of area alone. Less is within chance."""
        return self.error < 0.9 * self.baseline_error

    def doubtful(self, n: int = 5) -> list[HeldOut]:
        """Up to `n` regions whose labels are most worth a second look, the most surprising first."""
        return sorted(self.regions, key=lambda region: -region.surprise)[:n]


def area_alone(counts: Sequence[float], tissue: np.ndarray, fold: np.ndarray) -> np.ndarray:
    """Each region's tissue times the density of the regions outside its fold."""
    fold = np.unique(fold, return_inverse=True)[1]
    other_cells = np.sum(counts) - np.bincount(fold, counts)[fold]
    other_tissue = tissue.sum() - np.bincount(fold, tissue)[fold]
    return tissue * np.divide(other_cells, other_tissue, out=np.zeros(len(fold)), where=other_tissue > 0)
