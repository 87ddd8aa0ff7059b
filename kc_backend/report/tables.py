"""An evaluation as tables, each a header and rows."""

from collections import Counter
from collections.abc import Sequence

from kc_backend.methods.findings import DisplayTable
from kc_backend.region.example import Label
from kc_backend.validation.agreement import Agreement, agreement
from kc_backend.validation.evaluation import Evaluation, HeldOut


def accuracy(evaluation: Evaluation) -> DisplayTable:
    """The model's held-out accuracy, beside that of guessing from tissue area alone."""
    e = evaluation
    return DisplayTable(
        ("Held out", "Mean error", "Bias", "R²", "Coverage of the 95% interval"),
        [
            ("This model", e.error, e.bias, e.r2, f"{e.coverage:.0%}" if e.interval_tests else "untested"),
            ("Area alone", e.baseline_error, e.baseline_bias, e.baseline_r2, None),
        ],
    )


def detections(evaluation: Evaluation) -> DisplayTable | None:
    """The cells found, missed and extra, in all and by region; None if no marks were compared with dots."""
    compared = [(r.name, r.outcomes.detection) for r in evaluation.regions if r.outcomes]
    if not compared:
        return None
    rows = [
        (
            name,
            d.found,
            d.missed,
            d.extra,
            *(None if s is None else f"{s:.0%}" for s in (d.precision, d.recall)),
        )
        for name, d in [("All with dots", evaluation.detection), *compared]
    ]
    return DisplayTable(("Region", "Found", "Missed", "Extra", "Precision", "Recall"), rows)


def second_look(regions: Sequence[HeldOut]) -> DisplayTable:
    """Labels beside their held-out counts."""
    return DisplayTable(
        ("Image", "ROI", "Expert", "Model", "Low", "High", "SDs apart"),
        [(r.image, r.roi, r.expert_count, r.count, r.low, r.high, r.surprise) for r in regions],
    )


def revisions(evaluation: Evaluation) -> DisplayTable:
    """Every label with its held-out and its smoothed count, the most doubtful first."""
    header = (
        "Image",
        "ROI",
        "Group",
        "Expert",
        "Model",
        "SD",
        "Low",
        "High",
        "Smoothed",
        "Smoothed SD",
        "SDs apart",
    )
    rows = []
    for r in evaluation.doubtful(len(evaluation.regions)):
        numbers = r.expert_count, r.count, r.sd, r.low, r.high, r.smoothed, r.smoothed_sd, r.surprise
        rows.append((r.image, r.roi, r.group, *(None if n is None else round(n, 3) for n in numbers)))
    return DisplayTable(header, rows)


def expert_agreement(evaluation: Evaluation) -> Agreement | None:
    """How the experts compare on the regions that several of them counted."""
    return agreement(_by_expert(region.labels) for region in evaluation.regions)


def _by_expert(labels: Sequence[Label]) -> dict[str, float]:
    """The counts that have any confidence. Copies of a region may repeat a name, which is then numbered."""
    counts: dict[str, float] = {}
    repeats: Counter[str] = Counter()
    for label in labels:
        if label.confidence > 0:
            name = label.expert or "unnamed"
            repeats[name] += 1
            counts[name if repeats[name] == 1 else f"{name} ({repeats[name]})"] = label.count
    return counts


def expert_pairs(found: Agreement) -> DisplayTable:
    """A row for each pair of experts: how far their counts differ."""
    return DisplayTable(
        ("First expert", "Second expert", "Regions", "First less second", "Mean difference"),
        [(pair.first, pair.second, pair.regions, pair.bias, pair.difference) for pair in found.pairs],
    )
