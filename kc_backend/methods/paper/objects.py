"""The paper's features: the number of objects left by each threshold."""

import numpy as np
from numpy.typing import ArrayLike

from kc_backend.errors import KCError
from kc_backend.methods.paper.components import advance, pack, words_for
from kc_backend.progress import Progress, silent
from kc_backend.region.raster import Raster, bands
from kc_backend.threads import cores, in_threads

_BITS_AT_ONCE = 1 << 22
"""Filtered pixels that a thread holds at once: 512 kB, to stay in the processor's cache. A judgement."""

_BAND_PIXELS = 1 << 24
"""Pixels read from the image at once. A judgement; it affects only memory and speed."""

_LEAST_WORK_FOR_THREADS = 1 << 23
"""Below this many pixels times thresholds, one thread does the work. A judgement."""


def count_objects(image: ArrayLike, thresholds: ArrayLike, mask: ArrayLike | None = None) -> np.ndarray:
    """Count the 8-connected objects of pixels whose channels are all at most a threshold, for each threshold.

    Parameters
    ----------
    image : (rows, columns, 3) or (rows, columns) array
        uint8 or uint16, where the type's greatest value stands for 1, or floats from 0 to 1. A grey value
        stands for all three channels. NaN is never part of an object.
    thresholds : (T, 3) array
        Red, green and blue, from 0 to 1.
    mask : (rows, columns) array, optional
        Only pixels where this is not zero can be part of an object.

    Returns
    -------
    counts : (T,) array of int

    Examples
    --------
    >>> image = np.full((5, 5, 3), 255, np.uint8)
    >>> image[0, 0] = image[1, 1] = 20
    >>> image[3, 4] = 120
    >>> count_objects(image, [[0.1, 0.1, 0.1], [0.5, 0.5, 0.5], [1, 1, 1]])
    array([1, 2, 1])
    """
    pixels = _checked_image(image)
    try:
        levels = np.asarray(thresholds, dtype=float)
    except (TypeError, ValueError):
        raise KCError("The thresholds are not an array of numbers. Give a (T, 3) array.") from None
    if levels.ndim != 2 or levels.shape[1] != 3:
        raise KCError(f"The thresholds have shape {levels.shape}. Give (T, 3): red, green and blue for each.")
    if not ((levels >= 0) & (levels <= 1)).all():
        raise KCError("Thresholds run from 0 to 1. Divide 8-bit values by 255.")
    inside = None if mask is None else np.asarray(mask, dtype=bool)
    if inside is not None and inside.shape != pixels.shape[:2]:
        raise KCError(f"The mask has shape {inside.shape}. Give one of the image's, {pixels.shape[:2]}.")
    full_scale = np.iinfo(pixels.dtype).max if pixels.dtype.kind == "u" else 1.0
    return count_in_bands(pixels, inside, pixel_limits(levels, pixels, full_scale))


def _checked_image(image: ArrayLike) -> np.ndarray:
    pixels = np.asarray(image)
    if pixels.ndim < 2 or pixels.shape[2:] not in ((), (3,)):
        raise KCError(f"The image has shape {pixels.shape}. Give (rows, columns, 3) or (rows, columns).")
    pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    if pixels.dtype.name not in ("uint8", "uint16", "float32", "float64"):
        raise KCError(f"The image is of type {pixels.dtype}. Give uint8, uint16, or floats from 0 to 1.")
    if pixels.dtype.kind == "f" and np.fmax.reduce(pixels, axis=None, initial=0) > 1 + 1e-6:
        raise KCError("The image holds floats above 1. Scale it to run from 0 to 1.")
    return pixels


