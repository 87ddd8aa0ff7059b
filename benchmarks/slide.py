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

import tifffile

import kc_backend
from kc_backend.io.tables.results import read_results
from kc_backend.methods import pyramid
from kc_backend.simulate.sections import PIXEL_SIZE, simulate_section
from kc_backend.workflow.demo import write_study

TILE = 512
"""The side of the slide's JPEG tiles, in pixels. Arbitrary."""


def write_slide(path: Path, side: int) -> None:
    sections = [simulate_section((TILE, TILE), seed).pixels for seed in range(100, 123)]
    tifffile.imwrite(
        path,
        (sections[index % len(sections)] for index in range((side // TILE) ** 2)),
        shape=(side, side, 3),
        dtype="uint8",
        tile=(TILE, TILE),
        compression="jpeg",
        bigtiff=True,
        metadata={"axes": "YXS", "PhysicalSizeX": PIXEL_SIZE, "PhysicalSizeY": PIXEL_SIZE},
    )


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
    side = parser.parse_args().side
    with tempfile.TemporaryDirectory() as os.environ["KC_CACHE"]:
        folder = Path(os.environ["KC_CACHE"])
        slide, model, table = folder / "slide.ome.tif", folder / "model.kcm", folder / "results.csv"
        measured("train", write_study(folder), "-o", model)
        # In another process, because Linux starts a child's peak memory at its parent's.
        with ProcessPoolExecutor(1) as elsewhere:
            elsewhere.submit(write_slide, slide, side).result()
        seconds, megabytes = measured("count", model, slide, "-o", table)
        size = side**2 * 3 / 1e6
        print(
            f"{side**2 / 1e9:.2f} gigapixels: {seconds:.0f} s, {megabytes:.0f} MB, "
            f"which is {megabytes / size:.0%} of its pixels."
        )
        write_slide(slide, side // 4)
        measured("count", model, slide, "-o", table)
        pyramid.TILE = pyramid.BAND_PIXELS = pyramid.BAND_OCTAVE_PIXELS = side**2
        whole = kc_backend.load_model(model).count(tifffile.imread(slide), pixel_size=PIXEL_SIZE)
        print(f"A sixteenth, streamed: {read_results(table)[0].count} cells. In one piece: {whole.count}.")


if __name__ == "__main__":
    main()
