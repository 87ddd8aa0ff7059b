"""What an audit drew, and from what."""

import base64
import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kc_backend.io.digests import InputFile
from kc_backend.io.reading import Reading
from kc_backend.region.overlapping import Overlap, nested


class SampledBox(NamedTuple):
    """A box that was drawn.

    Attributes
    ----------
    name
        Its coded name.
    image, roi, plane
        Its region, as in the results, and that region's plane, from 1.
    x, y, width, height
        In the image's pixels.
    round
        0 if it was drawn first; 1 if in the first extension, and so on.
    size, model, area
        Its share of the group's sampling, and its two `Frame.predictors`.
    share, inside
        The share of its cells that is taken to be in the region; and the `packed` mask of the region in it,
        which is empty if that fills it.
    shown
        Its left, top, right and bottom in its own picture.
    """

    name: str
    image: str
    roi: str
    plane: int
    x: int
    y: int
    width: int
    height: int
    round: int
    size: float
    model: float
    area: float
    share: float
    inside: str
    shown: tuple[float, ...]

    def mask(self) -> np.ndarray:
        """(height, width) which of its pixels are in its region."""
        pixels = self.height * self.width
        if not self.inside:
            return np.ones((self.height, self.width), bool)
        data = zlib.decompressobj().decompress(base64.b64decode(self.inside), pixels)
        return np.unpackbits(np.frombuffer(data, np.uint8), count=pixels).reshape(self.height, -1).view(bool)

    def from_picture(self, places: np.ndarray) -> np.ndarray:
        """Those (n, 2) rows and columns of its picture that lie in the box, from the box's own corner."""
        left, top, right, bottom = self.shown
        shares = (places + 0.5 - (top, left)) / (bottom - top, right - left)
        return shares[((shares >= 0) & (shares < 1)).all(axis=1)] * (self.height, self.width) - 0.5

    def in_picture(self, places: np.ndarray) -> np.ndarray:
        """The reverse of `from_picture`."""
        left, top, right, bottom = self.shown
        return (places + 0.5) / (self.height, self.width) * (bottom - top, right - left) + (top, left) - 0.5


def packed(mask: np.ndarray) -> str:
    """A mask as the text of `SampledBox.inside`."""
    return "" if mask.all() else base64.b64encode(zlib.compress(np.packbits(mask).tobytes())).decode()


class AuditedRegion(NamedTuple):
    """The model's count of `cells` and its `tissue` as in the results, and the sum of its boxes' `area`.

    A training region has no boxes, but its `label`.
    """

    cells: float
    tissue: float
    area: float
    label: float | None


class AuditedImage(NamedTuple):
    """An image's `file` and that of its `rois`, its `group` and any `animal`, and its `regions` by name."""

    file: InputFile
    rois: InputFile | None
    group: str
    animal: str
    regions: dict[str, AuditedRegion]
    overlaps: list[Overlap]

    def is_nested(self, roi: str) -> bool:
        """Whether a region lies inside another, and so has no boxes of its own."""
        return not self.regions[roi].area and roi in nested(self.overlaps, self.regions)


class GroupSample(NamedTuple):
    """A group's `Draw.threshold` in each round, the share `withheld`, and how many boxes it has `in_all`."""

    thresholds: tuple[float, ...]
    withheld: float
    in_all: int


@dataclass(frozen=True)
class Audit:
    """An audit. Its `boxes` are in the order shown, and `side` is their usual side in the usual pixels.

    `microns` is the side of those pixels, if known. `model` is as in the results.
    """

    release: str
    model: str
    seed: int
    side: float
    microns: float | None
    reading: Reading
    images: dict[str, AuditedImage]
    groups: dict[str, GroupSample]
    boxes: list[SampledBox]

    @property
    def labelled(self) -> int:
        """How many of the regions are training regions."""
        return sum(r.label is not None for image in self.images.values() for r in image.regions.values())

    def group_of(self, box: SampledBox) -> str:
        """The group that `box` was drawn for."""
        return self.images[box.image].group
