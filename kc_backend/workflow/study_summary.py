"""A study added up: its results, their record, the groups and animals, and any audit."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from kc_backend.errors import KCError, with_remedy
from kc_backend.io.record import Record, read_record, record_path
from kc_backend.io.tables.results import read_results
from kc_backend.io.text import clean
from kc_backend.region.overlapping import Overlap
from kc_backend.region.result import WHOLE_IMAGE, Result
from kc_backend.workflow.audit.matching import check_matches, same_model
from kc_backend.workflow.grouping import Grouping, animals_in, by_pattern, by_table, first_spelt
from kc_backend.workflow.summary import COLUMNS, OVERLAP, Overlaps, Total, add_up

if TYPE_CHECKING:
    from kc_backend.workflow.audit.findings import Findings

_SLICE = re.compile(r" \(slice \d+\)(?=(?: \(series \d+\))?$)")
"""What the ROI column says of a stack's plane."""

_PLACE = re.compile(r"(?: \(slice \d+\))?(?: \(series \d+\))?$")
"""The same, and of the series in a file. Regions that differ in it cannot overlap."""


class Rows(NamedTuple):
    """A table: its `header`, and `rows` by column."""

    header: tuple[str, ...]
    rows: list[dict[str, Any]]

    def lists(self) -> list[list[Any]]:
        """The rows in the header's order."""
        return [[row[column] for column in self.header] for row in self.rows]

    def dicts(self) -> list[dict[str, Any]]:
        """The same, each value under its column."""
        return [dict(zip(self.header, row, strict=True)) for row in self.lists()]


@dataclass(frozen=True)
class StudySummary:
    """The `results` in the table at `path`, with all that is known of them.

    `animal_of` is None if the groups name no animals. The `overlaps` of the `unchecked` images are not known.
    `findings` are those of an audit. `record_problem` says why a record that is there was not used.
    """

    path: Path
    results: list[Result]
    record: Record | None
    grouping: Grouping
    animal_of: Grouping | None
    overlaps: Overlaps
    unchecked: list[str]
    findings: "Findings | None"
    record_problem: str

    def warnings(self, by_roi: bool = False) -> list[str]:
        """Doubts about the totals."""
        lines = [f"Warning: the record was not used. {self.record_problem}"] * bool(self.record_problem)
        if self.unchecked and not by_roi:
            others = f" and {len(self.unchecked) - 1} more" * (len(self.unchecked) > 1)
            lines.append(
                f"Warning: it is not known whether the ROIs of {self.unchecked[0]}{others} overlap, since "
                f"{record_path(self.path).name} is missing or does not say. If they nest or overlap, their "
                "shared cells are added twice. Count the folder again, or keep ROIs of different names apart."
            )
        totals = add_up(self.results, self.grouping, str if by_roi else None, self.overlaps)
        if overlapping := [total.row["Group"] for total in totals if OVERLAP in total.row["Flag"]]:
            others = f" and {len(overlapping) - 1} more" * (len(overlapping) > 1)
            lines.append(f"Warning: {OVERLAP} in the total of {overlapping[0]}{others}. Read its Flag.")
        return lines

    def totals(self, by_roi: bool = False) -> Rows:
        """A row for each group or, `by_roi`, for each ROI name in each group."""
        totals = add_up(self.results, self.grouping, str if by_roi else None, self.overlaps)
        if self.findings is None:
            return Rows(COLUMNS, [total.row for total in totals])
        from kc_backend.workflow.audit import findings

        return Rows((*COLUMNS, *findings.COLUMNS), self.findings.audited_rows(totals))

    def animals(self) -> Rows:
        """A row for each animal and ROI name, over all slices. Without animals, a group is one."""
        animal_of = self.animal_of or self.grouping
        totals = [
            total._replace(row=total.row | {"Group": group, "Animal": total.row["Group"]})
            for group, results in self.members().items()
            for total in add_up(results, animal_of, lambda roi: _SLICE.sub("", roi), self.overlaps)
        ]
        header = (COLUMNS[0], "Animal", *COLUMNS[1:])
        if self.findings is None:
            return Rows(header, [total.row for total in totals])
        from kc_backend.workflow.audit.findings import CORRECTION_COLUMNS

        return Rows((*header, *CORRECTION_COLUMNS), self.findings.corrected_rows(totals))

    def within_groups(self) -> dict[str, list[Total]]:
        """For each group, the total of each of its animals, or of each image if no animals are named."""
        return {
            group: add_up(results, self.animal_of or str, None, self.overlaps)
            for group, results in self.members().items()
        }

    def members(self) -> dict[str, list[Result]]:
        """The results of each group."""
        group_of, members = first_spelt((row.image for row in self.results), self.grouping), defaultdict(list)
        for row in self.results:
            members[clean(group_of[row.image])].append(row)
        return members


def summarise_study(
    path: Path,
    groups: Path | None = None,
    pattern: str | None = None,
    audit: Path | None = None,
    encoding: str | None = None,
) -> StudySummary:
    """Read the results at `path`. Without a table of `groups` or a `pattern`, each image is a group."""
    if groups and pattern:
        raise with_remedy(
            "Both a table of groups and a pattern say which group an image is in.",
            command_line="Give --groups or --pattern, not both.",
            fiji="Give one of them.",
        )
    grouping = by_table(groups, encoding) if groups else by_pattern(pattern or "(?s).+")
    results, problem = read_results(path, encoding), ""
    try:
        record = _record_of(path, results)
    except KCError as error:
        record, problem = None, str(error)
    overlaps, unknown = _overlaps(results, record)
    findings = None
    if audit is not None:
        from kc_backend.workflow.audit.correcting import AnsweredAudit
        from kc_backend.workflow.audit.findings import Findings

        answered = AnsweredAudit(audit, encoding)
        group_of = first_spelt((row.image for row in results), grouping)
        check_matches(audit, answered.audit, results, record, group_of)
        answered.check_usable()
        overlaps, unknown = {name: image.overlaps for name, image in answered.audit.images.items()}, []
        findings = Findings.of(answered, add_up(results, grouping, None, overlaps))
    animal_of = animals_in(groups, encoding) if groups else None
    return StudySummary(path, results, record, grouping, animal_of, overlaps, unknown, findings, problem)


def _record_of(path: Path, results: Sequence[Result]) -> Record | None:
    record = read_record(path)
    models = {row.model for row in results if row.model}
    if record and not all(same_model(model, record.model.label) for model in models):
        raise KCError(f"{record_path(path)} is of {record.model.label}, which did not count all these rows.")
    return record


def _overlaps(results: Sequence[Result], record: Record | None) -> tuple[dict[str, list[Overlap]], list[str]]:
    """The overlaps that are known, and the images that may have others."""
    side_by_side = defaultdict(list)
    for row in results:
        side_by_side[row.image, _PLACE.findall(row.roi)[0]].append(row.roi)
    known: dict[str, list[Overlap]] = defaultdict(list)
    unknown = []
    for (image, place), rois in side_by_side.items():
        recorded = record.images.get(image) if record else None
        if recorded and recorded.overlaps is not None and recorded.counts.keys() >= set(rois):
            known[image] += [overlap for overlap in recorded.overlaps if overlap.smaller in rois]
        elif (whole := WHOLE_IMAGE + place) in rois:
            known[image] += [Overlap(roi, whole, 1.0) for roi in rois if roi != whole]
        elif len(rois) > 1:
            unknown.append(image)
    return known, list(dict.fromkeys(unknown))
