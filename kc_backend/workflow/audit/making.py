"""Making an audit folder, or adding more boxes to one."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.access import writing
from kc_backend.io.audit import answers
from kc_backend.io.audit.design import Audit, AuditedImage, AuditedRegion, GroupSample
from kc_backend.io.audit.storing import DESIGN_NAME, read_audit, write_audit
from kc_backend.io.listing import is_hidden_name
from kc_backend.io.pictures import is_picture
from kc_backend.io.tables.writing import write_text
from kc_backend.progress import Progress, silent
from kc_backend.region.result import Result
from kc_backend.validation.audit.estimation import FEWEST_BOXES
from kc_backend.validation.audit.frame import box_side
from kc_backend.version import __version__
from kc_backend.workflow.audit.box_pictures import Display
from kc_backend.workflow.audit.boxes import GroupBoxes
from kc_backend.workflow.audit.matching import same_model
from kc_backend.workflow.audit.rounds import extended
from kc_backend.workflow.audit.survey import Survey, SurveyedRegion, survey
from kc_backend.workflow.audit.trained import TrainedPixels
from kc_backend.workflow.grouping import Grouping, first_spelt
from kc_backend.workflow.jobs import ImageJob
from kc_backend.workflow.methods_paragraph import several
from kc_backend.workflow.model import Model

_OTHER_SCALE = 1.25
"""Groups whose usual pixels differ by this factor look unequally sharp. A judgement."""

_MUCH_WITHHELD = 1 / 3
"""If more of a group cannot be sampled, much of its total is extrapolated. A judgement."""


class Request(NamedTuple):
    """The `folder` for an audit, the `boxes` wanted per group, and the `seed`: by default 0, or as before."""

    folder: Path
    boxes: int
    seed: int | None
    grouping: Grouping
    animals: Grouping | None = None


class Made(NamedTuple):
    """The `audit`, how many of its boxes are `new`, `notes` for the user, and the files that `failed`."""

    audit: Audit
    new: int
    notes: list[str]
    failed: list[Result]

    def sentences(self, folder: Path) -> list[str]:
        """What was done, and the notes."""
        boxes, groups = len(self.audit.boxes), several(len(self.audit.groups), "group")
        if self.new == boxes:
            return [f"Drew {boxes} boxes from {groups}, and saved them in {folder}", *self.notes]
        return [
            f"{folder} keeps its {boxes - self.new} boxes and their counts, and got {self.new} more.",
            *self.notes,
        ]


def make_audit(model: Model, jobs: Sequence[ImageJob], request: Request, progress: Progress = silent) -> Made:
    """Draw the boxes and write their folder. An audit that is there already keeps its boxes and counts."""
    if request.boxes < FEWEST_BOXES:
        raise KCError(f"An audit needs at least {FEWEST_BOXES} boxes per group. About 40 work well.")
    earlier = _earlier_audit(request, model)
    group_of = first_spelt((job.name for job in jobs), request.grouping)
    animal_of = first_spelt(group_of, request.animals) if request.animals else {}
    trained = TrainedPixels(model)
    study = survey(model, jobs, trained, progress)
    members: dict[str, list[SurveyedRegion]] = defaultdict(list)
    for region in study.regions:
        if not region.nested and region.row.area and region.trained.label is None:
            members[group_of[region.row.image]].append(region)
    for region in study.regions:
        if region.trained.wholly and (group := group_of[region.row.image]) not in members:
            raise KCError(
                f"The model was trained on all the regions of {group}, so none can audit it. "
                "Give the study's other images too."
            )
    if not members:
        raise KCError("The ROIs cover no pixel, so there is nothing to audit. Draw them again.")
    surveyed = [[region.surveyed for region in regions] for regions in members.values()]
    side = earlier.side if earlier else box_side(surveyed, request.boxes)
    frames = {group: GroupBoxes(model, regions, side) for group, regions in members.items()}
    empty = Audit(
        release=__version__,
        model=model.label,
        seed=request.seed or 0,
        side=side,
        microns=study.microns,
        reading=model.reading(jobs[0].reading),
        images=_images(study, frames, group_of, animal_of),
        groups={group: GroupSample((), 0.0, len(boxes.size)) for group, boxes in frames.items()},
        boxes=[],
    )
    if earlier and _inputs(earlier) != _inputs(empty):
        raise _other_audit(request.folder, "other images, regions, groups or options")
    before = replace(earlier, images=empty.images) if earlier else empty
    display = Display.of(side, [region.levels for region in study.regions])
    audit = extended(before, frames, trained, display, request.folder, request.boxes, progress)
    write_audit(request.folder, audit)
    write_text(request.folder / answers.INSTRUCTIONS_NAME, answers.INSTRUCTIONS)
    answers.write_counts(request.folder, audit.boxes, {})
    notes = _notes(audit, members, request.boxes, trained)
    return Made(audit, len(audit.boxes) - len(before.boxes), notes, study.failed)


def _earlier_audit(request: Request, model: Model) -> Audit | None:
    """The audit that the folder has, if any. Pictures from a first run that was stopped are cleared away."""
    folder = request.folder
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.absolute().parents)):
        raise KCError(f"{folder} is a file, or inside one. Name a new folder for the audit.")
    if (folder / DESIGN_NAME).exists():
        audit = read_audit(folder)
        if not same_model(audit.model, model.label):
            raise _other_audit(folder, f"another model, {audit.model}")
        if request.seed not in (None, audit.seed):
            raise _other_audit(folder, f"the seed {audit.seed}")
        return audit
    present = [path for path in folder.glob("*") if not is_hidden_name(path.name)]
    if not all(path.match("box-*.png") and is_picture(path) for path in present):
        raise KCError(f"{folder} holds other files, and is no audit. Name a new folder for the audit.")
    for path in present:
        with writing(path):
            path.unlink()
    return None


def _other_audit(folder: Path, what: str) -> KCError:
    return KCError(
        f"{folder} holds an audit with {what}. To add boxes to it, give what it was made with; "
        "otherwise name a new folder."
    )


def _images(
    study: Survey,
    frames: Mapping[str, GroupBoxes],
    group_of: Mapping[str, str],
    animal_of: Mapping[str, str],
) -> dict[str, AuditedImage]:
    areas: dict[tuple[str, str], float] = {}
    for boxes in frames.values():
        sums = np.bincount(boxes.frame.region, boxes.frame.predictors[:, 1], len(boxes.regions)).tolist()
        areas |= {(r.row.image, r.row.roi): area for r, area in zip(boxes.regions, sums, strict=True)}
    images = {
        name: AuditedImage(file, rois, group_of[name], animal_of.get(name, ""), {}, overlaps)
        for name, (file, rois, overlaps) in study.images.items()
    }
    for region in study.regions:
        row = region.row
        area = areas.get((row.image, row.roi), 0.0)
        images[row.image].regions[row.roi] = AuditedRegion(
            row.count or 0, row.tissue or 0, area, region.trained.label
        )
    return images


def _inputs(audit: Audit) -> object:
    """What two runs must share to be of one audit, wherever its files have been moved."""
    return audit.reading, [
        (name, image.file.digest, image.rois and image.rois.digest, image.group, list(image.regions))
        for name, image in audit.images.items()
    ]


def _notes(
    audit: Audit, members: Mapping[str, Sequence[SurveyedRegion]], wanted: int, trained: TrainedPixels
) -> list[str]:
    notes = [f"Training regions, in which no box was drawn: {audit.labelled}"] * bool(audit.labelled)
    for group, sample in audit.groups.items():
        if sample.withheld:
            notes.append(
                f"The model was trained on or beside about {sample.withheld:.0%} of {group}. "
                "No box was drawn there."
            )
        if sample.withheld > _MUCH_WITHHELD:
            notes.append(
                f"Warning: the audit will say little about {group}. Before you count its boxes, add sections "
                "that the model has not learned from, and draw them again in a new folder."
            )
        if (drawn := sum(audit.group_of(box) == group for box in audit.boxes)) < wanted:
            notes.append(f"{group} has room for only {several(drawn, 'box', 'boxes')}.")
    scales = [np.median([region.surveyed.scale for region in regions]) for regions in members.values()]
    if max(scales) > _OTHER_SCALE * min(scales):
        notes.append(
            "Warning: the groups have different pixel sizes. The boxes are shown at one scale, but the "
            "expert may tell them apart by their sharpness."
        )
    if not trained.complete:
        notes.append(
            "Warning: this model is of the first release and its training images are gone, so some boxes may "
            "be ones that it was trained on. Train it again to be sure."
        )
    return notes
