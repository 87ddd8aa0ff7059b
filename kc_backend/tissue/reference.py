"""What the training images were like: the yardstick for reading a new region, and for doubting it."""

import statistics
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kc_backend.errors import KCError
from kc_backend.region.bit_depth import full_scales
from kc_backend.region.region import Region
from kc_backend.tissue.appearance import colour_statistics, is_grey, skew
from kc_backend.tissue.finding import Tissue, find_tissue

FindTissue = Callable[..., Tissue]
"""`find_tissue`, or a `TissueMemo` of it."""

_MARGINS = {"dark": np.log([1.3, 1.5, 1.15, 1.15, 1.3, 1.3]), "bright": np.log([2.0, 1.5, 1.5, 1.5, 2, 2])}
"""How far beyond the training range each of `colour_statistics` may lie. Fluorescence varies more."""

_MOST_SURVEYED = 200
_UNLIKE_PIXELS = 1.1
_MOST_COARSER = 2.5


@dataclass(frozen=True, eq=False)
class Reference:
    """A summary of the training regions.

    Attributes
    ----------
    objects
        "dark" or "bright".
    background
        The flat colour that the training objects lay on, if they did.
    pixel_type, full_scale, level
        The commonest pixel type, the value that meant 1.0 in it, and the usual mean pixel on that scale,
        to the nearest doubling.
    colour_range
        (2, 6) the least and greatest `appearance.colour_statistics`.
    grey
        (least, greatest) of whether a region was without colour.
    pixel_sizes
        (least, median, greatest) pixel size in µm, or None when no region was calibrated.
    """

    objects: str
    background: tuple[float, ...] | None
    pixel_type: str
    full_scale: float
    level: float
    colour_range: np.ndarray
    grey: tuple[bool, bool]
    pixel_sizes: tuple[float, float, float] | None

    @classmethod
    def learn(cls, regions: Sequence[Region], objects: str = "auto", find: FindTissue = find_tissue) -> Self:
        """Summarise `regions`, finding their polarity if `objects` is "auto"."""
        surveyed = regions[:: -(-len(regions) // _MOST_SURVEYED)]
        if objects == "auto":
            skews = [skew(t) for t in map(find, surveyed) if t.area]
            objects = "bright" if np.tanh(skews).sum() > 0 else "dark"
        nothing = np.zeros((0, 0))
        tissues = [
            replace(tissue, pixels=nothing, mask=None, support=None)
            for tissue in (find(region, objects) for region in surveyed)
            if len(tissue.sample)
        ]
        if not tissues:
            raise KCError("The training regions are all blank canvas. Label regions that hold tissue.")
        pixel_type = Counter(t.sample.dtype.name for t in tissues).most_common(1)[0][0]
        usual = [t.sample for t in tissues if t.sample.dtype.name == pixel_type]
        full_scale = full_scales(pixel_type, max(float(sample.max()) for sample in usual))[0]
        background, times = Counter(t.background for t in tissues).most_common(1)[0]
        greys = [is_grey(t) for t in tissues]
        sizes = [side(r.pixel_size) for r in regions if r.pixel_size]
        draft = cls(
            objects=objects,
            background=background if times > len(tissues) / 2 else None,
            pixel_type=pixel_type,
            full_scale=full_scale,
            level=2.0 ** round(np.log2(np.median([_level(sample) for sample in usual]) / full_scale)),
            colour_range=nothing,
            grey=(min(greys), max(greys)),
            pixel_sizes=(min(sizes), statistics.median_low(sizes), max(sizes)) if sizes else None,
        )
        colour_range = np.array([colour_statistics(draft._scaled(t), objects) for t in tissues])
        return replace(draft, colour_range=np.array([colour_range.min(axis=0), colour_range.max(axis=0)]))

    @property
    def key(self) -> str:
        """All that `tissue` depends on, for naming cached features."""
        return repr((self.objects, self.background, self.pixel_type, self.full_scale, self.level))

    def tissue(self, region: Region, find: FindTissue = find_tissue) -> Tissue:
        """The tissue of `region`, with the full scale that makes it comparable with the training images."""
        background = self.background
        if region.pixels.dtype.name != self.pixel_type or len(background or ()) != _channels(region):
            background = None
        return self._scaled(find(region, self.objects, background))

    def _scaled(self, tissue: Tissue) -> Tissue:
        """Files do not say reliably how many of their bits are used, so the brightness has to tell.

        The training scale is kept unless it is clearly wrong, so that a dim image is not taken for one of
        fewer bits.
        """
        if not len(tissue.sample):
            return tissue
        pixel_type = tissue.sample.dtype.name
        level = _level(tissue.sample) / self.level
        misfit = {
            s: abs(np.log(level / s)) for s in full_scales(pixel_type, float(tissue.sample.max()) / 1.1)
        }
        best = min(misfit, key=misfit.__getitem__)
        if pixel_type == self.pixel_type:
            home = abs(np.log(level / self.full_scale))
            if home < np.log(3 if self.objects == "dark" else 8) or misfit[best] > np.log(2):
                best = self.full_scale
        return replace(tissue, full_scale=best)

    def flags(self, tissue: Tissue, rescales: bool = False) -> tuple[str, ...]:
        """How `tissue` is unlike the training regions. `rescales`: the method adapts to the pixel size."""
        if not len(tissue.sample):
            return ()
        flags = []
        values, margins = colour_statistics(tissue, self.objects), _MARGINS[self.objects]
        below, above = values < self.colour_range[0] - margins, values > self.colour_range[1] + margins
        if below[0] or above[0]:
            flags.append(f"{'darker' if below[0] else 'brighter'} than training images")
        if below[1] or above[1]:
            flags.append(f"{'weaker' if below[1] else 'stronger'} stain than training images")
        if is_grey(tissue) not in self.grey:
            flags.append(
                "grey image, trained on colour" if is_grey(tissue) else "colour image, trained on grey"
            )
        elif (below | above)[2:].any():
            flags.append("stain colour unlike training images")
        same_type = tissue.sample.dtype.name == self.pixel_type
        if self.objects == "bright" and same_type and tissue.full_scale != self.full_scale:
            flags.append("bit depth seems unlike training images")
        return (*flags, *self._size_flags(tissue, rescales))

    def _size_flags(self, tissue: Tissue, rescales: bool) -> tuple[str, ...]:
        if self.pixel_sizes is None:
            return ()
        if tissue.pixel_size is None:
            return ("pixel size unknown, taken to be as in training",)
        size, (least, _, greatest) = side(tissue.pixel_size), self.pixel_sizes
        if rescales:
            return ("pixels much coarser than in training",) if size > greatest * _MOST_COARSER else ()
        alike = least / _UNLIKE_PIXELS <= size <= greatest * _UNLIKE_PIXELS
        return () if alike else ("pixel size unlike training images",)

    def check(self) -> None:
        """Raise ValueError if the values are impossible, as in a damaged model."""
        sound = self.objects in _MARGINS and self.colour_range.shape == (2, 6)
        if not (sound and self.full_scale > 0 and self.level > 0):
            raise ValueError("the summary of the training images makes no sense")


def side(pixel_size: tuple[float, float]) -> float:
    """The side of a square pixel of the same area."""
    return float(np.sqrt(pixel_size[0] * pixel_size[1]))


def _channels(region: Region) -> int:
    return 3 if len(region.pixels.shape) == 3 else 1


def _level(sample: np.ndarray) -> float:
    return max(float(sample.mean(dtype=float)), 1e-12)
