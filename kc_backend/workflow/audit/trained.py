"""Knowing the parts of a study that a model learned from, so that they never audit it."""

import math
from typing import NamedTuple

import numpy as np

from kc_backend.region.fingerprint import Fingerprint
from kc_backend.region.region import Region
from kc_backend.workflow.model import Model
from kc_backend.workflow.recognising import TrainingRegions

MARGIN = 16
"""A box is searched with so many pixels around it: the 10 that a hash spans, and some more, so that a narrow
overlap holds enough hashes to be found. A judgement."""

_LEAST_MATCHES = 3
"""Fewer equal hashes may be chance, as in `validation.overlap`."""

_MOST_PIXELS = 1 << 24
"""A larger region is not compared as a whole, only box by box. A limit on time."""


class Trained(NamedTuple):
    """A region is `wholly` barred if it is a training region, with this `label`, or a lossy copy of one."""

    wholly: bool
    label: float | None = None


class TrainedPixels:
    """The training regions of a `model`, known by their content."""

    def __init__(self, model: Model) -> None:
        self._regions = TrainingRegions(model)
        self._labels = [record.count for record in model.records]
        self._hashes = [record.fingerprint.hashes for record in model.records if record.fingerprint]
        self._all_hashes = np.sort(np.concatenate([np.zeros(0, np.uint64), *self._hashes]))

    @property
    def complete(self) -> bool:
        """Whether all of them can be known. A model of format 1 needs its images for that."""
        return self._regions.complete

    def of_region(self, region: Region) -> Trained:
        """What can be said of `region` as a whole."""
        if math.prod(region.shape) > _MOST_PIXELS:
            return Trained(False)
        fingerprint = Fingerprint.of(region)
        if same := self._regions.same(region, fingerprint):
            return Trained(True, self._labels[same[0]])
        placeable = self._share_hashes(fingerprint) or not self._hashes
        return Trained(not placeable and self._regions.overlapping([fingerprint])[0])

    def touch(self, pixels: np.ndarray) -> bool:
        """Whether the `pixels` of a box and its `MARGIN` are partly those of a training region."""
        fingerprint = Fingerprint.of(Region(pixels))
        return self._share_hashes(fingerprint) or self._regions.overlapping([fingerprint])[0]

    def _share_hashes(self, fingerprint: Fingerprint) -> bool:
        known, hashes = self._all_hashes, fingerprint.hashes
        found = hashes[known.searchsorted(hashes, "left") < known.searchsorted(hashes, "right")]
        return len(found) >= _LEAST_MATCHES and any(
            np.isin(found, own).sum() >= _LEAST_MATCHES for own in self._hashes
        )
