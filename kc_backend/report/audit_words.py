"""An audit's findings in plain words."""

import math

from kc_backend.validation.audit.estimation import Interval
from kc_backend.validation.notes import WARNING
from kc_backend.workflow.audit.findings import Comparison, Findings, GroupFinding, is_rough, square_mm
from kc_backend.workflow.methods_paragraph import several

_PRECISION = 10.0
"""In percent: the half-width for which the boxes needed are given, unless another is asked for."""

_MOST_PAIRS = 6
"""So many pairs of groups are put in words: all those of four groups."""

_MOST_OF = 0.6
"""From this share of a group's boxes on, the words say why so few more narrow an interval so much."""

_SAYS_NOTHING = 2.0
"""An interval that allows no error, and also results three times too high, is not put in percent."""

_MUCH_EXCLUDED = 0.02
"""A larger share of artefacts can move an audited density by as much. A judgement."""


def sentences(findings: Findings, precision: float | None = None) -> list[str]:
    """What the audit found, a line at a time. `precision` is a half-width in percent."""
    return [
        *_caveats(findings),
        *(_group(group) for group in findings.groups),
        *_between(findings),
        *_more_boxes(findings.groups, precision or _PRECISION),
    ]


def _caveats(findings: Findings) -> list[str]:
    done, drawn, lines = len(findings.counted), len(findings.audit.boxes), []
    if done + len(findings.skipped) < drawn:
        lines.append(
            f"The audit is unfinished: {done} of {drawn} boxes are counted. Their order is random, so "
            "it holds as it is, with wider intervals."
        )
    if findings.skipped:
        lines.append(
            f"{WARNING}the expert skipped {', '.join(findings.skipped)}. Skipping a hard or an empty box "
            "biases the audit, so give each your best count, and 0 if it has no cells."
        )
    if labelled := findings.audit.labelled:
        lines.append(
            f"For {several(labelled, 'training region')}, the audited counts take the training label."
        )
    for group in findings.groups:
        excluded, tissue = group.row["Excluded"] or 0, group.row["Tissue"] or 0
        if excluded > _MUCH_EXCLUDED * tissue > 0:
            lines.append(
                f"{WARNING}artefacts were left out of {group.name}. Any cells that the expert counted "
                "there are in its audited count, but their area is not in its density, which may then be "
                f"{excluded / tissue:.0%} too high."
            )
        if group.withheld:
            lines.append(
                f"The model was trained on or beside about {group.withheld:.0%} of {group.name}. That part "
                "was not sampled, and is corrected like the rest."
            )
    return lines


def _group(group: GroupFinding) -> str:
    if group.total is None:
        return f"{group.name}: too few of its boxes are counted ({group.counted}) for an estimate."
    count, audited = group.row["Count"], group.total.interval()
    text = (
        f"{group.name}: the results have {count:,.0f} cells. The audit of {group.total.boxes} boxes gives "
        f"{audited.value:,.0f} (95% interval {audited.low:,.0f} to {audited.high:,.0f}"
        f"{'; rough, with so few boxes' * is_rough(group.total)})"
    )
    if not audited.value:
        return f"{text}."
    least, error, most = (
        count / true - 1 if true else math.inf for true in (audited.high, audited.value, audited.low)
    )
    if least < 0 and most > _SAYS_NOTHING:
        return f"{text}. That is too wide to say how far off they are."
    if least < 0 < most:
        return (
            f"{text}. So it shows no clear error in them, but cannot exclude one from {_share(least)} "
            f"too low to {_share(most)} too high."
        )
    ends = dict.fromkeys(map(_share, sorted((least, most), key=abs)))
    within = f" ({' to '.join(ends)})" * (len(ends) > 1)
    return f"{text}, so they are {_share(error)} too {'high' if error > 0 else 'low'}{within}."


def _share(error: float) -> str:
    """The size of a relative error.

    >>> _share(-0.253), _share(0.004)
    ('25%', '0.4%')
    """
    return f"{abs(error):.{int(abs(error) < 0.01)}%}" if math.isfinite(error) else "any amount"


