"""Knowing a model's training regions again."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.labels.table import read_labelled_regions
from kc_backend.region.fingerprint import Fingerprint
from kc_backend.region.region import Region
from kc_backend.validation.overlap import overlaps
from kc_backend.workflow.model import Model


class TrainingRegions:
    """The regions that a `model` learned from, by their index in its `records`.

    A record of format 1 has no fingerprint, only a digest that includes the pixel size. It gets one if its
    pixels are still where the model's labels were, or once they have been seen by `same`.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        by_digest = [r for r in model.records if r.fingerprint is None or not r.fingerprint.content]
        self._pixel_areas = {record.pixel_area for record in by_digest}

    @cached_property
    def _fingerprints(self) -> dict[int, Fingerprint]:
        model = self._model
        known = {i: record.fingerprint for i, record in enumerate(model.records) if record.fingerprint}
        if len(known) < len(model.records) and model.labels_path is not None:
            with suppress(KCError):  # The labels may be gone. `complete` then says so.
                for region in read_labelled_regions(model.labels_path, model.reading()).values():
                    if found := self._with_digest(region):
                        known |= dict.fromkeys(found, Fingerprint.of(region))
        return known

    @property
    def complete(self) -> bool:
        """Whether `overlapping` can find every training region."""
        return len(self._fingerprints) == len(self._model.records)

    def same(self, region: Region, fingerprint: Fingerprint) -> list[int]:
        """The training regions with the very pixels of `region`, whatever their name and pixel size."""
        known = self._fingerprints
        found = [i for i, one in known.items() if one.content and one.content == fingerprint.content]
        if not self.complete or not fingerprint.content:
            by_digest = self._with_digest(region)
            known |= dict.fromkeys(by_digest, fingerprint)
            found += by_digest
        return sorted(set(found))

    def overlapping(self, fingerprints: list[Fingerprint]) -> list[bool]:
        """Whether each of these regions shares pixels with a training region."""
        return [bool(row.any()) for row in overlaps(fingerprints, list(self._fingerprints.values()))]

    def _with_digest(self, region: Region) -> list[int]:
        """The records whose digest `region` has: as it is, or at a pixel size that was used in training."""
        digests = {region.digest}
        masks = [region.mask]
        if self._pixel_areas and region.area == math.prod(region.shape):
            masks = [None, np.broadcast_to(True, region.shape)]
        for area in self._pixel_areas:
            # A whole number stays one, since the digest is of the size as Python writes it.
            side = area and (math.isqrt(area) if isinstance(area, int) else math.sqrt(area))
            size = (side, side) if side else None
            digests |= {replace(region, mask=mask, pixel_size=size).digest for mask in masks}
        return [index for index, record in enumerate(self._model.records) if record.digest in digests]
