"""Time `count_objects` against other ways to get the same counts: 16.8 megapixels, 32 thresholds.

Every method gets the same RGB array, thresholds it, and counts 8-connected objects. The counts must be equal.
Run it from the project's folder, as ``python -m benchmarks.objects``; the ImageJ row needs Java.
"""

import argparse
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import cc3d
import cv2
import numpy as np
import skimage.data
import tifffile
from scipy import ndimage

from benchmarks.sets import IBA1
from kc_backend.methods.paper.matching import match_objects
from kc_backend.methods.paper.objects import count_objects, pixel_limits
from kc_backend.methods.paper.search import draw_candidates
from kc_backend.simulate.sections import simulate_section
from kc_backend.threads import cores
from tests import jvm

SIDE, THRESHOLDS = 4096, 32
"""The image's side in pixels, and the number of thresholds. Arbitrary."""

ANALYZE_PARTICLES = """
import ij.ImagePlus
import ij.measure.ResultsTable
import ij.plugin.filter.ParticleAnalyzer
import ij.process.Blitter
import ij.process.ImageProcessor

def colour = ij.IJ.openImage(path).getProcessor()
def start = System.nanoTime()
def planes = (1..3).collect { colour.getChannel(it, null) }
def counts = limits.collect { limit ->
    def masks = (0..2).collect { c ->
        planes[c].setThreshold(0, limit[c], ImageProcessor.NO_LUT_UPDATE)
        planes[c].createMask()
    }
    def kept = masks[0]
    masks.tail().each { kept.copyBits(it, 0, 0, Blitter.AND) }
    kept.setThreshold(255, 255, ImageProcessor.NO_LUT_UPDATE)
    def table = new ResultsTable()
    new ParticleAnalyzer(0, ij.measure.Measurements.AREA, table, 0, Double.POSITIVE_INFINITY)
        .analyze(new ImagePlus("kept", kept))
    table.size()
}
[(System.nanoTime() - start) / 1e9, counts]
"""


class Timing(NamedTuple):
    """How long a method took, and its count at each threshold, if it counts."""

    seconds: float
    counts: list[int] | None


def tiled(image: np.ndarray) -> np.ndarray:
    """`image` repeated to fill a square of `SIDE`."""
    times = (-(-SIDE // image.shape[0]), -(-SIDE // image.shape[1]), 1)
    return np.ascontiguousarray(np.tile(image[..., :3], times)[:SIDE, :SIDE])


def fastest(work: Callable[[], list[int] | None], repeats: int) -> Timing:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        counts = work()
        times.append(time.perf_counter() - start)
    return Timing(min(times), counts)


def in_imagej(image: np.ndarray, limits: np.ndarray) -> Timing:
    with tempfile.TemporaryDirectory() as folder, jvm.ImageJ(options=["-Xmx4g"], timeout=1800) as imagej:
        path = Path(folder, "image.tif")
        tifffile.imwrite(path, image, photometric="rgb")
        seconds, counts = imagej.groovy(ANALYZE_PARTICLES, path=path, limits=limits.tolist())
    return Timing(seconds, counts)


def measure(image: np.ndarray, with_imagej: bool) -> dict[str, Timing]:
    """Time each method. The thresholds are at even quantiles, so that each keeps part of the tissue."""
    sample = image[::7, ::7].reshape(-1, 3)
    limits = np.quantile(sample, np.linspace(0.02, 0.9, THRESHOLDS), axis=0).astype(np.uint8)
    threads = cores()

    def ours(threads: int) -> list[int]:
        os.environ["KC_THREADS"] = str(threads)
        return count_objects(image, limits / 255).tolist()

    def with_numpy(count: Callable[[np.ndarray], int]) -> list[int]:
        red, green, blue = np.ascontiguousarray(np.moveaxis(image, 2, 0))
        return [count((red <= r) & (green <= g) & (blue <= b)) for r, g, b in limits]

    def with_opencv() -> list[int]:
        masks = (cv2.inRange(image, (0, 0, 0), tuple(limit)) for limit in limits.tolist())
        return [cv2.connectedComponents(mask, connectivity=8)[0] - 1 for mask in masks]

    def read_once() -> None:
        image.reshape(-1).view(np.uint64).max()

    cv2.setNumThreads(threads)
    alone = fastest(lambda: ours(1), 7)
    timings = {
        f"`count_objects`, {threads} threads": fastest(lambda: ours(threads), 7),
        "`count_objects`, 1 thread": alone,
        "NumPy + `scipy.ndimage.label`": fastest(
            lambda: with_numpy(lambda kept: ndimage.label(kept, np.ones((3, 3)))[1]), 2
        ),
        f"OpenCV `inRange` + `connectedComponents`, {threads} threads": fastest(with_opencv, 3),
        "NumPy + cc3d": fastest(
            lambda: with_numpy(
                lambda kept: cc3d.connected_components(kept, connectivity=8, return_N=True)[1]
            ),
            2,
        ),
    }
    if with_imagej:
        timings["ImageJ threshold + Analyze Particles"] = in_imagej(image, limits)
    return timings | {"Reading the pixels once": fastest(read_once, 7)}


def time_the_search() -> None:
    pixels, dots = simulate_section((1000, 1000), seed=0)
    limits = pixel_limits(draw_candidates(pixels.reshape(-1, 3) / 255, 10_000, seed=0), pixels, 255)
    seconds, _ = fastest(lambda: match_objects(pixels, None, limits, dots).true.tolist(), 2)
    print(f"Searching 10,000 thresholds on a simulated megapixel with {len(dots)} dots: {seconds:.1f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--no-imagej", action="store_true", help="leave out the slowest row")
    options = parser.parse_args()

    images = {"DAB tissue": skimage.data.immunohistochemistry()}
    if (options.shared / IBA1).exists():
        images["Iba-1 section"] = tifffile.imread(options.shared / IBA1)
    columns = [measure(tiled(image), not options.no_imagej) for image in images.values()]

    print("| Method |", " | ".join(f"{name}, s | times ours" for name in images), "|")
    print("|---" + "|---:" * 2 * len(images) + "|")
    ours = next(iter(columns[0]))
    for method in columns[0]:
        cells = (f"{c[method].seconds:.3g} | {c[method].seconds / c[ours].seconds:.3g}" for c in columns)
        print(f"| {method} |", " | ".join(cells), "|")
    unequal = {m for c in columns for m, (_, counts) in c.items() if counts not in (None, c[ours].counts)}
    if unequal:
        raise SystemExit(f"The counts differ from ours: {', '.join(sorted(unequal))}")
    totals = " and ".join(f"{sum(c[ours].counts or ()):,}" for c in columns)
    print(f"\nAll the counts are equal: {totals} objects over the {THRESHOLDS} thresholds.")
    time_the_search()


if __name__ == "__main__":
    main()
