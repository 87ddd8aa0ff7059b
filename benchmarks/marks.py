"""How well the marks match the experts' dots on the public counting sets, from totals and from dots.

Run it from the project's folder, as ``python -m benchmarks.marks``. It prints Markdown.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

from benchmarks import sets
from kc_backend.methods.label_rows import marked_cells
from kc_backend.methods.registry import METHODS
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example
from kc_backend.region.neighbours import nearest_neighbours
from kc_backend.validation.matching import Detection, match
from kc_backend.workflow.model import Model, load_model
from kc_backend.workflow.training import train_on


class Tested(NamedTuple):
    """One test region's marks against its dots, the model's count of it, and the Nearest of each."""

    detection: Detection
    cells: float
    nearest_mark: float | None
    nearest_dot: float | None


def trained(examples: list[Example], method: str, saved: Path | None) -> Model:
    """A model of `examples`. It is kept as the file `saved`, and read from there the next time."""
    if saved and saved.exists():
        return load_model(saved)
    model = train_on(examples, Settings(method=method))
    if saved:
        model.save(saved)
    return model


def tested(model: Model, example: Example, radius: float) -> Tested:
    """Count and mark one region."""
    tissue = model.counter.reference_.tissue(example.region)
    estimate, dots = model.estimate(example.region, tissue=tissue), marked_cells(example)
    assert estimate.cells is not None
    assert dots is not None
    nearest = (
        nearest_neighbours(places[:, :2] - tissue.origin, tissue.pixels.shape, tissue.mask, (1, 1)).mean
        for places in (estimate.cells, dots)
    )
    return Tested(match(estimate.cells, dots, radius).detection, estimate.count, *nearest)


def scores(regions: list[Tested]) -> list[str]:
    """F1, precision, recall, the marks over the summed Count, and their mean Nearest over the dots'."""
    pooled = Detection.pooled(region.detection for region in regions)
    share = (pooled.found + pooled.extra) / sum(region.cells for region in regions)
    both = [(r.nearest_mark, r.nearest_dot) for r in regions if r.nearest_mark and r.nearest_dot]
    nearest = sum(mark for mark, _ in both) / sum(dot for _, dot in both)
    return [f"{score or 0:.2f}" for score in (pooled.f1, pooled.precision, pooled.recall, share, nearest)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--method", choices=METHODS, default="auto")
    parser.add_argument("--models", type=Path, help="a folder in which to keep the models between runs")
    options = parser.parse_args()

    after_f1 = "Precision | Recall | Marks / Count | Nearest / dots'"
    print(
        f"| Set | F1 from totals | {after_f1} | F1 from dots | {after_f1} |",
        "|---" + "|---:" * 10 + "|",
        sep="\n",
    )
    for name, radius in sets.RADII.items():
        dotted, row = sets.examples(options.shared, name), [name]
        for source, examples in (("totals", sets.without_dots(dotted)), ("dots", dotted)):
            regions = []
            for number, images in enumerate(sets.first_splits(options.shared, name)):
                saved = options.models and options.models / f"{name}-{number}-{source}-{options.method}.kcm"
                model = trained([e for e in examples if e.image in images], options.method, saved)
                regions += [tested(model, e, radius) for e in dotted if e.image not in images]
            row += scores(regions)
        print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
