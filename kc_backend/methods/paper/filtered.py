"""Filtered images and their objects, for people to look at."""

from collections.abc import Iterator

import numpy as np

from kc_backend.methods.paper.objects import darkened, filtered_bits
from kc_backend.region.raster import bands
from kc_backend.tissue.finding import Tissue

_VIEW_SIDE = 1024
"""The longest side of a filtered image that is shown, in pixels. A judgement."""


def _filtered(tissue: Tissue, limit: np.ndarray, bright: bool) -> Iterator[tuple[int, np.ndarray]]:
    """Each band's first row, and which of its pixels are kept."""
    for rows in bands(tissue.pixels.shape) if tissue.area else ():
        mask = None if tissue.mask is None else tissue.mask[rows, :]
        bits = filtered_bits(darkened(tissue.pixels[rows, :], bright), mask, limit[None])[0]
        kept = np.unpackbits(bits.view(np.uint8), axis=1, count=tissue.pixels.shape[1], bitorder="little")
        yield rows.start, kept.view(bool)


def object_centres(tissue: Tissue, limit: np.ndarray, bright: bool) -> np.ndarray:
    """(n, 2) the centres of the objects at one of `objects.pixel_limits`, in the region's rows and columns.

    An object that crosses from one band to the next is marked in the first.
    """
    from scipy import ndimage

    centres, above = [np.zeros((0, 2))], np.zeros(tissue.pixels.shape[1], bool)
    for top, kept in _filtered(tissue, limit, bright):
        labels, count = ndimage.label(kept, np.ones((3, 3)))
        rows, columns = np.nonzero(kept)
        owner = labels[rows, columns]
        size, *sums = (np.bincount(owner, values, count + 1) for values in (None, rows + top, columns))
        size[labels[0, ndimage.binary_dilation(above)]] = 0
        centres.append(np.column_stack(sums)[size > 0] / size[size > 0, None])
        above = kept[-1]
    return np.concatenate(centres) + tissue.origin


def filtered_view(tissue: Tissue, limit: np.ndarray, bright: bool, shape: tuple[int, int]) -> np.ndarray:
    """The filtered image at one `limit`, over a region of `shape`, from 0 to 1.

    A large one is shrunk to `_VIEW_SIDE`: each value is then the share kept of a square of pixels.
    """
    step = max(1, -(-max(shape) // _VIEW_SIDE))
    height, width = -(-shape[0] // step), -(-shape[1] // step)
    view = np.zeros(height * width)
    for top, kept in _filtered(tissue, limit, bright):
        rows, columns = np.nonzero(kept)
        squares = (rows + top + tissue.origin[0]) // step * width + (columns + tissue.origin[1]) // step
        view += np.bincount(squares, minlength=len(view))
    return view.reshape(height, width) / step**2
