"""A small simulated study with known truth, to try everything on."""

import zlib
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.images.writing import write_tiff
from kc_backend.io.labels.table import read_labels
from kc_backend.io.tables.writing import write_table, write_text
from kc_backend.progress import Progress, silent
from kc_backend.simulate.sections import PIXEL_SIZE, simulate_section
from kc_backend.validation.evaluation import Evaluation
from kc_backend.workflow.model import Model
from kc_backend.workflow.testing import evaluate_on
from kc_backend.workflow.training import train_model

_NOTICE = "Simulated by Kernel Counter. Not real tissue."

# The (rows, columns) of each section. They are arbitrary, but differ, to show that counts scale.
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
        rows = []
        for number, shape in enumerate(shapes, start=1):
            progress("Simulating sections", seed, total)
            pixels, dots = simulate_section(shape, seed)
            write_tiff(folder / f"{stem}-{number:02}.tif", pixels, (PIXEL_SIZE,) * 2, "micron", Info=_NOTICE)
            rows.append([f"{stem}-{number:02}.tif", len(dots)])
            seed += 1
        write_table(folder / table, ["image", "count"], rows)
    return folder / "labels.csv"


def run_demo(folder: Path, progress: Progress = silent) -> tuple[Model, Evaluation]:
    """Write the study and its model into `folder`. Returns the model and its test on the held-out sections.

    The folder must be new, empty or an earlier demo's that nobody has added labels to.
    """
    notice = folder / "README.txt"
    if folder.exists() and not (folder.is_dir() and (not any(folder.iterdir()) or _is_demo(folder, notice))):
        raise KCError(f"{folder} holds other work, which the demo would overwrite. Name a new folder.")
    write_text(notice, f"{_NOTICE}\n")
    model = train_model(write_study(folder, progress=progress), progress=progress)
    model.save(folder / "model.kcm")
    write_text(notice, f"{_NOTICE}\n{_fingerprint(folder)}\n")
    return model, evaluate_on(model, read_labels(folder / "held-out.csv"), progress)


def _fingerprint(folder: Path) -> str:
    contents = (path.read_bytes() for path in (folder / "labels.csv", folder / "model.kcm") if path.exists())
    return f"Checksum of the labels and model: {zlib.crc32(b''.join(contents)):08x}"


def _is_demo(folder: Path, notice: Path) -> bool:
    """Whether `folder` is an earlier demo's, unfinished or with its labels and model unchanged."""
    lines = notice.read_text("utf-8", "replace").splitlines() if notice.is_file() else []
    return lines in ([_NOTICE], [_NOTICE, _fingerprint(folder)])
