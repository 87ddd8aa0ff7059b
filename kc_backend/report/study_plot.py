"""The layout of the study page's plot of densities. The page draws it as SVG, so that names stay text."""

from typing import Any, NamedTuple

from matplotlib.ticker import MaxNLocator

from kc_backend.validation.audit.estimation import Interval
from kc_backend.workflow.audit.findings import square_mm
from kc_backend.workflow.study_summary import StudySummary

_GOLDEN = 0.618
"""Steps of this share of a row spread any number of dots evenly over it."""


class Dot(NamedTuple):
    """An animal or image: its `density`, and its `offset` across its group's row, from 0 to 1."""

    name: str
    density: float
    offset: float
    flagged: bool


class Strip(NamedTuple):
    """A group's `dots`, its `density` as a whole, and that after any audit."""

    name: str
    dots: list[Dot]
    density: float
    audited: Interval | None


class Plot(NamedTuple):
    """A strip for each group with a density per `unit`; the groups `left_out`; and the axis's `ticks`."""

    strips: list[Strip]
    left_out: list[str]
    unit: str
    ticks: list[float]


def density_plot(summary: StudySummary) -> Plot | None:
    """None if no group has a density. A study without any pixel size gets densities per megapixel."""
    rows, within = summary.totals().rows, summary.within_groups()
    calibrated = any(row["Density"] is not None for row in rows)

    def area(row: dict[str, Any]) -> float:
        """In the plot's unit; 0 if it has none in it."""
        if calibrated:
            return 0 if row["Density"] is None else square_mm(row)
        return (row["Tissue"] or 0) / 1e6

    strips, left_out = [], []
    for row in rows:
        if not area(row):
            left_out.append(row["Group"])
            continue
        dots = [
            Dot(
                member["Group"],
                member["Count"] / area(member),
                (0.5 + at * _GOLDEN) % 1,
                bool(member["Flag"]),
            )
            for at, (member, _) in enumerate(within[row["Group"]])
            if area(member)
        ]
        audited = None
        if row.get("Audited") is not None:
            audited = Interval(row["Audited"], row["AuditedLow"], row["AuditedHigh"]).times(1 / area(row))
        strips.append(Strip(row["Group"], dots, row["Count"] / area(row), audited))
    if not strips:
        return None
    highest = max(
        max(strip.density, strip.audited.high if strip.audited else 0, *(dot.density for dot in strip.dots))
        for strip in strips
    )
    ticks = list(map(float, MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(0, 1.03 * highest or 1)))
    return Plot(strips, left_out, "mm²" if calibrated else "megapixel", ticks)
