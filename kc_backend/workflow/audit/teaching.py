"""Adding an audit's counted boxes to a training folder."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.audit.answers import read_clicks, read_counts
from kc_backend.io.audit.design import Audit, SampledBox
from kc_backend.io.audit.storing import read_audit
from kc_backend.io.images import open_image
from kc_backend.io.labels.copies import Entry
from kc_backend.io.labels.training_folder import add_regions
from kc_backend.io.regions import regions_of
from kc_backend.io.rois.roi import Area, Roi
from kc_backend.region.example import Label
from kc_backend.workflow.audit.matching import check_files


def add_to_training(folder: Path, training: Path, expert: str = "") -> list[str]:
    """Add each counted box of the audit in `folder`, with any clicks. Returns sentences for the user."""
    audit = read_audit(folder)
    counts = read_counts(folder, audit.boxes)
    if not counts:
        raise KCError(
            f"No box of {folder} has been counted yet, so there is nothing to add. Count them first."
        )
    check_files(folder, audit)
    entries = []
    for name in audit.images:
        boxes = [box for box in audit.boxes if box.image == name and box.name in counts]
        labels = [_label(folder, box, counts[box.name], expert) for box in boxes]
        entries += _entries(audit, name, boxes, labels) if boxes else []
    added = add_regions(training, entries)
    return [
        *added.notes,
        f"Added {len(entries)} boxes to {training}, which now has {added.regions} regions.",
        f"This audit stays one of {audit.model}: keep that file. A model that you train now needs a new "
        "audit, which will pass over these boxes.",
    ]


def _label(folder: Path, box: SampledBox, count: float, expert: str) -> Label:
    clicks = read_clicks(folder, box, count)
    return Label(count, expert=expert, dots=None if clicks is None else np.c_[clicks, np.ones(len(clicks))])


def _entries(audit: Audit, name: str, boxes: list[SampledBox], labels: list[Label]) -> list[Entry]:
    """The `boxes` of one image. Its group in training is its animal, or else the image itself."""
    image = audit.images[name]
    picture, entries = open_image(image.file.path, audit.reading), []
    for box, label in zip(boxes, labels, strict=True):
        roi = Roi("", Area(box.y, box.x, box.height, box.width))
        (named,) = regions_of(picture, [roi], replace(audit.reading, plane=box.plane))
        group = f"{image.group} {image.animal}" if _is_shared(audit, image.animal) else image.animal or name
        entries.append(Entry(named.region, name, box.name, label, group, str(image.file.path), box.plane))
    return entries


def _is_shared(audit: Audit, animal: str) -> bool:
    """Whether several groups each have an animal of this name."""
    return (
        bool(animal) and len({image.group for image in audit.images.values() if image.animal == animal}) > 1
    )
