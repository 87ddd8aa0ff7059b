"""The record beside a results table: what was counted, with what, and how."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from kc_backend.io.digests import InputFile, relative_path, resolved_path
from kc_backend.io.documents import Format
from kc_backend.region.overlapping import Overlap

_FORMAT = Format("kernel-counter-record", 1, "a record of results")


class ModelFacts(NamedTuple):
    """What a methods section says of a model.

    Attributes
    ----------
    label, method
        As in the results' Model column, and in ``--method``.
    regions, mean_count
        The number of training regions, and their mean count.
    held_out, error
        What was held out in turn, "region" or "group", and the mean absolute error that this gave.
    folds, from_marks, groups
        In how many folds, how many regions' labels began from a model's marks, and of how many animals or
        slides the regions are. Each is 0 if not known.
    """

    label: str
    method: str
    regions: int
    mean_count: float
    held_out: str
    error: float
    folds: int
    from_marks: int
    groups: int


class RecordedImage(NamedTuple):
    """An image's `file`, those of its `rois` and `corrections`, each region's count, and their `overlaps`.

    `file` is None if it could not be read, and `overlaps` if they are not known.
    """

    file: InputFile | None
    rois: InputFile | None
    corrections: InputFile | None
    counts: dict[str, float | None]
    overlaps: list[Overlap] | None


@dataclass(frozen=True)
class Record:
    """One run of counting. `options` are as for `kc_backend.count`, and `images` go by the Image column."""

    release: str
    created: str
    model: ModelFacts
    options: dict[str, Any]
    pictures: Path | None
    images: dict[str, RecordedImage]


def record_path(results: Path) -> Path:
    """Where the record of a `results` table is."""
    return results.with_name(f"{results.stem}-record.json")


def write_record(results: Path, record: Record, methods: str) -> None:
    """Save `record` beside `results`, with a `methods` paragraph for people to read."""
    folder, model = results.absolute().parent, record.model
    content = {
        "release": record.release,
        "created": record.created,
        "methods": methods,
        "model": {
            "label": model.label,
            "method": model.method,
            "training_regions": model.regions,
            "mean_training_count": model.mean_count,
            "held_out": model.held_out,
            "held_out_error": model.error,
            "folds": model.folds,
            "regions_from_marks": model.from_marks,
            "training_groups": model.groups,
        },
        "options": record.options,
        "pictures": record.pictures and relative_path(record.pictures, folder),
        "inputs": [_stored(name, image, folder) for name, image in record.images.items()],
    }
    _FORMAT.write(record_path(results), content)


def _stored(name: str, image: RecordedImage, folder: Path) -> dict[str, Any]:
    return {
        "image": name,
        "file": image.file and image.file.stored(folder),
        "rois": image.rois and image.rois.stored(folder),
        "corrections": image.corrections and image.corrections.stored(folder),
        "counts": image.counts,
        "overlaps": image.overlaps and stored_overlaps(image.overlaps),
    }


def read_record(results: Path) -> Record | None:
    """The record beside `results`, if there is one."""
    path, folder = record_path(results), results.absolute().parent
    if not path.exists():
        return None
    with _FORMAT.reading(path) as stored:
        model = stored["model"]
        return Record(
            release=str(stored["release"]),
            created=str(stored["created"]),
            model=ModelFacts(
                label=str(model["label"]),
                method=str(model["method"]),
                regions=int(model["training_regions"]),
                mean_count=float(model["mean_training_count"]),
                held_out=str(model["held_out"]),
                error=float(model["held_out_error"]),
                folds=int(model.get("folds", 0)),
                from_marks=int(model.get("regions_from_marks", 0)),
                groups=int(model.get("training_groups", 0)),
            ),
            options=dict(stored["options"]),
            pictures=resolved_path(stored["pictures"], folder) if stored["pictures"] else None,
            images={image["image"]: _restored(image, folder) for image in stored["inputs"]},
        )


def _restored(image: dict[str, Any], folder: Path) -> RecordedImage:
    return RecordedImage(
        file=image["file"] and InputFile.restored(image["file"], folder),
        rois=image["rois"] and InputFile.restored(image["rois"], folder),
        corrections=image["corrections"] and InputFile.restored(image["corrections"], folder),
        counts={roi: None if count is None else float(count) for roi, count in image["counts"].items()},
        overlaps=image["overlaps"] and restored_overlaps(image["overlaps"]),
    )


def stored_overlaps(overlaps: list[Overlap]) -> list[dict[str, Any]]:
    """As JSON."""
    return [{"smaller": one.smaller, "larger": one.larger, "share": one.share} for one in overlaps]


def restored_overlaps(stored: list[dict[str, Any]]) -> list[Overlap]:
    """The reverse of `stored_overlaps`."""
    return [Overlap(str(one["smaller"]), str(one["larger"]), float(one["share"])) for one in stored]
