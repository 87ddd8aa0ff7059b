"""From the expert's counts to corrected totals."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kc_backend.errors import KCError
from kc_backend.io.audit import answers
from kc_backend.io.audit.design import Audit, SampledBox
from kc_backend.io.audit.storing import check_key, read_audit
from kc_backend.region.result import Result
from kc_backend.validation.audit.edges import sharing_variance
from kc_backend.validation.audit.estimation import FEWEST_BOXES, AuditedTotal, estimate_total
from kc_backend.validation.audit.sampling import probabilities

_MOST_SKIPPED = 0.05
"""Up to this share of the boxes may be skipped, with a flag: some cannot be counted. A judgement."""

_NAMED = 5
"""A message names so many boxes."""


class CountedBox(NamedTuple):
    """A counted `box`, the `cells` of its region in it, their variance or `doubt`, and its `probability`."""

    box: SampledBox
    cells: float
    doubt: float
    probability: float


class AnsweredAudit:
    """The audit in `folder` with the counts so far. `skipped` are the boxes passed over on the way."""

    def __init__(self, folder: Path, encoding: str | None = None) -> None:
        self.folder, self.audit = folder, read_audit(folder)
        check_key(folder, self.audit, encoding)
        self.counts = answers.read_counts(folder, self.audit.boxes, encoding)
        names = [box.name for box in self.audit.boxes]
        reached = max((at + 1 for at, name in enumerate(names) if name in self.counts), default=0)
        self.skipped = [box for box in self.audit.boxes[:reached] if box.name not in self.counts]

    def check_usable(self) -> None:
        """Refuse counts that are no random sample: none at all, or those of boxes that the expert chose."""
        table = self.folder / answers.ANSWERS_NAME
        if not self.counts:
            raise KCError(f"{table} has no counts yet. Have the expert fill it in, or use KC Audit in Fiji.")
        if len(self.skipped) > max(1, _MOST_SKIPPED * (len(self.counts) + len(self.skipped))):
            raise KCError(
                f"{table} is unfinished, and skips {len(self.skipped)} boxes ({listed(self.skipped)}). "
                "Stopping early is fine, but skipping is not random, and would bias the audit. Give each of "
                "them your best count, and 0 if it has no cells."
            )

    def answers(self) -> list[CountedBox]:
        """Each counted box, group by group."""
        found: list[CountedBox] = []
        for group, sample in self.audit.groups.items():
            drawn = [box for box in self.audit.boxes if self.audit.group_of(box) == group]
            done = [box for box in drawn if box.name in self.counts]
            rounds = len(sample.thresholds)
            done_in, drawn_in = (np.bincount([b.round for b in some], None, rounds) for some in (done, drawn))
            finished = np.where(drawn_in, done_in / np.maximum(drawn_in, 1), 1).tolist()
            chances = probabilities(np.array([box.size for box in done]), sample.thresholds, finished)
            found += map(self._answer, done, chances.tolist())
        return found

    def _answer(self, box: SampledBox, probability: float) -> CountedBox:
        count, inside = self.counts[box.name], box.mask()
        if box.inside and (clicks := answers.read_clicks(self.folder, box, count)) is not None:
            pixels = np.floor(clicks + 0.5).astype(int).clip(0, np.subtract(inside.shape, 1))
            return CountedBox(box, float(inside[tuple(pixels.T)].sum()), 0.0, probability)
        return CountedBox(
            box, count * box.share, float(sharing_variance(count, box.share, inside.mean())), probability
        )


def audited_total(audit: Audit, counted: Sequence[CountedBox], rows: Sequence[Result]) -> AuditedTotal | None:
    """The cells in the regions of these `rows`, which are of one group. Training regions add their labels.

    It is None if too few of the `counted` boxes lie in them, or if any lies inside another ROI.
    """
    regions = {(row.image, row.roi): audit.images[row.image].regions[row.roi] for row in rows}
    inside = [answer for answer in counted if (answer.box.image, answer.box.roi) in regions]
    if len(inside) < FEWEST_BOXES or any(audit.images[row.image].is_nested(row.roi) for row in rows):
        return None
    sampled = [(region.cells, region.area) for region in regions.values() if region.label is None]
    total = estimate_total(
        counts=np.array([answer.cells for answer in inside]),
        predictors=np.array([(answer.box.model, answer.box.area) for answer in inside]),
        totals=np.sum(sampled, axis=0),
        probability=np.array([answer.probability for answer in inside]),
        withheld=audit.groups[audit.group_of(inside[0].box)].withheld,
        doubt=np.array([answer.doubt for answer in inside]),
    )
    labelled = sum(region.label or 0 for region in regions.values())
    return total._replace(value=total.value + labelled, seen=total.seen + labelled)


def listed(boxes: Sequence[SampledBox]) -> str:
    """The names of the first few `boxes`, for a message."""
    return ", ".join(box.name for box in boxes[:_NAMED]) + ", ..." * (len(boxes) > _NAMED)
