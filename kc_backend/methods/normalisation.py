"""Bringing tissue to a model's pixel size and brightness.

A *model pixel* is the median pixel of the training images.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from kc_backend.errors import KCError
from kc_backend.region.example import Example
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.light import UNSTAINED_QUANTILE
from kc_backend.tissue.masks import outline
from kc_backend.tissue.reference import Reference

_MOST_COARSER = 8
_MOST_FINER = 64
"""Pixels further than this from the model's are refused, as a likely wrong calibration. Set by judgement."""


@dataclass(frozen=True)
class Normalisation:
    """How tissue is brought to the polarity, pixel size and brightness that a model works in.

    Attributes
    ----------
    objects
        "dark" or "bright".
    pixel_size
        The side of a model pixel in µm, or None if it is the image's own pixel.
    brightness
        For bright objects, the share of full scale that counts as 1.
    """

    objects: str
    pixel_size: float | None = None
    brightness: float = 1.0

    @classmethod
    def for_training(cls, reference: Reference) -> Self:
        """The normalisation that suits the training images."""
        # Rounded to a power of 4, so that one more label does not change it and with it the cached features.
        brightness = 4.0 ** round(reference.log_brightness / np.log(4))
        return cls(
            objects=reference.objects,
            pixel_size=reference.median_pixel_size,
            brightness=brightness if reference.objects == "bright" else 1.0,
        )

    def zoom(self, tissue: Tissue) -> tuple[float, float]:
        """The (height, width) of a model pixel in the tissue's pixels."""
        if self.pixel_size is None or tissue.pixel_size is None:
            return 1.0, 1.0
        # Rounding hides the last digits, in which files and ImageJ spell one pixel size differently.
        down, across = (float(f"{self.pixel_size / side:.4g}") for side in tissue.pixel_size)
        if not 1 / _MOST_COARSER <= min(down, across) <= max(down, across) <= _MOST_FINER:
            raise KCError(
                f"The pixels are {tissue.pixel_size[1]:.4g} µm wide, far from the {self.pixel_size:.4g} "
                "µm of the training images. Check the image's calibration, or train on "
                "images of this magnification."
            )
        return down, across

    def area(self, tissue: Tissue) -> float:
        """The tissue's area in model pixels."""
        return tissue.area / math.prod(self.zoom(tissue))

    def edge_ratio(self, tissue: Tissue) -> float:
        """The length of the edge along which the tissue was cut, over its area, in model pixels."""
        rows, columns = tissue.pixels.shape[:2]
        area, length = (
            (rows * columns, 2 * (rows + columns)) if tissue.support is None else outline(tissue.support)
        )
        return length / max(area, 1) * math.sqrt(math.prod(self.zoom(tissue)))

    def length(self, model_pixels: float) -> str:
        """A length in words: in µm if it can be."""
        return f"{model_pixels * self.pixel_size:.3g} µm" if self.pixel_size else f"{model_pixels:.0f} pixels"

    def unit(self, tissue: Tissue) -> float:
        """The pixel value that counts as 1. For dark objects it follows the tissue: lighting cancels out."""
        if self.objects == "bright" or not len(tissue.sample):
            return self.brightness * tissue.full_scale
        unstained = float(np.quantile(tissue.sample.mean(axis=1), UNSTAINED_QUANTILE))
        return max(unstained, 1e-3 * tissue.full_scale)


def calibration_notes(examples: Sequence[Example]) -> tuple[str, ...]:
    """What follows if some or all of the training regions have no pixel size."""
    uncalibrated = sum(example.region.pixel_size is None for example in examples)
    if uncalibrated == len(examples):
        return ("The images have no pixel size, so count only images of the same magnification.",)
    if uncalibrated:
        return (f"{uncalibrated} regions have no pixel size and were taken to be like the others.",)
    return ()
