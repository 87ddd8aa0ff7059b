"""Flags for a region that is unlike the training images.

The margins were set by judgement, with no measurement on record. docs/default-counter.md lists the flags.
"""

from typing import TYPE_CHECKING

import numpy as np

from kc_backend.tissue.appearance import ColourStatistics, colour_statistics, is_grey
from kc_backend.tissue.finding import Tissue
from kc_backend.tissue.focus import is_blurred

if TYPE_CHECKING:
    from kc_backend.tissue.reference import Reference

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

_MOST_EXCLUDED = 0.05
"""A region is flagged if artefacts hide more than this share of its tissue, and so of its cells."""


def likeness_flags(reference: "Reference", tissue: Tissue, rescales: bool) -> tuple[str, ...]:
    """`Reference.flags`."""
    flags = []
    if tissue.excluded > _MOST_EXCLUDED * (tissue.area + tissue.excluded):
        flags.append(f"artefacts cover {tissue.excluded / (tissue.area + tissue.excluded):.0%}, left out")
    if not len(tissue.sample):
        return tuple(flags) or ("looks like bare glass",) * bool(tissue.checksum)
    values, margins = (
        np.array(colour_statistics(tissue, reference.objects)),
        np.log(_MARGINS[reference.objects]),
    )
    least, greatest = reference.colour_range
    # For each statistic: -1 below the range, 1 above it, and 0 within it.
    side = ColourStatistics(*(1 * (values > greatest + margins) - (values < least - margins)))
    faint = ColourStatistics(*(values < least)).contrast
    if is_blurred(
        tissue.sharpness, reference.reached.get("sharpness"), reference.objects == "dark", bool(faint)
    ):
        flags.append("seems out of focus")
    if side.brightness:
        flags.append(f"{'darker' if side.brightness < 0 else 'brighter'} than training images")
    if side.contrast:
        flags.append(f"{'weaker' if side.contrast < 0 else 'stronger'} stain than training images")
    if is_grey(tissue) not in reference.grey:
        flags.append("grey image, trained on colour" if is_grey(tissue) else "colour image, trained on grey")
    elif side.tint_red or side.tint_blue or side.stain_red or side.stain_blue:
        flags.append("stain colour unlike training images")
    same_type = tissue.sample.dtype.name == reference.pixel_type
    if reference.objects == "bright" and same_type and tissue.full_scale != reference.full_scale:
        flags.append("bit depth seems unlike training images")
    return (*flags, *_size_flags(reference, tissue, rescales))


def _size_flags(reference: "Reference", tissue: Tissue, rescales: bool) -> tuple[str, ...]:
    if reference.pixel_sizes is None:
        return ()
    if tissue.pixel_size is None:
        return ("pixel size unknown, taken to be as in training",)
    size, (least, _, greatest) = square_side(tissue.pixel_size), reference.pixel_sizes
    if rescales:
        return ("pixels much coarser than in training",) if size > greatest * _MOST_COARSER else ()
    alike = least / _PIXEL_SIZE_MARGIN <= size <= greatest * _PIXEL_SIZE_MARGIN
    return () if alike else ("pixel size unlike training images",)


def square_side(pixel_size: tuple[float, float]) -> float:
    """The side of a square pixel of the same area."""
    return float(np.sqrt(pixel_size[0] * pixel_size[1]))