def pixel_limits(
    thresholds: np.ndarray, pixels: Raster, full_scale: float, bright: bool = False
) -> np.ndarray:
    """Turn (T, 3) `thresholds`, from 0 to 1, into (T, channels) limits in the type of `pixels`.

    A limit is the greatest value of ``darkened(pixels, bright)`` that is kept. Dark objects are where ``pixel
    / full_scale <= threshold``, and bright ones where it is ``>=``.
    """
    sign = -1 if bright else 1
    levels = sign * thresholds
    if len(pixels.shape) == 2:
        levels = levels.min(axis=1, keepdims=True)
    if pixels.dtype.kind == "f":
        return (levels * full_scale).astype(pixels.dtype)
    nearest = np.rint(levels * full_scale)
    nearest -= nearest / full_scale > levels
    top = np.iinfo(pixels.dtype).max
    return np.clip(nearest + (top if bright else 0), 0, top).astype(pixels.dtype)


def darkened(pixels: np.ndarray, bright: bool) -> np.ndarray:
    """`pixels`, inverted if the objects are `bright`, so that objects always have low values."""
    if not bright:
        return pixels
    return -pixels if pixels.dtype.kind == "f" else ~pixels


def filtered_bits(pixels: np.ndarray, mask: np.ndarray | None, limits: np.ndarray) -> np.ndarray:
    """(T, rows, words) the pixels kept by each of `limits`, 64 to a word, leftmost in the lowest bit."""
    rows, width = pixels.shape[:2]
    words = words_for(width)
    bits = np.empty((len(limits), rows, words), np.uint64)
    inside = np.ones((1, width), np.uint8) if mask is None else mask.view(np.uint8)
    planes = np.zeros((3, 64 * words), pixels.dtype)
    pack(
        _read_only(pixels).reshape(rows, -1),
        _read_only(inside),
        _read_only(limits),
        planes,
        np.zeros(64 * words, "u1"),
        bits,
    )
    return bits


def _read_only(array: np.ndarray) -> np.ndarray:
    """Contiguous and read-only, since numba compiles anew for each kind of array."""
    view = np.ascontiguousarray(array).view()
    view.flags.writeable = False
    return view


def parent_array(rows: int, width: int) -> np.ndarray:
    """An empty `parent` for `components.link`, with room for every run in an image of this size."""
    return np.empty((rows // 2 + 2) * 32 * words_for(width) + 64, np.uint32)


class _RunningCount:
    """The numbers of objects, at some `limits`, in an image that is added band by band from the top."""

    def __init__(self, limits: np.ndarray, width: int) -> None:
        self.limits = np.ascontiguousarray(limits)
        self.counts = np.zeros(len(limits), np.int64)
        self._step = 2 * max(8, _BITS_AT_ONCE // (2 * width * len(limits)))
        self._edges = np.zeros((len(limits), 2, words_for(width)), np.uint64)
        self._carried = np.zeros((len(limits), width // 2 + 2), np.uint32)
        self._parent = parent_array(self._step, width)

    def add(self, pixels: np.ndarray, mask: np.ndarray | None, bright: bool) -> None:
        for top in range(0, len(pixels), self._step):
            rows = slice(top, top + self._step)
            bits = filtered_bits(
                darkened(pixels[rows], bright), None if mask is None else mask[rows], self.limits
            )
            advance(bits, self._edges, self._carried, self._parent, np.zeros(2, np.uint64), self.counts)


def count_in_bands(
    pixels: Raster, mask: Raster | None, limits: np.ndarray, bright: bool = False, progress: Progress = silent
) -> np.ndarray:
    """(T,) the number of objects at each of `limits`, reading in bands. One that spans bands counts once."""
    height, width = pixels.shape[:2]
    counts = np.zeros(len(limits), np.int64)
    work = height * width * len(limits)
    if not work:
        return counts
    threads = min(cores(), len(limits)) if work >= _LEAST_WORK_FOR_THREADS else 1
    running = [_RunningCount(limits[first::threads], width) for first in range(threads)]

    def add(band: np.ndarray, inside: np.ndarray | None) -> None:
        in_threads(lambda share: share.add(band, inside, bright), running)

    for rows in bands(pixels.shape, _BAND_PIXELS):
        add(pixels[rows, :], None if mask is None else mask[rows, :])
        progress("Counting objects", rows.stop, height)
    for first, share in enumerate(running):
        counts[first::threads] = share.counts
    return counts
