"""Totals per animal or group, from a results table."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path, PureWindowsPath

from kc_backend.errors import KCError
from kc_backend.io.tables.table import read_table
from kc_backend.io.text import clean, first_spellings, name_key
from kc_backend.region.result import Result
from kc_backend.region.units import MICRONS

COLUMNS = (
    "Group",
    "ROI",
    "Regions",
    "Count",
    "Low",
    "High",
    "Area",
    "Tissue",
    "Density",
    "Unit",
    "Flag",
    "Excluded",
)

Grouping = Callable[[str], str]
"""From the Image column to a group's name."""


def by_table(path: Path, encoding: str | None = None) -> Grouping:
    """Group images by a table with the columns image and group. An image's folders may be left out."""
    table = read_table(path, ("image", "group"), encoding)
    known: dict[tuple[str, ...], set[str]] = defaultdict(set)
    for row in table.rows:
        parts = _parts(table.text(row, "image"))
        for start in range(len(parts) if table.text(row, "group") else 0):
            known[parts[start:]].add(table.text(row, "group"))

    def group(image: str) -> str:
        groups = sorted(known.get(_parts(image), ()))
        if not groups:
            raise KCError(f"{path} gives no group for {image}. Add a row for it.")
        if len(set(map(name_key, groups))) > 1:
            raise KCError(f"{path} puts {image} in several groups ({', '.join(groups)}). Keep one.")
        return groups[0]

    return group


def _parts(image: str) -> tuple[str, ...]:
    return PureWindowsPath(image.casefold()).parts


def by_pattern(pattern: str) -> Grouping:
    """Group images by the part of their names that a regular expression, or its first group, matches."""
    try:
        compiled = re.compile(pattern)
    except re.error as error:
        raise KCError(f"The pattern {pattern} is no regular expression ({error}). Try ^[^_]+") from None

    def group(image: str) -> str:
        found = compiled.search(image)
        name = found and found.group(min(compiled.groups, 1))
        if not name:
            raise KCError(f"The pattern {pattern} finds nothing in {image}. Change it, or give --groups.")
        return name

    return group


def summarise(results: Sequence[Result], grouping: Grouping, by_roi: bool = False) -> list[list[object]]:
    """A row of `COLUMNS` for each group or, `by_roi`, for each ROI name in each group.

    Low and High are sums too. Errors within one animal go together, so this does not assume that they cancel.
    Names that differ only in letter case, spacing or Unicode form are one name, and the flag says so.
    """
    if not results:
        raise KCError("The results table has no rows. Give a table that kc count or KC Count made.")
    for (image, roi), times in Counter((r.image, r.roi) for r in results).items():
        if times > 1:
            raise KCError(
                f"The results hold {image}, {roi} {times} times, which would be added up. "
                "Delete the repeats, or rename the ROIs if they differ."
            )
    written = {result.image: grouping(result.image) for result in results}
    # An image that is a group by itself is a file, and two files may differ in letter case alone.
    groups = first_spellings(name for image, name in written.items() if name != image)
    rois = first_spellings(result.roi for result in results if result.count is not None)
    members: dict[tuple[str, str], list[Result]] = defaultdict(list)
    missing: Counter[str] = Counter()
    for result in results:
        group = groups.get(written[result.image], written[result.image])
        if result.count is None:
            missing[group] += 1
        else:
            members[group, rois[result.roi] if by_roi else ""].append(result)
    rows: list[dict[str, object]] = []
    for (group, roi), found in members.items():
        joined = [_joined(group, groups), _joined(roi, rois) if by_roi else ""]
        flag = "; ".join(filter(None, [_flag(found, missing[group]), *joined]))
        rows.append({"Group": clean(group), "ROI": roi, "Flag": flag} | _totals(group, found))
    lost = [group for group in missing if not any(group == key[0] for key in members)]
    for group in lost:
        flag = _flag([], missing[group])
        rows.append({"Group": clean(group), "ROI": "", "Regions": 0, "Unit": "", "Flag": flag})
    return [[row.get(column) for column in COLUMNS] for row in rows]


def _joined(name: str, spellings: Mapping[str, str]) -> str:
    """The flag for a `name` that stands for several `spellings`; empty if it has just one."""
    same = [f"'{written}'" for written, first in spellings.items() if first == name]
    return f"taken as one name: {', '.join(same)}" if len(same) > 1 else ""


def _totals(group: str, results: Sequence[Result]) -> dict[str, object]:
    """The numbers and their unit, by column, for a group's `results`. A sum that lacks a term is None."""
    units = {result.unit for result in results}
    if len(units) > 1 and not units <= MICRONS.keys():
        raise KCError(
            f"{group} has both calibrated and uncalibrated images, whose areas cannot be added. "
            "Count the uncalibrated ones again with --pixel-size."
        )
    unit = units.pop() if len(units) == 1 else "micron"
    to_unit = [(MICRONS.get(result.unit, 1) / MICRONS.get(unit, 1)) ** 2 for result in results]

    def total(name: str, factors: Sequence[float] = (1,) * len(results)) -> float | None:
        values = [getattr(result, name) for result in results]
        return None if None in values else sum(v * f for v, f in zip(values, factors, strict=True))

    count, tissue = total("count"), total("tissue", to_unit)
    density = (count or 0) / (tissue * (MICRONS[unit] / 1e3) ** 2) if tissue and unit in MICRONS else None
    return {
        "Regions": len(results),
        "Count": count,
        "Low": total("low"),
        "High": total("high"),
        "Area": total("area", to_unit),
        "Tissue": tissue,
        "Density": density,
        "Unit": unit,
        "Excluded": total("excluded", to_unit),
    }


def _flag(results: Sequence[Result], missing: int) -> str:
    flagged = sum(bool(result.flag) for result in results)
    parts = {f"incomplete: {missing} not counted": missing, f"{flagged} of {len(results)} flagged": flagged}
    return "; ".join(text for text, applies in parts.items() if applies)
