"""Time what the bridge adds: KC Count from a macro, with the worker warm, against the backend alone.

Run it in the project's folder, as ``python -m benchmarks.bridge [FIJI]``. Given a Fiji's folder, a copy of
it is timed too. The backend alone has the pixels and masks in memory already.
"""

import argparse
import shutil
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

from kc_backend.fiji.install.scripts import install
from kc_backend.io.images.writing import write_tiff
from kc_backend.io.regions import read_regions
from kc_backend.region.region import Region
from kc_backend.simulate.sections import PIXEL_SIZE, simulate_section
from kc_backend.workflow.demo import write_study
from kc_backend.workflow.model import load_model
from kc_backend.workflow.training import train_model
from tests import jvm

CASES = {
    "4-megapixel rectangle": "makeRectangle(100, 100, 2000, 2000); Overlay.addSelection();",
    "4-megapixel oval": "makeOval(50, 50, 2257, 2257); Overlay.addSelection();",
    "200 ovals, 150 pixels across": """for (i = 0; i < 200; i++) {
        makeOval(i % 15 * 155, floor(i / 15) * 155, 150, 150); Overlay.addSelection(); }""",
}
TIMED = """model = getArgument(); start = getTime();
run("KC Count", "model=&model regions=overlay");
print("@", getTime() - start, d2s(getResult("Count", nResults - 1), 9));"""

WARM_UP, RUNS, RUNS_OF_MANY = 3, 15, 3
"""Untimed runs, timed runs, and timed runs of the slow case with many regions. Judgements."""


def compare(imagej: jvm.ImageJ, folder: Path, outline: str) -> tuple[float, float]:
    """The median seconds of the backend alone and of KC Count, taken in turn."""
    saved, model = folder / "outlined.tif", load_model(folder / "model.kcm")
    start = 'close("*"); run("Clear Results"); open(getArgument() + "/section.tif");'
    end = 'run("Select None"); saveAs("Tiff", getArgument() + "/outlined.tif"); close();'
    imagej.macro(f'{start} {outline} {end} open(getArgument() + "/outlined.tif");', str(folder))
    lazy = [named.region for named in read_regions(saved, saved)]
    regions = [Region(r.pixels[:, :], r.mask and r.mask[:, :], r.pixel_size) for r in lazy]
    alone, bridged = [], []
    warm_up, runs = (WARM_UP, RUNS) if len(regions) == 1 else (1, RUNS_OF_MANY)
    for _ in range(warm_up + runs):
        began = time.perf_counter()
        results = [model.count_region(region) for region in regions]
        alone.append(time.perf_counter() - began)
        milliseconds, count = imagej.macro(TIMED, str(folder / "model.kcm")).rpartition("@")[2].split()
        bridged.append(float(milliseconds) / 1000)
        np.testing.assert_allclose(float(count), results[-1].count or 0, atol=1e-6)
    return statistics.median(alone[warm_up:]), statistics.median(bridged[warm_up:])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fiji", nargs="?", type=Path)
    fiji = parser.parse_args().fiji
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        train_model(write_study(folder)).save(folder / "model.kcm")
        pixels = np.tile(simulate_section((1200, 1200), 100).pixels, (2, 2, 1))
        write_tiff(folder / "section.tif", pixels, (PIXEL_SIZE, PIXEL_SIZE), "micron")
        (folder / "ImageJ/plugins").mkdir(parents=True)
        homes = [folder / "ImageJ", *([shutil.copytree(fiji, folder / "Fiji")] if fiji else [])]
        print(f"Median of {RUNS} runs ({RUNS_OF_MANY} for 200 regions), headless.\n")
        print("| Host | Regions | Backend alone (s) | KC Count (s) | Added (s) |\n|---|---|--:|--:|--:|")
        for home in homes:
            install(home)
            with jvm.ImageJ(home) as imagej:
                for name, outline in CASES.items():
                    alone, bridged = compare(imagej, folder, outline)
                    print(f"| {home.name} | {name} | {alone:.3f} | {bridged:.3f} | {bridged - alone:.3f} |")


if __name__ == "__main__":
    main()