def _between(findings: Findings) -> list[str]:
    if len(findings.groups) < 2:
        return []
    pairs = findings.comparisons()
    lacking = [group.name for group in findings.groups if not group.correction()]
    lines = [f"The model's bias cannot be compared for {', '.join(lacking)}: too few boxes or cells."] * bool(
        lacking
    )
    if differing := [pair for pair in pairs if pair.differs]:
        lines.append(
            f"{WARNING}the model's bias differs between the groups. Do not compare their unaudited counts: "
            "use the audited ones, or teach the model the cells that it gets wrong."
        )
    elif pairs:
        lines.append("The audit finds no clear difference between the groups in the model's bias.")
    shown = sorted(differing or pairs, key=lambda pair: -abs(math.log(pair.distortion.value)))[:_MOST_PAIRS]
    lines += map(_pair, shown)
    if len(pairs) > 1:
        lines.append(f"These intervals are widened to allow for comparing {len(pairs)} pairs of groups.")
    return lines


def _pair(pair: Comparison) -> str:
    first, second, (value, low, high) = pair
    text = (
        f"The model moves the ratio of {second.name} to {first.name} by {value - 1:+.0%} "
        f"({low - 1:+.0%} to {f'{high - 1:+.0%}' if math.isfinite(high) else 'any amount'})"
    )
    text += "." if pair.differs else ", so an effect within that range could still be the model's doing."
    if (density := _density_ratio(pair)) is None:
        return text
    audited = Interval(density / value, density / high, density / low if low else math.inf)
    return (
        f"{text} The ratio of their densities is {density:.2f} by the model, and {audited.value:.2f} "
        f"audited ({audited.low:.2f} to {audited.high:.2f}), for these sections."
    )


def _density_ratio(pair: Comparison) -> float | None:
    """Of the second group to the first, by the model."""
    groups = pair.first, pair.second
    if all(group.row["Density"] for group in groups):
        first, second = (group.modelled / square_mm(group.row) for group in groups)
    elif all(group.row["Unit"] == "pixel" and group.row["Tissue"] for group in groups):
        first, second = (group.modelled / group.row["Tissue"] for group in groups)
    else:
        return None
    return float(second / first)


def _more_boxes(groups: list[GroupFinding], percent: float) -> list[str]:
    """How well each of the `groups` is known, and the one thing to do for ± `percent` in them all."""
    known = [(group, group.total) for group in groups if group.total and group.total.value]
    if not known:
        return []
    reached = ", ".join(f"±{total.precision:.1%} in {group.name}" for group, total in known)
    lines, goal = [f"The audit's precision is {reached}."], f"±{percent:g}%"
    short = [
        (group, total.boxes_for(percent / 100, group.room))
        for group, total in known
        if total.precision > percent / 100
    ]
    if not short:
        return [f"{lines[0]} So {goal} needs no more boxes."]
    if beyond := [group.name for group, needed in short if needed is None]:
        lines.append(
            f"No number of boxes is likely to give {goal} in {', '.join(beyond)}: some doubt stays in "
            "boxes that cross an outline, or in tissue that the model was trained on."
        )
    within = [(group, needed) for group, needed in short if needed is not None]
    if not within:
        return lines
    most, drawn = max(needed for _, needed in within), max(group.drawn for group in groups)
    goal = f"For {goal}{' in the rest' * bool(beyond)}"
    if all(needed <= group.drawn for group, needed in within):
        return [*lines, f"{goal}, go on counting: the boxes that are drawn should be enough."]
    most = max(most, drawn + 1)
    text = (
        f"{goal}, draw again into the same folder with {most} boxes per group in all. That keeps the {drawn} "
        f"and their counts, and adds up to {most - drawn} to each group."
    )
    if small := [group.name for group, _ in within if most >= _MOST_OF * group.room]:
        text += (
            f" You will then have counted most or all of {', '.join(small)}, which leaves little to chance."
        )
    return [*lines, text]
