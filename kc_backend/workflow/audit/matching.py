"""Checking that an audit is of the very results that it is to correct."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from kc_backend.errors import KCError
from kc_backend.io.audit.design import Audit
from kc_backend.io.record import Record
from kc_backend.region.result import Result

_COUNT_TOLERANCE, _CELLS_TOLERANCE = 0.01, 0.51
"""Relative, and in cells: for another computer's arithmetic, and a spreadsheet's rounding. Judgements."""

_AREA_TOLERANCE, _ROUNDED_AREA = 0.002, 0.001
"""The same for the tissue's area. ImageJ saves tables with three decimals."""


def same_model(label: str, other: str) -> bool:
    """Whether two `Model.label`s have one digest. The file may have been renamed."""
    return label.rpartition("(")[2] == other.rpartition("(")[2]


def check_matches(
    folder: Path, audit: Audit, results: Sequence[Result], record: Record | None, group_of: Mapping[str, str]
) -> None:
    """Refuse an audit of another model, other regions, changed files or other groups."""
    rows = {(row.image, row.roi): row for row in results if row.count is not None}
    differences = (
        *(_of_model(audit, rows), _of_regions(audit, rows), _of_files(audit, record)),
        *(_of_numbers(audit, rows), _of_groups(audit, group_of)),
    )
    for difference in (text for kind in differences for text in kind):
        raise KCError(f"The audit in {folder} does not fit these results. {difference}")


def check_files(folder: Path, audit: Audit) -> None:
    """Refuse an audit whose images or ROI files have changed."""
    for difference in _of_files(audit, None):
        raise KCError(f"The audit in {folder} no longer fits its files. {difference}")


_Rows = Mapping[tuple[str, str], Result]


def _of_model(audit: Audit, rows: _Rows) -> Iterator[str]:
    for row in rows.values():
        if row.model and not same_model(row.model, audit.model):
            yield (
                f"It is of another model: {audit.model}, while {row.image} was counted by {row.model}. "
                "Count with the audited model, or make a new audit."
            )


def _of_regions(audit: Audit, rows: _Rows) -> Iterator[str]:
    remedy = "Count and audit the same images, with the same ROIs and options."
    for image, roi in rows:
        if image not in audit.images or roi not in audit.images[image].regions:
            yield f"It is of other regions: it did not sample {image} [{roi}]. {remedy}"
    for image, audited in audit.images.items():
        for roi in audited.regions:
            if (image, roi) not in rows:
                yield f"It is of other regions: the results have no count of {image} [{roi}]. {remedy}"


def _of_files(audit: Audit, record: Record | None) -> Iterator[str]:
    remedy = "Put back the file that was audited, or count again and make a new audit."
    checked = set()
    for name, image in audit.images.items():
        counted = record.images.get(name) if record else None
        for file, other in ((image.file, counted and counted.file), (image.rois, counted and counted.rois)):
            if file and other and file.digest != other.digest:
                yield f"{file.path.name} changed between the count and the audit. {remedy}"
            if file and file not in checked and file.has_changed():
                yield f"{file.path} has changed since the audit was made. {remedy}"
            checked.add(file)


def _of_numbers(audit: Audit, rows: _Rows) -> Iterator[str]:
    for (image, roi), row in rows.items():
        audited, count = audit.images[image].regions[roi], row.count or 0
        if row.tissue is not None and not math.isclose(
            row.tissue, audited.tissue, rel_tol=_AREA_TOLERANCE, abs_tol=_ROUNDED_AREA
        ):
            yield (
                f"The tissue of {image} [{roi}] is {row.tissue:g} there and {audited.tissue:g} in the audit. "
                "Count and audit with the same ROIs, pixel size and treatment of artefacts."
            )
        if not row.checked and not math.isclose(
            count, audited.cells, rel_tol=_COUNT_TOLERANCE, abs_tol=_CELLS_TOLERANCE
        ):
            yield (
                f"The count of {image} [{roi}] is {count:g} there and {audited.cells:g} in the audit. Count "
                "again with the audit's model and options; or, if you corrected it, put your name in Checked."
            )


def _of_groups(audit: Audit, group_of: Mapping[str, str]) -> Iterator[str]:
    """Groups may have been renamed, as when their codes are broken, but must hold the same images."""
    first_then: dict[str, str] = {}
    first_now: dict[str, str] = {}
    for name, image in audit.images.items():
        then, now = first_then.setdefault(image.group, name), first_now.setdefault(group_of[name], name)
        if then != now:
            change = f"in one group with {then}" if then != name else f"in another group than {now}"
            yield (
                f"It is of other groups: {name} was {change}. Give the table of groups that the audit was "
                "made with. An animal column in it gives the totals per animal."
            )
