"""A small simulated study with known truth, to try everything on."""

import zlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.images.writing import write_tiff
from kc_backend.io.labels.table import read_labels
from kc_backend.io.tables.receipts import is_untouched
from kc_backend.io.tables.writing import format_table, write_text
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


class _Study(NamedTuple):
    """The pixels of each image and the text of each table, by their names."""

    images: dict[str, np.ndarray]
    tables: dict[str, str]


def write_study(folder: Path, small: bool = False, progress: Progress = silent) -> Path:
    """Write training sections with labels.csv, and held-out ones with held-out.csv. Returns labels.csv."""
    return _write(folder, _simulate(small, progress))


def _simulate(small: bool, progress: Progress) -> _Study:
    parts = {
        "labels.csv": ("images/training", _SMALL_TRAINING if small else _TRAINING),
        "held-out.csv": ("held-out/section", _SMALL_HELD_OUT if small else _HELD_OUT),
    }
    study, total = _Study({}, {}), sum(len(shapes) for _, shapes in parts.values())
    for table, (stem, shapes) in parts.items():
        rows = []
        for number, shape in enumerate(shapes, start=1):
            seed, name = len(study.images), f"{stem}-{number:02}.tif"
            progress("Simulating sections", seed, total)
            study.images[name], dots = simulate_section(shape, seed)
            rows.append([name, len(dots)])
        study.tables[table] = format_table(["image", "count"], rows)
    return study


def _write(folder: Path, study: _Study) -> Path:
    for name, pixels in study.images.items():
        write_tiff(folder / name, pixels, (PIXEL_SIZE,) * 2, "micron", Info=_NOTICE)
    for name, text in study.tables.items():
        write_text(folder / name, text)
    return folder / "labels.csv"


def run_demo(folder: Path, progress: Progress = silent) -> tuple[Model, Evaluation]:
    """Write the study and its model into `folder`. Returns the model and its test on the held-out sections.

    The folder must be new, empty or an earlier demo's that nobody has added labels to.
    """
    notice = folder / "README.txt"
    if folder.exists() and not (folder.is_dir() and (not any(folder.iterdir()) or _is_demo(folder, notice))):
        raise _other_work(folder)
    study = _simulate(False, progress)
    if any(_was_edited(folder / name, text) for name, text in study.tables.items()):
        raise _other_work(folder)
    write_text(notice, f"{_NOTICE}\n")
    model = train_model(_write(folder, study), progress=progress)
    model.save(folder / "model.kcm")
    write_text(notice, f"{_NOTICE}\n{_fingerprint(folder)}\n")
    return model, evaluate_on(model, read_labels(folder / "held-out.csv"), progress)


def _other_work(folder: Path) -> KCError:
    return KCError(f"{folder} holds other work, which the demo would overwrite. Name a new folder.")


def _was_edited(table: Path, text: str) -> bool:
    """Whether an earlier demo's `table`, which is about to become `text`, may hold somebody's labels."""
    return table.is_file() and table.read_bytes() != text.encode() and not is_untouched(table)


def _fingerprint(folder: Path) -> str:
    contents = (path.read_bytes() for path in (folder / "labels.csv", folder / "model.kcm") if path.exists())
    return f"Checksum of the labels and model: {zlib.crc32(b''.join(contents)):08x}"


def _is_demo(folder: Path, notice: Path) -> bool:
    """Whether `folder` is an earlier demo's, unfinished or with its labels and model unchanged."""
    lines = notice.read_text("utf-8", "replace").splitlines() if notice.is_file() else []
    return lines in ([_NOTICE], [_NOTICE, _fingerprint(folder)])
