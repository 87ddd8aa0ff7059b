"""Running networks over a region, tile by tile, for the peaks of the heat map and the sum of the density."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from kc_backend.compiled import compiled
from kc_backend.methods.detector.inference import Inference
from kc_backend.methods.detector.inputs import HALO, Scale, copy_window
from kc_backend.methods.detector.network import MULTIPLE, REACH, STRIDE, Network
from kc_backend.methods.detector.peaks import find_peaks
from kc_backend.methods.detector.view import View
from kc_backend.methods.occupancy import Occupancy
from kc_backend.methods.pyramid import tiles
from kc_backend.methods.tile import Tile
from kc_backend.progress import Progress, silent
from kc_backend.threads import in_stages
from kc_backend.tissue.masks import dilate

T = TypeVar("T")

LOWEST_PEAK = -4.0
"""The logit below which a peak is dropped: a heat of 2%."""

_LOWEST_DENSITY = -3.0
"""Before the softplus: a density under 5% of a cell's peak is dropped, or empty tissue would add up to cells.
By trial (docs/accuracy.md)."""

CELL_MASS = 2 * math.pi
"""What the density of one cell sums to: a Gaussian of height 1, with a sigma of one output pixel."""

BLOCK = 512
"""The longest side of what the network does at once, in working pixels. A smaller block takes less
memory, and spends more on its margin. The results are the same at any."""

_MOST_AT_ONCE = 8
"""So many blocks are worked on at a time, however many cores there are. A limit on memory."""


class Detections(NamedTuple):
    """What a network found in a region.

    Attributes
    ----------
    places, heights
        (n, 2) the rows and columns of the heat map's peaks in the region's pixels, and (n,) their logits.
    density
        The sum of the density, in cells.
    """

    places: np.ndarray
    heights: np.ndarray
    density: float


class InputBlock(NamedTuple):
    """What the network takes at once: the window `core` of `planes`, the `Scale.contrast` of a `tile`."""

    tile: Tile
    planes: np.ndarray
    core: tuple[slice, slice]

    def places(self, view: View, positions: np.ndarray, axis: int) -> np.ndarray:
        """Along `axis`, the region's pixel coordinates of `positions` in the working pixels of the core."""
        seen = (positions + self.core[axis].start + 0.5) * self.tile.step[axis] + self.tile.origin[axis] - 0.5
        return np.clip(seen, 0, view.seen.pixels.shape[axis] - 1) + view.seen.origin[axis]

    def output_centres(self, view: View) -> tuple[np.ndarray, np.ndarray]:
        """The `places` of the core's output pixels: (n, 1) rows and (m,) columns."""
        rows, columns = (self.places(view, np.arange(0.5, n, STRIDE), i) for i, n in enumerate(self.shape))
        return rows[:, None], columns

    @property
    def shape(self) -> tuple[int, int]:
        """The core's."""
        return self.core[0].stop - self.core[0].start, self.core[1].stop - self.core[1].start

    def fill(self, out: np.ndarray) -> None:
        """Fill `out` (rows, columns, channels) with the core and `REACH` pixels all round it."""
        copy_window(self.planes, self.core[0].start - REACH, self.core[1].start - REACH, out)


def scan(
    view: View,
    scale: Scale,
    visit: Callable[[InputBlock], T],
    progress: Progress = silent,
    is_wanted: Callable[[InputBlock], bool] = lambda block: True,
) -> Iterator[T]:
    """What `visit` gives for each block that has tissue, in a fixed order. It runs in several threads.

    `is_wanted` may pass over a block before its `planes` are made.
    """
    unit = scale.norm.unit(view.tissue)

    def with_planes(tile: Tile) -> InputBlock:
        return InputBlock(tile, scale.contrast(tile, unit), tile.core)

    def visit_part(whole: InputBlock, core: tuple[slice, slice]) -> list[T]:
        tissue = whole.planes[-1, *core] > 0
        if not tissue.any():
            return []
        rows, columns = _extent(tissue.any(axis=1), core[0].start), _extent(tissue.any(axis=0), core[1].start)
        return [visit(whole._replace(core=(rows, columns)))]

    for batch in tiles(view.seen, view.zoom, {0: HALO}, progress):
        jobs = [
            (tile, [part for part in _parts(tile) if is_wanted(InputBlock(tile, tile.sums, part))])
            for tile in batch
        ]
        jobs, pixels = [job for job in jobs if job[1]], sum(tile.cover.size for tile in batch)
        for visited in in_stages(with_planes, visit_part, jobs, pixels, _MOST_AT_ONCE):
            yield from visited


def _parts(tile: Tile) -> Iterator[tuple[slice, slice]]:
    """The core of a tile in nearly equal blocks."""
    cuts = []
    for part in tile.core:
        length = part.stop - part.start
        size = MULTIPLE * math.ceil(length / math.ceil(length / BLOCK) / MULTIPLE)
        cuts.append([slice(at, min(at + size, part.stop)) for at in range(part.start, part.stop, size)])
    return itertools.product(cuts[0], cuts[1])


