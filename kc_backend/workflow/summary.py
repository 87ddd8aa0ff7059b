"""Totals per animal or group, from a results table."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from kc_backend.errors import KCError, with_remedy
from kc_backend.io.text import clean, first_spellings
from kc_backend.region.overlapping import Overlap, nested
from kc_backend.region.result import Result
from kc_backend.region.units import MICRONS
from kc_backend.workflow.grouping import Grouping, first_spelt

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

OVERLAP = "ROIs overlap"
"""How the flags on overlapping regions begin."""

Overlaps = Mapping[str, Sequence[Overlap]]
"""For each image, those of its regions that are known to share area."""


class Total(NamedTuple):
    """A `row` by `COLUMNS`, and the results that were `added` for it."""

    row: dict[str, Any]
    added: list[Result]


def add_up(
    results: Sequence[Result],
    grouping: Grouping,
    region_of: Callable[[str], str] | None = None,
    overlaps: Overlaps | None = None,
) -> list[Total]:
    """A total for each group or, if `region_of` names one for each ROI, for each region in each group.

    Low and High are sums too. Errors within one animal go together, so this does not assume that they cancel.
    Names that differ only in letter case, spacing or Unicode form are one name, and the flag says so. It also
    tells of `overlaps`. A region that lies inside another of the same total is left out.
    """
    _check(results)
    group_of = first_spelt((result.image for result in results), grouping)
    groups = {grouping(image): group for image, group in group_of.items()}
    regions = first_spellings(region_of(r.roi) for r in results if region_of and r.count is not None)
    members: dict[tuple[str, str], list[Result]] = defaultdict(list)
    missing: Counter[str] = Counter()
    for result in results:
        group = group_of[result.image]
        if result.count is None:
            missing[group] += 1
        else:
            members[group, regions[region_of(result.roi)] if region_of else ""].append(result)
    totals = []
    for (group, roi), found in members.items():
        added, overlap_flags = _once_each(found, overlaps or {})
        flags = [_flag(added, missing[group]), _joined(group, groups), _joined(roi, regions), *overlap_flags]
        named = {"Group": clean(group), "ROI": roi, "Flag": "; ".join(filter(None, flags))}
        totals.append(Total(dict.fromkeys(COLUMNS) | named | _totals(group, added), added))
    for group in [group for group in missing if not any(group == key[0] for key in members)]:
        lost = {"Group": clean(group), "ROI": "", "Regions": 0, "Unit": "", "Flag": _flag([], missing[group])}
        totals.append(Total(dict.fromkeys(COLUMNS) | lost, []))
    return totals


def _check(results: Sequence[Result]) -> None:
    if not results:
        raise KCError("The results table has no rows. Give a table that kc count or KC Count made.")
    for (image, roi), times in Counter((r.image, r.roi) for r in results).items():
        if times > 1:
            raise KCError(
                f"The results hold {image}, {roi} {times} times, which would be added up. "
                "Delete the repeats, or rename the ROIs if they differ."
            )


def _once_each(results: Sequence[Result], overlaps: Overlaps) -> tuple[list[Result], list[str]]:
    """The `results` less those that lie inside others, and flags on these and on any that still overlap."""
    by_image: dict[str, dict[str, Result]] = defaultdict(dict)
    for result in results:
        by_image[result.image][result.roi] = result
    kept: list[Result] = []
    shared, example = 0.0, ""
    for image, rows in by_image.items():
        inner = nested(overlaps.get(image, ()), rows)
        outer = {roi: row for roi, row in rows.items() if roi not in inner}
        kept += outer.values()
        for overlap in overlaps.get(image, ()):
            if overlap.smaller in outer and overlap.larger in outer:
                shared += overlap.share * (outer[overlap.smaller].count or 0)
                example = example or f"{overlap.smaller} and {overlap.larger} of {image}"
    flags = []
    if left_out := len(results) - len(kept):
        flags.append(f"{OVERLAP}: {left_out} nested in others, and not added again")
    if unused := sum(bool(row.checked) for row in results) - sum(bool(row.checked) for row in kept):
        flags.append(f"{OVERLAP}: {unused} checked by hand but nested, and so not in this total")
    if example:
        flags.append(f"{OVERLAP}: about {shared:.0f} cells are added twice, as in {example}")
    return kept, flags


def _joined(name: str, spellings: Mapping[str, str]) -> str:
    """The flag for a `name` that stands for several `spellings`; empty if it has just one."""
    same = [f"'{written}'" for written, first in spellings.items() if first == name]
    return f"taken as one name: {', '.join(same)}" if len(same) > 1 else ""


def _totals(group: str, results: Sequence[Result]) -> dict[str, object]:
    """The numbers and their unit, by column, for a group's `results`. A sum that lacks a term is None."""
    units = {result.unit for result in results}
    if len(units) > 1 and not units <= MICRONS.keys():
        raise with_remedy(
            f"{group} has both calibrated and uncalibrated images, whose areas cannot be added.",
            command_line="Count the uncalibrated ones again with --pixel-size.",
            fiji="Count the uncalibrated ones again with a pixel size.",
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
