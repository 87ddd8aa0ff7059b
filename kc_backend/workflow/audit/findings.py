"""What an audit found for each group, and between groups."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

from kc_backend.io.audit.design import Audit
from kc_backend.region.units import MICRONS
from kc_backend.validation.audit.estimation import AuditedTotal, Interval, ratio
from kc_backend.workflow.audit.correcting import AnsweredAudit, CountedBox, audited_total
from kc_backend.workflow.summary import Total

_COUNT_COLUMNS = ("Audited", "AuditedLow", "AuditedHigh")
_DENSITY_COLUMNS = ("AuditedDensity", "AuditedDensityLow", "AuditedDensityHigh")
COLUMNS = (*_COUNT_COLUMNS, *_DENSITY_COLUMNS, "Boxes")
"""What an audit adds to the totals."""

CORRECTION_COLUMNS = ("Correction", "CorrectionLow", "CorrectionHigh")
"""What it adds to the table of animals: the group's audited count over the model's."""

_ENOUGH_BOXES = 20
"""With fewer the interval is flagged as rough. The benchmark has measured none with fewer."""

_NEGLIGIBLE = 0.02
"""A smaller difference in bias draws no warning, even if nearly every box was counted. A judgement."""

_DECIMALS = 3
"""Of audited numbers, as of the counts in the results."""


class GroupFinding(NamedTuple):
    """A group's `row` of totals and its audited `total`, if enough of the boxes `drawn` for it are `counted`.

    `withheld` is the share of it that the model was trained on, and `room` about how many boxes the rest has.
    `modelled` is the model's own count of it, whatever rows were corrected by hand.
    """

    row: dict[str, Any]
    total: AuditedTotal | None
    drawn: int
    counted: int
    withheld: float
    room: int
    modelled: float

    @property
    def name(self) -> str:
        """What the totals call the group."""
        return str(self.row["Group"])

    @property
    def is_rough(self) -> bool:
        """Whether it has an interval that rests on few boxes."""
        return self.total is not None and is_rough(self.total)

    def correction(self, level: float = 0.95) -> Interval | None:
        """The audited count over the model's; None unless both are above 0."""
        if self.total is None or not (self.total.value and self.modelled):
            return None
        return self.total.interval(level).times(1 / self.modelled)


class Comparison(NamedTuple):
    """Two groups, and the `distortion`: the model's ratio of `second` to `first`, over the audited one."""

    first: GroupFinding
    second: GroupFinding
    distortion: Interval

    @property
    def differs(self) -> bool:
        """Whether the audit shows that the bias is not the same in both, by enough to matter."""
        value, low, high = self.distortion
        return not low <= 1 <= high and abs(value - 1) > _NEGLIGIBLE


