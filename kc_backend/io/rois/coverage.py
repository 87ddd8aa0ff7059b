"""How much of a ROI lies on its image, and the flag for one that is mostly off it."""

from dataclasses import replace

import numpy as np

from kc_backend.io.rois.roi import Area
from kc_backend.region.region import Region

_ROWS_AT_ONCE = 1 << 16
"""A judgement, to bound memory for a ROI that is far larger than any image."""


def coverage(area: Area, shape: tuple[int, int] | None = None) -> int:
    """The number of pixels in `area`, or of those on an image of `shape`. No mask is filled for this.

    >>> coverage(Area(-5, 0, 10, 10)), coverage(Area(-5, 0, 10, 10), (100, 4))
    (100, 20)
    """
    rows, columns = range(area.height), range(area.width)
    if shape is not None:
        rows = range(max(-area.top, 0), min(shape[0] - area.top, area.height))
        columns = range(max(-area.left, 0), min(shape[1] - area.left, area.width))
    if area.outline is None or not columns:
        return len(rows) * len(columns)
    total = 0
    for top in rows[::_ROWS_AT_ONCE]:
        y, x = area.outline.crossings(top, min(top + _ROWS_AT_ONCE, rows.stop))
        turns = np.sort((y - top) * area.width + np.clip(x, columns.start, columns.stop))
        total += int((turns[1::2] - turns[::2]).sum())
    return total


def off_image_flags(on_image: int, drawn: int) -> tuple[str, ...]:
    """The flag, if fewer than half of the `drawn` pixels of a ROI are `on_image`."""
    if 2 * on_image >= drawn:
        return ()
    return (
        f"ROI mostly off the image: {100 * (drawn - on_image) // drawn}% of it was left out. "
        "Check that it was drawn on this image, at this size",
    )


def flagged_if_off_image(region: Region, drawn: int | None) -> Region:
    """`region`, flagged if it is under half of the `drawn` pixels of its ROI. None means all of them."""
    flags = () if drawn is None else off_image_flags(region.area, drawn)
    return replace(region, flags=(*region.flags, *flags)) if flags else region