def _extent(present: ArrayLike, start: int) -> slice:
    """From the first to the last that is `present`, in steps of `MULTIPLE`, counted from `start`."""
    steps = np.flatnonzero(present) // MULTIPLE
    return slice(start + MULTIPLE * int(steps[0]), start + MULTIPLE * (int(steps[-1]) + 1))


def outputs_of(
    block: InputBlock, networks: Sequence[Network], wanted: np.ndarray | None = None
) -> Iterator[np.ndarray]:
    """Each network's outputs (2, rows, columns) for a block and its margin; -inf where there is no tissue.

    They are made for the `wanted` output pixels of the core (None: all) and those next to them, and are -inf
    elsewhere too.
    """
    image = np.empty((block.shape[0] + 2 * REACH, block.shape[1] + 2 * REACH, len(block.planes)), np.float32)
    block.fill(image)
    margin, needed = REACH // STRIDE, np.zeros((image.shape[0] // STRIDE, image.shape[1] // STRIDE), bool)
    needed[margin:-margin, margin:-margin] = True if wanted is None else wanted
    needed = dilate(needed, 1)
    _clear_blind(block.planes[-1], block.core[0].start - REACH, block.core[1].start - REACH, needed)
    work = Inference(image, needed)
    for network in networks:
        yield work.outputs(network)


@compiled
def _clear_blind(cover: np.ndarray, top: int, left: int, needed: np.ndarray) -> None:
    """Clear the output pixels that have no `cover` at all. The first lies at this row and column of it."""
    first, last, at = max(-left // 2, 0), min((cover.shape[1] - left) // 2, needed.shape[1]), np.uint64
    for y in range(needed.shape[0]):
        inside = 0 <= top + 2 * y < len(cover)
        needed[y, : first if inside else needed.shape[1]] = False
        needed[y, last:] = False
        if inside:
            above, below = cover[top + 2 * y, left + 2 * first :], cover[top + 2 * y + 1, left + 2 * first :]
            for x in range(last - first):
                needed[y, at(first + x)] &= (
                    above[2 * x] + above[2 * x + 1] + below[2 * x] + below[2 * x + 1] > 0
                )


def detect(
    view: View, scale: Scale, networks: Sequence[Network], progress: Progress = silent
) -> list[Detections]:
    """What each of `networks` finds in the region's own tissue, which is read once."""
    mask, margin = view.tissue.mask, REACH // STRIDE
    occupancy = Occupancy.of(mask) if mask is not None and view.tissue.area else None

    def is_wanted(block: InputBlock) -> bool:
        rows, columns = (block.places(view, np.array([(n - 1) / 2]), i) for i, n in enumerate(block.shape))
        return bool(view.near(rows, columns, max(block.shape) / 2 + STRIDE, occupancy).any())

    def visit(block: InputBlock) -> list[Detections]:
        (rows, columns), found = (places.ravel() for places in block.output_centres(view)), []
        # A peak lies up to half an output pixel from that pixel's centre.
        for heat, density in outputs_of(block, networks, view.near(rows, columns, STRIDE / 2, occupancy)):
            peaks = (find_peaks(heat, margin, LOWEST_PEAK) + np.array([0.25, 0.25, 0])) * (STRIDE, STRIDE, 1)
            density = density[margin:-margin, margin:-margin]
            down, across = np.divmod(np.flatnonzero(density > _LOWEST_DENSITY), len(columns))
            total = softplus(density[down, across][view.holds(rows[down], columns[across])]).sum(dtype=float)
            found.append(own_peaks(view, block, peaks, float(total) / CELL_MASS))
        return found

    parts = list(scan(view, scale, visit, progress, is_wanted))
    return [joined([part[index] for part in parts]) for index in range(len(networks))]


def own_peaks(view: View, block: InputBlock, peaks: np.ndarray, density: float = 0.0) -> Detections:
    """Those of (n, 3) `peaks`, in the working pixels of a block's core, that belong to the region."""
    places = np.column_stack([block.places(view, peaks[:, axis], axis) for axis in (0, 1)])
    own = view.holds(places[:, 0], places[:, 1])
    return Detections(places[own], peaks[own, 2], density)


def joined(parts: Sequence[Detections]) -> Detections:
    """The detections of several blocks as one."""
    return Detections(
        np.concatenate([np.zeros((0, 2)), *(part.places for part in parts)]),
        np.concatenate([np.zeros(0), *(part.heights for part in parts)]),
        math.fsum(part.density for part in parts),
    )


def softplus(values: np.ndarray) -> np.ndarray:
    """log(1 + exp(values)), which is never negative."""
    return np.maximum(values, 0) + np.log1p(np.exp(-np.abs(values)))