class Findings(NamedTuple):
    """An `audit`, its `counted` boxes, the names of any `skipped`, and what it found in each of `groups`."""

    audit: Audit
    counted: list[CountedBox]
    skipped: list[str]
    groups: list[GroupFinding]

    @classmethod
    def of(cls, answered: AnsweredAudit, totals: Sequence[Total]) -> "Findings":
        """From the `totals` of whole groups, which must match the audit."""
        audit, counted, groups = answered.audit, answered.answers(), []
        for row, added in totals:
            group = audit.images[added[0].image].group if added else ""
            if sample := audit.groups.get(group):
                drawn = [box for box in audit.boxes if audit.group_of(box) == group]
                done = sum(box.name in answered.counts for box in drawn)
                total = audited_total(audit, counted, added)
                modelled = sum(audit.images[one.image].regions[one.roi].cells for one in added)
                room = max(len(drawn), round(sample.in_all * (1 - sample.withheld)))
                groups.append(GroupFinding(row, total, len(drawn), done, sample.withheld, room, modelled))
        return cls(audit, counted, [box.name for box in answered.skipped], groups)

    def comparisons(self) -> list[Comparison]:
        """Every pair of groups that has a correction. All their intervals hold at once 95 times in 100."""
        pairs = list(combinations([group for group in self.groups if group.correction()], 2))
        level, found = 1 - 0.05 / max(len(pairs), 1), []  # Bonferroni's correction.
        for first, second in pairs:
            if (one := first.correction(level)) and (other := second.correction(level)):
                found.append(Comparison(first, second, ratio(one, other)))
        return found

    def audited_rows(self, totals: Sequence[Total]) -> list[dict[str, Any]]:
        """The rows of groups, or of the ROIs in groups, with `COLUMNS` and the audit's flags."""
        biased = self._biased()
        return [self._audited_row(total, total.row["Group"] in biased) for total in totals]

    def corrected_rows(self, totals: Sequence[Total]) -> list[dict[str, Any]]:
        """The rows of animals, with their groups' `CORRECTION_COLUMNS` and the audit's flags.

        A correction does not apply to a count that was checked by hand.
        """
        biased, rows = self._biased(), []
        for total in totals:
            row = total.row | dict.fromkeys(CORRECTION_COLUMNS)
            if group := self._group_of(row):
                correction = group.correction()
                if correction and not any(one.checked for one in total.added):
                    row |= _named(CORRECTION_COLUMNS, correction)
                row = _flagged(row, self._doubts(group, group.total, group.name in biased))
            rows.append(row)
        return rows

    def _biased(self) -> set[str]:
        return {
            group.name for pair in self.comparisons() if pair.differs for group in (pair.first, pair.second)
        }

    def _group_of(self, row: dict[str, Any]) -> GroupFinding | None:
        return next((group for group in self.groups if group.name == row["Group"]), None)

    def _audited_row(self, total: Total, biased: bool) -> dict[str, Any]:
        row = total.row | dict.fromkeys(COLUMNS)
        group = self._group_of(row)
        if group is None:
            return row
        audited = audited_total(self.audit, self.counted, total.added)
        if audited is not None:
            count = audited.interval()
            row |= _named(_COUNT_COLUMNS, count) | {"Boxes": audited.boxes}
            if row["Density"] is not None:
                row |= _named(_DENSITY_COLUMNS, count.times(1 / square_mm(row)))
        nested = any(self.audit.images[r.image].is_nested(r.roi) for r in total.added)
        return _flagged(row, self._doubts(group, audited, biased, nested))

    def _doubts(
        self, group: GroupFinding, audited: AuditedTotal | None, biased: bool, nested: bool = False
    ) -> list[str]:
        """The flags for an `audited` total of a `group`, or of a part of it."""
        flags = {
            "the model's bias differs between groups": biased,
            "not audited: it lies inside another ROI": nested,
            "not audited: too few boxes": audited is None and not nested,
            f"audit unfinished: {group.counted} of {group.drawn} boxes": group.counted < group.drawn,
            f"audit may be biased: {len(self.skipped)} skipped": self.skipped,
            "audit has few boxes, so its interval is rough": audited and is_rough(audited),
            f"audit leaves out about {group.withheld:.0%} that was trained on": group.withheld,
        }
        return [flag for flag, applies in flags.items() if applies]


def is_rough(total: AuditedTotal) -> bool:
    """Whether an interval rests on few boxes, out of more."""
    return total.boxes < _ENOUGH_BOXES and total.sampled < 1


def square_mm(row: dict[str, Any]) -> float:
    """The tissue of a calibrated row of totals."""
    return float(row["Tissue"] * (MICRONS[row["Unit"]] / MICRONS["mm"]) ** 2)


def _named(columns: Sequence[str], interval: Interval) -> dict[str, float]:
    return {column: round(value, _DECIMALS) for column, value in zip(columns, interval, strict=True)}


def _flagged(row: dict[str, Any], flags: Sequence[str]) -> dict[str, Any]:
    return row | {"Flag": "; ".join(filter(None, [row["Flag"], *flags]))}
