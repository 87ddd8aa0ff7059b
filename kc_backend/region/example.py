"""A region together with what experts counted in it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from kc_backend.region.fingerprint import Fingerprint
from kc_backend.region.region import Region


def region_name(image: str, roi: str) -> str:
    """A region's name, from the image and roi columns of a labels table."""
    return f"{image} [{roi}]" if roi else image


@dataclass(frozen=True, eq=False)
class Label:
    """One expert's count of one region.

    Attributes
    ----------
    count
        The typed total; else the sum of the dots' probabilities; else the midpoint of `bounds`.
    bounds
        (low, high), when the expert gave them.
    confidence
        From 0 (ignore this label) to 1.
    dots
        (n, 3) row, column and probability of each cell inside the region's mask, relative to the region's
        own pixels, where (0, 0) is the centre of the first pixel. None when cells were not marked.
    from_marks
        Whether the expert began from a model's marks, rather than from the bare image.
    """

    count: float
    bounds: tuple[float, float] | None = None
    confidence: float = 1.0
    expert: str = ""
    dots: np.ndarray | None = None
    from_marks: bool = False


@dataclass(frozen=True, eq=False)
class Example:
    """A training region. It is held out whole in validation, along with the rest of its `group`, if any.

    `image` and `roi` are as written in the labels table. `copies` names any other regions there that had the
    same pixels, and whose labels are among these.
    """

    region: Region
    labels: tuple[Label, ...]
    image: str = ""
    roi: str = ""
    group: str = ""
    copies: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """What to call the region in messages."""
        return region_name(self.image, self.roi)

    @property
    def flags(self) -> tuple[str, ...]:
        """The doubts that arose in reading its region."""
        return self.region.flags

    @property
    def weight(self) -> float:
        """The summed confidence of the labels."""
        return sum(label.confidence for label in self.labels)

    @property
    def count(self) -> float:
        """The experts' counts, averaged by confidence."""
        weights = [label.confidence for label in self.labels] if self.weight else None
        return float(np.average([label.count for label in self.labels], weights=weights))

    @property
    def pixel_area(self) -> float | None:
        """In µm², or None if unknown."""
        return math.prod(self.region.pixel_size) if self.region.pixel_size else None

    @cached_property
    def fingerprint(self) -> Fingerprint:
        """What its pixels are known by."""
        return Fingerprint.of(self.region)


@dataclass(frozen=True)
class TrainingRecord:
    """What a model keeps of a training region: its name and labels, and no pixels or dots.

    `digest`, `channel` and `channel_names` are as in `Region`, and the rest as in `Example`. A model that was
    trained in format 1 has no `fingerprint`, `channel` or `channel_names`.
    """

    image: str
    roi: str
    group: str
    count: float
    labels: tuple[Label, ...]
    digest: str
    pixel_area: float | None
    copies: tuple[str, ...] = ()
    fingerprint: Fingerprint | None = None
    flags: tuple[str, ...] = ()
    channel: int | None = None
    channel_names: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """What to call the region in messages."""
        return region_name(self.image, self.roi)

    @classmethod
    def of(cls, example: Example) -> Self:
        """The record of `example`."""
        labels = tuple(replace(label, dots=None) for label in example.labels)
        return cls(
            image=example.image,
            roi=example.roi,
            group=example.group,
            count=example.count,
            labels=labels,
            digest=example.region.digest,
            pixel_area=example.pixel_area,
            copies=example.copies,
            fingerprint=example.fingerprint,
            flags=example.flags,
            channel=example.region.channel,
            channel_names=example.region.channel_names,
        )
