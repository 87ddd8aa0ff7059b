"""A small simulated study with known truth, to try everything on."""

from pathlib import Path

import numpy as np
import tifffile

from kc_backend.files.atomic import replacing
from kc_backend.files.tables import write_table
from kc_backend.progress import Progress, silent
from kc_backend.simulate.sections import PIXEL_SIZE, simulate_section

_TRAINING = [(400, 400), (520, 440), (360, 600), (560, 560)] * 3
_HELD_OUT = [(300, 360), (480, 480), (500, 720), (800, 800), (1200, 1500)]
_SMALL_TRAINING = [(300, 300), (360, 320)] * 4
_SMALL_HELD_OUT = [(280, 340), (400, 480)]


def write_study(folder: Path, small: bool = False, progress: Progress = silent) -> Path:
    """Write training sections with labels.csv, and held-out ones with held-out.csv. Returns labels.csv."""
    parts = {
        "labels.csv": ("images/training", _SMALL_TRAINING if small else _TRAINING),
        "held-out.csv": ("held-out/section", _SMALL_HELD_OUT if small else _HELD_OUT),
    }
    seed, total = 0, sum(len(shapes) for _, shapes in parts.values())
    for table, (stem, shapes) in parts.items():
        (folder / stem).parent.mkdir(parents=True, exist_ok=True)
        rows = []
        for number, shape in enumerate(shapes, start=1):
            progress("Simulating sections", seed, total)
            pixels, dots = simulate_section(shape, seed)
            _write_section(folder / f"{stem}-{number:02}.tif", pixels)
            rows.append([f"{stem}-{number:02}.tif", len(dots)])
            seed += 1
        write_table(folder / table, ["image", "count"], rows)
    return folder / "labels.csv"


def _write_section(path: Path, pixels: np.ndarray) -> None:
    metadata = {"unit": "micron", "Info": "Simulated by Kernel Counter. Not real tissue."}
    with replacing(path) as temporary:
        tifffile.imwrite(temporary, pixels, imagej=True, resolution=(1 / PIXEL_SIZE,) * 2, metadata=metadata)
