"""What was left out of a count, as polygons for KC Count's overlay."""

from typing import Any

import numpy as np

from kc_backend.progress import Progress
from kc_backend.workflow.counting import Counted
from kc_backend.workflow.left_out import LeftOut


def left_out_polygons(counted: Counted, most_corners: int, progress: Progress) -> list[dict[str, Any]]:
    """The `name`, `colour` and `polygons` of each kind of thing that was left out of a region.

    A polygon is x, y, x, y... in ImageJ's coordinates, and one inside another is a hole. Each kind is made
    coarser until it has at most `most_corners`.
    """
    region, found = counted.named.region, []
    if counted.tissue.area == region.area:
        return []
    left_out = LeftOut.of(region, counted.tissue, progress)
    for part in left_out.parts:
        mask, step = np.pad(part.mask, 1), left_out.step
        while _boundary_length(mask) > most_corners:
            mask, step = np.pad(mask[1:-1:2, 1:-1:2], 1), 2 * step
        # ImageJ counts from the corner of the first pixel, and the padding is one step before that pixel.
        corners = ((ring * step - step + 0.5).clip(0, region.shape) for ring in _rings(mask))
        if polygons := [(ring + counted.named.origin)[:, ::-1].ravel().tolist() for ring in corners]:
            found.append({"name": part.name, "colour": part.colour, "polygons": polygons})
    return found


def _boundary_length(mask: np.ndarray) -> int:
    """The number of pixel sides on the boundary, which is the most corners that it can have."""
    return int(np.count_nonzero(mask[1:] != mask[:-1]) + np.count_nonzero(mask[:, 1:] != mask[:, :-1]))


def _rings(mask: np.ndarray) -> list[np.ndarray]:
    """(n, 2) the rows and columns at which each boundary of a padded `mask` turns."""
    from skimage.measure import find_contours

    rings = [contour[:-1] for contour in find_contours(mask, 0.5)]
    return [r[(np.roll(r, 1, axis=0) + np.roll(r, -1, axis=0) != 2 * r).any(axis=1)] for r in rings]
