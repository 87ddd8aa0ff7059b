"""An audit's design on disk: audit.json, and key.csv for people and other programs."""

from pathlib import Path
from typing import Any

from kc_backend.errors import KCError
from kc_backend.io.audit.design import Audit, AuditedImage, AuditedRegion, GroupSample, SampledBox
from kc_backend.io.digests import InputFile
from kc_backend.io.documents import Format
from kc_backend.io.reading import Reading
from kc_backend.io.record import restored_overlaps, stored_overlaps
from kc_backend.io.tables.table import read_table
from kc_backend.io.tables.writing import write_table

DESIGN_NAME, KEY_NAME = "audit.json", "key.csv"

_FORMAT = Format("kernel-counter-audit", 1, "an audit")

_PLACE = ("x", "y", "width", "height")
_KEY_COLUMNS = ("box", "image", *_PLACE, "roi", "plane", "group", "probability", "model", "area", "share")

_OPTIONS = ("pixel_size", "plane", "channel", "keep_artefacts", "trained_channel")
"""The fields of `Reading` that are stored."""


def write_audit(folder: Path, audit: Audit) -> None:
    """Write audit.json and key.csv."""
    content = {
        "release": audit.release,
        "model": audit.model,
        "seed": audit.seed,
        "side": audit.side,
        "pixel_microns": audit.microns,
        "options": {name: getattr(audit.reading, name) for name in _OPTIONS},
        "images": [_stored_image(name, image, folder.absolute()) for name, image in audit.images.items()],
        "groups": [
            {"group": name, "thresholds": g.thresholds, "withheld": g.withheld, "boxes_in_all": g.in_all}
            for name, g in audit.groups.items()
        ],
        "boxes": [_stored_box(box) for box in audit.boxes],
    }
    _FORMAT.write(folder / DESIGN_NAME, content)
    rows = []
    for box in audit.boxes:
        group = audit.group_of(box)
        probability = min(1.0, box.size * audit.groups[group].thresholds[-1])
        rows.append(_stored_box(box) | {"group": group, "probability": probability})
    write_table(folder / KEY_NAME, _KEY_COLUMNS, rows)


def _stored_image(name: str, image: AuditedImage, folder: Path) -> dict[str, Any]:
    return {
        "image": name,
        "file": image.file.stored(folder),
        "rois": image.rois and image.rois.stored(folder),
        "group": image.group,
        "animal": image.animal,
        "regions": [
            {"roi": roi, "count": r.cells, "tissue": r.tissue, "area": r.area, "label": r.label}
            for roi, r in image.regions.items()
        ],
        "overlaps": stored_overlaps(image.overlaps),
    }


def _stored_box(box: SampledBox) -> dict[str, Any]:
    return {
        **{"box": box.name, "image": box.image, "roi": box.roi, "plane": box.plane},
        **{"x": box.x, "y": box.y, "width": box.width, "height": box.height},
        **{"round": box.round, "size": box.size, "model": box.model, "area": box.area},
        **{"share": box.share, "inside": box.inside, "shown": box.shown},
    }


def read_audit(folder: Path) -> Audit:
    """The audit in `folder`."""
    if not (folder / DESIGN_NAME).is_file():
        raise KCError(f"{folder} is no audit: it has no {DESIGN_NAME}. Give the folder that an audit made.")
    with _FORMAT.reading(folder / DESIGN_NAME) as stored:
        audit = Audit(
            release=str(stored["release"]),
            model=str(stored["model"]),
            seed=int(stored["seed"]),
            side=float(stored["side"]),
            microns=stored["pixel_microns"] and float(stored["pixel_microns"]),
            reading=Reading(**{name: stored["options"][name] for name in _OPTIONS}),
            images={image["image"]: _image(image, folder) for image in stored["images"]},
            groups={
                g["group"]: GroupSample(
                    tuple(map(float, g["thresholds"])), float(g["withheld"]), int(g["boxes_in_all"])
                )
                for g in stored["groups"]
            },
            boxes=[_box(box) for box in stored["boxes"]],
        )
        for box in audit.boxes:
            rounds = len(audit.groups[audit.group_of(box)].thresholds)
            placed = box.roi in audit.images[box.image].regions and 0 <= box.round < rounds
            if not (
                placed
                and box.size > 0
                and box.area > 0
                and box.name.replace("-", "").isalnum()
                and box.mask().any()
            ):
                raise ValueError(f"the box {box.name} is impossible")
        return audit


def _image(stored: dict[str, Any], folder: Path) -> AuditedImage:
    return AuditedImage(
        file=InputFile.restored(stored["file"], folder),
        rois=stored["rois"] and InputFile.restored(stored["rois"], folder),
        group=str(stored["group"]),
        animal=str(stored["animal"]),
        regions={
            r["roi"]: AuditedRegion(
                float(r["count"]), float(r["tissue"]), float(r["area"]), r["label"] and float(r["label"])
            )
            for r in stored["regions"]
        },
        overlaps=restored_overlaps(stored["overlaps"]),
    )


def _box(stored: dict[str, Any]) -> SampledBox:
    values: dict[str, Any] = {
        **{key: str(stored[key]) for key in ("image", "roi", "inside")},
        **{key: int(stored[key]) for key in ("plane", *_PLACE, "round")},
        **{key: float(stored[key]) for key in ("size", "model", "area", "share")},
    }
    return SampledBox(name=str(stored["box"]), shown=tuple(map(float, stored["shown"])), **values)


def check_key(folder: Path, audit: Audit, encoding: str | None = None) -> None:
    """Refuse a key.csv that puts a box elsewhere than it was drawn. It may have been moved out of sight."""
    if not (folder / KEY_NAME).exists():
        return
    table = read_table(folder / KEY_NAME, ("box", *_PLACE), encoding)
    places = {table.text(row, "box"): [table.number(row, key) for key in _PLACE] for row in table.rows}
    if places != {box.name: [box.x, box.y, box.width, box.height] for box in audit.boxes}:
        raise KCError(
            f"{table.path} was changed, or is of another audit. Restore it, or delete it: "
            f"{DESIGN_NAME} has the boxes as they were drawn."
        )
