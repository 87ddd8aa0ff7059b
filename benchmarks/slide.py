"""Time and peak memory of `kc count` on a one-gigapixel slide, and streaming against one piece.

The slide is simulated and stored in JPEG tiles. The comparison uses a sixteenth of it, which fits in memory.
Run it from the project's folder, as ``python -m benchmarks.slide``. It needs Linux or macOS.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import tifffile

import kc_backend
from kc_backend.io.images.writing import write_tiff
from kc_backend.io.tables.results import read_results
from kc_backend.io.tables.writing import write_table
from kc_backend.methods import pyramid
from kc_backend.methods.registry import METHODS
from kc_backend.simulate.sections import PIXEL_SIZE, simulate_section
from kc_backend.workflow.demo import write_study

TILE = 512
"""The side of the slide's JPEG tiles, in pixels. Arbitrary."""

GLASS = {"none": None, "plain": (243, 1.5), "white": (255, 0.0)}
"""The level and noise of each kind of glass: as a scanner sees it, and overexposed."""


def write_slide(path: Path, shape: tuple[int, int], glass: str = "none") -> None:
    """Write a slide of this `shape`. With `glass`, tissue fills only an upright band of an eighth of it."""
    sections = [simulate_section((TILE, TILE), seed).pixels for seed in range(100, 123)]
    down, across = (side // TILE for side in shape)
    level, noise = GLASS[glass] or (0, 0)
    bare = (
        np.random.default_rng(0)
        .normal(level, noise, (5, TILE, TILE, 3))
        .round()
        .clip(0, 255)
        .astype(np.uint8)
    )

    def tile(index: int) -> np.ndarray:
        is_tissue = not GLASS[glass] or 0 <= index % across - across // 4 < max(across // 8, 1)
        return sections[index % len(sections)] if is_tissue else bare[index % len(bare)]

    tifffile.imwrite(
        path,
        map(tile, range(down * across)),
        shape=(*shape, 3),
        dtype="uint8",
        tile=(TILE, TILE),
        compression="jpeg",
        bigtiff=True,
        metadata={"axes": "YXS", "PhysicalSizeX": PIXEL_SIZE, "PhysicalSizeY": PIXEL_SIZE},
    )


def write_labels(folder: Path, dots: bool) -> Path:
    """Write the demo's study or, for `dots`, twelve dotted sections like its own."""
    if not dots:
        return write_study(folder)
    rows = []
    for seed in range(12):
        pixels, places = simulate_section((TILE, TILE), seed)
        write_tiff(folder / f"{seed}.tif", pixels, (PIXEL_SIZE,) * 2, "micron")
        write_table(folder / f"{seed}.csv", ["y", "x"], places.tolist())
        rows.append([f"{seed}.tif", len(places), f"{seed}.csv"])
    write_table(folder / "labels.csv", ["image", "count", "points"], rows)
    return folder / "labels.csv"


def measured(*arguments: str | Path) -> tuple[float, float]:
    """The seconds and peak resident megabytes of a `kc` command."""
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "kc_backend", *arguments], stdout=subprocess.DEVNULL
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("kc failed.")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=32768, help="in pixels; a multiple of 2048")
    parser.add_argument("--height", type=int, help="for a slide that is not square; a multiple of 2048")
    parser.add_argument("--method", choices=list(METHODS), default="auto")
    parser.add_argument("--dots", action="store_true", help="train on dots, and not on totals")
    parser.add_argument("--glass", choices=list(GLASS), default="none", help="what seven eighths of it are")
    options = parser.parse_args()
    height, width = options.height or options.side, options.side
    with tempfile.TemporaryDirectory() as os.environ["KC_CACHE"]:
        folder = Path(os.environ["KC_CACHE"])
        slide, model, table = folder / "slide.ome.tif", folder / "model.kcm", folder / "results.csv"
        measured("train", write_labels(folder, options.dots), "--method", options.method, "-o", model)
        # In another process, because Linux starts a child's peak memory at its parent's.
        with ProcessPoolExecutor(1) as elsewhere:
            elsewhere.submit(write_slide, slide, (height, width), options.glass).result()
        seconds, megabytes = measured("count", model, slide, "-o", table)
        size = height * width * 3 / 1e6
        print(
            f"{height * width / 1e9:.2f} gigapixels: {seconds:.0f} s, {megabytes:.0f} MB, "
            f"which is {megabytes / size:.0%} of its pixels."
        )
        write_slide(slide, (height // 4, width // 4), options.glass)
        measured("count", model, slide, "-o", table)
        pyramid.TILE = pyramid.BAND_PIXELS = pyramid.BAND_OCTAVE_PIXELS = height * width
        whole = kc_backend.load_model(model).count(tifffile.imread(slide), pixel_size=PIXEL_SIZE)
        print(f"A sixteenth, streamed: {read_results(table)[0].count} cells. In one piece: {whole.count}.")


if __name__ == "__main__":
    main()
