"""A summary of the training images, by which a new region is scaled, and flagged if it is unlike them.

The margins were set by judgement, with no measurement on record. docs/default-counter.md lists the flags.
"""

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from kc_backend.errors import KCError
from kc_backend.progress import Progress, silent
from kc_backend.region.bit_depth import full_scales
from kc_backend.region.region import Region
from kc_backend.region.white_point import WHITE, raised_to_white
from kc_backend.tissue.appearance import (
    ColourStatistics,
    TissueColours,
    colour_statistics,
    darkest_stain,
    is_grey,
    skew,
)
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.focus import is_blurred, least_sharp
from kc_backend.tissue.memo import NO_MEMO, TissueMemo
from kc_backend.tissue.noise import lacks_structure
from kc_backend.tissue.screening import Screen

_MARGINS = {
    "dark": ColourStatistics(
        brightness=1.3, contrast=1.5, tint_red=1.15, tint_blue=1.15, stain_red=1.3, stain_blue=1.3
    ),
    "bright": ColourStatistics(
        brightness=2.0, contrast=1.5, tint_red=1.5, tint_blue=1.5, stain_red=2.0, stain_blue=2.0
    ),
}
"""The factors (not logarithms) by which a region may lie beyond the training range without a flag.
Fluorescence varies more."""

_PIXEL_SIZE_MARGIN = 1.1
"""The same for the pixel size, with a method that does not resample."""

_MOST_COARSER = 2.5
"""With a method that resamples, pixels are flagged if they are so many times the largest in training."""

_EXPOSURE_MARGINS = {"dark": 3, "bright": 8}
_FULL_SCALE_MARGIN = 2
"""The training full scale is given up only if it leaves the mean pixel off by the first factor, and another
brings that within the second."""

_OVERSHOOT = 1.1
"""Pixels may exceed a full scale by this factor, as they can after interpolation, and not rule it out."""

_ON_BLACK = 0.25
"""Black is the background if it is in this share of the training regions. Crowded ones may not show it."""

_MOST_EXCLUDED = 0.05
"""A region is flagged if artefacts hide more than this share of its tissue, and so of its cells."""

_MOST_SURVEYED = 200
"""More training regions are thinned evenly to this many for the summary. A limit on time."""


