"""A summary of the training images, by which the tissue of a new region is found, scaled and flagged."""

import math
import statistics
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from kc_backend.progress import Progress, silent
from kc_backend.region.region import Region
from kc_backend.region.white_point import WHITE, raised_to_white
from kc_backend.tissue.appearance import ColourStatistics, TissueColours, darkest_stain
from kc_backend.tissue.exposure import with_full_scale
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.likeness import likeness_flags, square_side
from kc_backend.tissue.memo import NO_MEMO, TissueMemo
from kc_backend.tissue.screening import Screen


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
        The screen's limits, and the "sharpness" of `least_sharp`. It is empty in a model of format 1.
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

    @staticmethod
    def learn(regions: Sequence[Region], objects: str = "auto", find: TissueMemo = NO_MEMO) -> "Reference":
        """Summarise `regions`, finding their polarity if `objects` is "auto"."""
        from kc_backend.tissue.learning import learn_reference  # Here, since counting does not need it.

        return learn_reference(regions, objects, find)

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
            screen = self.screen(math.prod(region.pixels.shape[2:]))
            return screen.apply(self.unscreened(region, find), not region.keep_artefacts, progress)

        return find.remembered((self._rule, region), screened)

    @property
    def _rule(self) -> Hashable:
        """All that `tissue` depends on. Learning makes several references that mostly agree in it."""
        limits = tuple(sorted(item for item in self.reached.items() if item[0] != "sharpness"))
        scale = self.pixel_type, self.full_scale, self.level, self.median_pixel_size
        return self.objects, self.background, scale, self.colour_range.tobytes(), limits

    def screen(self, channels: int) -> Screen:
        """The rule for glass and artefacts, in an image of so many `channels`."""
        colours = TissueColours.of(self.colour_range, self.objects, channels)
        return Screen(colours, self.median_pixel_size, self.reached)

    def unscreened(self, region: Region, find: TissueMemo) -> Tissue:
        """`tissue`, with its glass and artefacts still in it."""
        if (self.objects, self.pixel_type, self.full_scale) == ("dark", "uint16", WHITE):
            region = raised_to_white(region, WHITE * (1 - darkest_stain(self.colour_range)))
        background, channels = self.background, math.prod(region.pixels.shape[2:])
        if region.pixels.dtype.name != self.pixel_type or len(background or ()) != channels:
            background = None
        return with_full_scale(find(region, self.objects, background), self)

    def flags(self, tissue: Tissue, rescales: bool = False) -> tuple[str, ...]:
        """Warnings on how `tissue` is unlike the training regions. `rescales`: the method resamples it."""
        return likeness_flags(self, tissue, rescales)

    def check(self) -> None:
        """Raise ValueError if the values are impossible, as in a damaged model."""
        valid = self.objects in ("dark", "bright")
        valid &= self.colour_range.shape == (2, len(ColourStatistics._fields))
        valid &= all(map(math.isfinite, self.reached.values()))
        if not (valid and self.full_scale > 0 and self.level > 0):
            raise ValueError("the summary of the training images makes no sense")


def pixel_sizes(regions: Sequence[Region]) -> tuple[float, float, float] | None:
    """`Reference.pixel_sizes` for these `regions`."""
    sizes = [square_side(region.pixel_size) for region in regions if region.pixel_size]
    return (min(sizes), statistics.median_low(sizes), max(sizes)) if sizes else None
