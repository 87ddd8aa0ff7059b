"""Time and peak memory of training on twelve regions, and the time of KC Teach's first model.

Run it from the project's folder, as ``python -m benchmarks.training``. It needs Linux or macOS.
"""

import argparse
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import tifffile

from benchmarks import sets
from benchmarks.scores import print_header, print_row
from benchmarks.slide import measured
from kc_backend.io.labels.table import read_labels
from kc_backend.io.tables.writing import write_table
from kc_backend.methods.registry import QUICK
from kc_backend.methods.settings import Settings
from kc_backend.simulate.sections import simulate_section
from kc_backend.workflow.training import train_on

REGIONS = 12

REAL = "microglia-tremblay", "ki67-bcdata"
"""A set with few cells in a region, and one with many."""


def simulated_labels(folder: Path) -> tuple[Path, Path]:
    """Tables of one-megapixel regions: without dots, and with."""
    rows = []
    for seed in range(REGIONS):
        pixels, dots = simulate_section((1000, 1000), seed)
        tifffile.imwrite(folder / f"{seed}.tif", pixels, photometric="rgb")
        write_table(folder / f"{seed}.csv", ["y", "x"], dots.tolist())
        rows.append([f"{seed}.tif", len(dots), f"{seed}.csv"])
    write_table(folder / "totals.csv", ["image", "count"], [row[:2] for row in rows])
    write_table(folder / "dots.csv", ["image", "count", "points"], rows)
    return folder / "totals.csv", folder / "dots.csv"


def real_labels(shared: Path, name: str, folder: Path) -> tuple[Path, Path]:
    """The same for images spread over a set's first split."""
    images = sorted(sets.first_splits(shared, name)[0])
    chosen = set(images[:: len(images) // REGIONS][:REGIONS])
    return (
        sets.write_labels(shared, name, chosen, folder / f"{name}-totals.csv"),
        sets.write_labels(shared, name, chosen, folder / f"{name}-dots.csv", dots=True),
    )


def whole(labels: Path) -> str:
    """The seconds and megabytes of `kc train`, with an empty cache."""
    with tempfile.TemporaryDirectory() as os.environ["KC_CACHE"]:
        return "{:.0f} s, {:.0f} MB".format(*measured("train", labels, "-o", labels.with_suffix(".kcm")))


def draft(labels: Path) -> str:
    """The seconds of a brief training, with an empty cache, in a process that has just started."""
    with tempfile.TemporaryDirectory() as os.environ["KC_CACHE"]:
        start = time.perf_counter()
        train_on(read_labels(labels), Settings(), effort=QUICK)
        return f"{time.perf_counter() - start:.0f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    shared = parser.parse_args().shared
    print_header("Twelve regions", "Cells", "From totals", "From dots", "KC Teach's draft from dots")
    with tempfile.TemporaryDirectory() as folder:
        tables = {name: real_labels(shared, name, Path(folder)) for name in REAL}
        tables["Simulated, a megapixel each"] = simulated_labels(Path(folder))
        for name, (totals, dots) in tables.items():
            cells = sum(float(row["count"]) for row in sets.rows(totals))
            # In another process, because Linux starts a child's peak memory at its parent's.
            with ProcessPoolExecutor(1) as elsewhere:
                brief = elsewhere.submit(draft, dots).result()
            print_row(name, f"{cells:,.0f}", whole(totals), whole(dots), brief)


if __name__ == "__main__":
    main()