@dataclass(frozen=True, eq=False)
class Reference:
    """A summary of the training regions.

    Attributes
    ----------
    objects
        "dark" or "bright".
    background
        The flat colour that the training objects lay on, if they did.
    pixel_type, full_scale
        The commonest pixel type, and the value that meant 1.0 in it.
    level
        The median region's mean pixel, as a share of `full_scale`, to the nearest power of 2.
    colour_range : (2, 6)
        The least and the greatest of each of the `ColourStatistics`.
    grey
        Whether all the regions had no colour, and whether any had none.
    pixel_sizes
        (least, median, greatest) pixel size in µm, or None when no region was calibrated.
    reached
        What `Screen.learn` found, and the "sharpness" of `least_sharp`. It is empty in a model of format 1.
    """

    objects: str
    background: tuple[float, ...] | None
    pixel_type: str
    full_scale: float
    level: float
    colour_range: np.ndarray
    grey: tuple[bool, bool]
    pixel_sizes: tuple[float, float, float] | None
    reached: Mapping[str, float] = field(default_factory=dict)

    @classmethod
    def learn(cls, regions: Sequence[Region], objects: str = "auto", find: TissueMemo = NO_MEMO) -> Self:
        """Summarise `regions`, finding their polarity if `objects` is "auto"."""
        surveyed = regions[:: math.ceil(len(regions) / _MOST_SURVEYED)]
        if objects == "auto":
            skews = [skew(t) for t in map(find, surveyed) if t.area]
            objects = "bright" if np.tanh(skews).sum() > 0 else "dark"
        nothing = np.zeros((0, 0))  # Only the samples are kept, to save memory.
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
        background, votes = Counter(t.background for t in tissues).most_common(1)[0]
        black = (0.0,) * tissues[0].sample.shape[1]
        if objects == "bright" and sum(t.background == black for t in tissues) >= _ON_BLACK * len(tissues):
            background, votes = black, len(tissues)
        greys = [is_grey(t) for t in tissues]
        draft = cls(
            objects=objects,
            background=background if votes > len(tissues) / 2 else None,
            pixel_type=pixel_type,
            full_scale=full_scale,
            level=2.0 ** round(np.log2(np.median([_mean_pixel(sample) for sample in usual]) / full_scale)),
            colour_range=nothing,
            grey=(min(greys), max(greys)),
            pixel_sizes=pixel_sizes(regions),
        )
        draft = draft._with_appearance(map(draft._scaled, tissues))
        screen = draft._screen(tissues[0].sample.shape[1])
        alike = (draft._unscreened(r, find) for r in surveyed if _channels(r) == len(screen.colours.stain))
        draft = replace(draft, reached=screen.learn(tissue for tissue in alike if tissue.area))
        return draft._with_appearance(draft.tissue(region, find) for region in surveyed)

    def _with_appearance(self, tissues: Iterable[Tissue]) -> Self:
        """The same with the colours and sharpness of `tissues`, if any of them is left."""
        colours, windows = [], []
        for tissue in tissues:
            if len(tissue.sample):
                colours.append(colour_statistics(tissue, self.objects))
                windows += tissue.sharpness.tolist()
        if not colours:
            return self
        least = least_sharp(windows)
        reached = self.reached if least is None else {**self.reached, "sharpness": least}
        colour_range = np.array([np.min(colours, axis=0), np.max(colours, axis=0)])
        return replace(self, colour_range=colour_range, reached=reached)

    @property
    def all_grey(self) -> bool:
        """Whether no training region had any colour."""
        return all(self.grey)

    @property
    def median_pixel_size(self) -> float | None:
        """In µm, or None when no region was calibrated."""
        return self.pixel_sizes[1] if self.pixel_sizes else None

    @property
    def log_brightness(self) -> float:
        """The middle of the training range of `ColourStatistics.brightness`."""
        return float(ColourStatistics(*self.colour_range.mean(axis=0)).brightness)

    def tissue(self, region: Region, find: TissueMemo = NO_MEMO, progress: Progress = silent) -> Tissue:
        """What is fit to count in `region`, on the full scale that makes it comparable with the training."""

        def screened() -> Tissue:
            screen = self._screen(_channels(region))
            return screen.apply(self._unscreened(region, find), not region.keep_artefacts, progress)

        return find.remembered((self, region), screened)

    def _screen(self, channels: int) -> Screen:
        colours = TissueColours.of(self.colour_range, self.objects, channels)
        return Screen(colours, self.median_pixel_size, self.reached)

    def _unscreened(self, region: Region, find: TissueMemo) -> Tissue:
        if (self.objects, self.pixel_type, self.full_scale) == ("dark", "uint16", WHITE):
            region = raised_to_white(region, WHITE * (1 - darkest_stain(self.colour_range)))
        background = self.background
        if region.pixels.dtype.name != self.pixel_type or len(background or ()) != _channels(region):
            background = None
        return self._scaled(find(region, self.objects, background))

    def _scaled(self, tissue: Tissue) -> Tissue:
        """`tissue` with the full scale at which its brightness is most like the training images'.

        Files do not say reliably how many of their bits are used. The training scale is kept unless it is
        clearly wrong, so that a dim image is not taken for one of fewer bits.
        """
        if not len(tissue.sample):
            return tissue
        pixel_type = tissue.sample.dtype.name
        ideal = _mean_pixel(tissue.sample) / self.level

        def misfit(full_scale: float) -> float:
            return abs(np.log(ideal / full_scale))

        best = min(full_scales(pixel_type, float(tissue.sample.max()) / _OVERSHOOT), key=misfit)
        if pixel_type == self.pixel_type:
            training_fits = misfit(self.full_scale) < np.log(_EXPOSURE_MARGINS[self.objects])
            # An empty field is dim too. Read as having fewer bits, its noise would pass for cells.
            empty = (
                self.objects == "bright"
                and best < self.full_scale
                and not training_fits
                and lacks_structure(tissue)
            )
            if training_fits or empty or misfit(best) > np.log(_FULL_SCALE_MARGIN):
                best = self.full_scale
        return replace(tissue, full_scale=best)

    def flags(self, tissue: Tissue, rescales: bool = False) -> tuple[str, ...]:
        """Warnings on how `tissue` is unlike the training regions. `rescales`: the method resamples it."""
        flags = []
        if tissue.excluded > _MOST_EXCLUDED * (tissue.area + tissue.excluded):
            flags.append(f"artefacts cover {tissue.excluded / (tissue.area + tissue.excluded):.0%}, left out")
        if not len(tissue.sample):
            return tuple(flags) or ("looks like bare glass",) * bool(tissue.checksum)
        values, margins = np.array(colour_statistics(tissue, self.objects)), np.log(_MARGINS[self.objects])
        least, greatest = self.colour_range
        # For each statistic: -1 below the range, 1 above it, and 0 within it.
        side = ColourStatistics(*(1 * (values > greatest + margins) - (values < least - margins)))
        faint = ColourStatistics(*(values < least)).contrast
        if is_blurred(tissue.sharpness, self.reached.get("sharpness"), self.objects == "dark", bool(faint)):
            flags.append("seems out of focus")
        if side.brightness:
            flags.append(f"{'darker' if side.brightness < 0 else 'brighter'} than training images")
        if side.contrast:
            flags.append(f"{'weaker' if side.contrast < 0 else 'stronger'} stain than training images")
        if is_grey(tissue) not in self.grey:
            flags.append(
                "grey image, trained on colour" if is_grey(tissue) else "colour image, trained on grey"
            )
        elif side.tint_red or side.tint_blue or side.stain_red or side.stain_blue:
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
        size, (least, _, greatest) = _square_side(tissue.pixel_size), self.pixel_sizes
        if rescales:
            return ("pixels much coarser than in training",) if size > greatest * _MOST_COARSER else ()
        alike = least / _PIXEL_SIZE_MARGIN <= size <= greatest * _PIXEL_SIZE_MARGIN
        return () if alike else ("pixel size unlike training images",)

    def check(self) -> None:
        """Raise ValueError if the values are impossible, as in a damaged model."""
        valid = self.objects in _MARGINS and self.colour_range.shape == (2, len(ColourStatistics._fields))
        valid &= all(map(math.isfinite, self.reached.values()))
        if not (valid and self.full_scale > 0 and self.level > 0):
            raise ValueError("the summary of the training images makes no sense")


def pixel_sizes(regions: Sequence[Region]) -> tuple[float, float, float] | None:
    """`Reference.pixel_sizes` for these `regions`."""
    sizes = [_square_side(region.pixel_size) for region in regions if region.pixel_size]
    return (min(sizes), statistics.median_low(sizes), max(sizes)) if sizes else None


def _square_side(pixel_size: tuple[float, float]) -> float:
    """The side of a square pixel of the same area."""
    return float(np.sqrt(pixel_size[0] * pixel_size[1]))


def _channels(region: Region) -> int:
    return 3 if len(region.pixels.shape) == 3 else 1


def _mean_pixel(sample: np.ndarray) -> float:
    return max(float(sample.mean(dtype=float)), 1e-12)
