"""One round of an audit: drawing boxes from every group, shuffling them, and writing their pictures."""

import hashlib
import os
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.audit import answers
from kc_backend.io.audit.design import Audit, GroupSample
from kc_backend.io.pictures import save_picture
from kc_backend.progress import Progress
from kc_backend.workflow.audit.box_pictures import Display
from kc_backend.workflow.audit.boxes import GroupBoxes
from kc_backend.workflow.audit.trained import TrainedPixels

_CODE_LETTERS, _CODE_LENGTH = "bcdfghjkmnpqrstvwxz", 4
"""Each name ends in so many of these, so that another audit's table cannot pass for this one's."""


def extended(
    audit: Audit,
    frames: Mapping[str, GroupBoxes],
    trained: TrainedPixels,
    display: Display,
    folder: Path,
    wanted: int,
    progress: Progress,
) -> Audit:
    """`audit` with the boxes `wanted` in each group. The pictures of any new ones go in `folder`."""
    groups, new = {}, []
    for number, (group, boxes) in enumerate(frames.items()):
        progress("Drawing the boxes", number, len(frames))
        had = {(box.image, box.roi, box.x, box.y) for box in audit.boxes if audit.group_of(box) == group}
        sample = boxes.draw(max(wanted, len(had)), np.random.default_rng([audit.seed, 0, number]), trained)
        if not len(sample.drawn):
            raise KCError(
                f"Every box of {group} touches a region that the model was trained on, so none can audit it. "
                "Give the study's other images too."
            )
        if {boxes.place(index) for index in sample.drawn[: len(had)]} != had:
            raise KCError(
                f"The boxes of {folder} cannot be drawn again here, so none can be added. Use the "
                f"computer and the release ({audit.release}) that made it, or name a new folder."
            )
        thresholds = (*audit.groups[group].thresholds, sample.threshold)
        groups[group] = GroupSample(thresholds, sample.withheld, len(boxes.size))
        new += [(boxes, int(index), len(thresholds) - 1) for index in sample.drawn[len(had) :]]
    if not new:
        return audit
    order = np.random.default_rng([audit.seed, 1, len(audit.boxes)]).permutation(len(new))
    described, now = list(audit.boxes), time.time()
    for done, (boxes, index, in_round) in enumerate(new[at] for at in order):
        progress("Writing the boxes", done, len(new))
        name = _coded_name(len(described) + 1, audit, boxes.place(index))
        picture, shown = boxes.picture(index, display)
        path = answers.picture_path(folder, name)
        save_picture(path, picture, compressed=False)
        with suppress(OSError):  # The time that each took to write would hint at the size of its image.
            os.utime(path, (now, now))
        described.append(boxes.described(index, name, in_round, shown))
    return replace(audit, groups=groups, boxes=described)


def _coded_name(number: int, audit: Audit, place: tuple[str, str, int, int]) -> str:
    """A name that sorts in the order shown, tells nothing, and is no number to a spreadsheet."""
    digest = hashlib.sha256(ascii((audit.images[place[0]].file.digest, audit.side, place)).encode()).digest()
    code = "".join(_CODE_LETTERS[byte % len(_CODE_LETTERS)] for byte in digest[:_CODE_LENGTH])
    return f"box-{number:04}-{code}"
