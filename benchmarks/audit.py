"""The audit's bias, coverage and precision, with the public sets' dots standing in for the expert.

Run it from the project's folder, as ``python -m benchmarks.audit``. It prints Markdown. Each set is counted
once, by a detector that had a quick training on the set's smallest first split, and the marks are kept in
benchmarks/out/audit. Samples are then drawn and estimated from by the code that ``kc audit`` uses.
"""

import argparse
import pickle
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage, stats

from benchmarks import sets
from kc_backend.methods.label_rows import marked_cells
from kc_backend.methods.registry import QUICK
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example
from kc_backend.simulate.experiment import simulate_experiment
from kc_backend.simulate.sections import PIXEL_SIZE
from kc_backend.validation.audit.edges import share_inside, sharing_variance
from kc_backend.validation.audit.estimation import Interval, estimate_total, ratio
from kc_backend.validation.audit.frame import Frame, Surveyed, box_side, frame_of
from kc_backend.validation.audit.sampling import draw, probabilities, sizes
from kc_backend.workflow.demo import write_study
from kc_backend.workflow.model import load_model
from kc_backend.workflow.training import train_model, train_on

OUT = Path(__file__).parent / "out" / "audit"

SECTION = (900, 1000)
"""The rows and columns of a simulated section."""

PATCH = 40
"""The side of the patches of `in_ovals`, in pixels."""

MISSED_KIND = 0.3
"""The share of the marks that a model which misses one kind of cell loses."""


class Image(NamedTuple):
    """A counted image, the expert's (n, 2) `dots` in it, and the `brightness` around each mark.

    `all_marks` include any that lie outside the region.
    """

    region: Surveyed
    dots: np.ndarray
    brightness: np.ndarray
    all_marks: np.ndarray


class Sample(NamedTuple):
    """The total from one `audit`, and from as many boxes `by_hand` alone."""

    audit: Interval
    by_hand: Interval


class Scores(NamedTuple):
    """Over many samples: the `bias` and mean `half_width` as shares of the truth, and the share `held`."""

    bias: float
    half_width: float
    held: float


def counted(shared: Path, name: str) -> list[Image]:
    """The test images of a set, counted now or earlier."""
    saved, model_path = OUT / f"{name}.pickle", OUT / f"{name}.kcm"
    if not saved.exists():
        examples, training = sets.examples(shared, name), min(sets.first_splits(shared, name), key=len)
        if not model_path.exists():
            chosen = [example for example in examples if example.image in training]
            train_on(chosen, Settings(method="detector"), effort=QUICK).save(model_path)
        model, rows = load_model(model_path), []
        for example in (example for example in examples if example.image not in training):
            estimate = model.estimate(example.region)
            marks, dots = estimate.cells[:, :2], marked_cells(example)[:, :2]
            rows.append((example.region.shape, estimate.count, marks, dots, brightness_at(example, marks)))
        saved.write_bytes(pickle.dumps(rows))
    return [
        Image(Surveyed(shape, None, count, marks, shape[0] * shape[1]), dots, brightness, marks)
        for shape, count, marks, dots, brightness in pickle.loads(saved.read_bytes())
    ]


def brightness_at(example: Example, marks: np.ndarray) -> np.ndarray:
    """(n,) the mean pixel value in 5 x 5 pixels around each mark."""
    pixels = np.atleast_3d(example.region.pixels).mean(axis=2)
    return ndimage.map_coordinates(ndimage.uniform_filter(pixels, 5), marks.T, order=0, mode="nearest")


def keeping(image: Image, kept: np.ndarray) -> Image:
    """The image as a model would count it that finds only the `kept` marks."""
    region = image.region
    count = region.count * (kept.mean() if len(kept) else 1)
    marks = region.marks[kept]
    return Image(replace(region, count=count, marks=marks), image.dots, image.brightness[kept], marks)


def halved(images: list[Image]) -> list[Image]:
    """A model that finds a random half of the cells."""
    rng = np.random.default_rng(0)
    return [keeping(image, rng.random(len(image.brightness)) < 0.5) for image in images]


def one_kind_missed(images: list[Image]) -> list[Image]:
    """A model that misses the set's brightest cells, which some images have many more of than others."""
    limit = np.quantile(np.concatenate([image.brightness for image in images]), 1 - MISSED_KIND)
    return [keeping(image, image.brightness < limit) for image in images]


def within(places: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """(n,) whether each place lies in `mask`."""
    return mask[tuple(np.floor(places + 0.5).astype(int).clip(0, np.subtract(mask.shape, 1)).T)]


def in_ovals(images: list[Image]) -> list[Image]:
    """Oval ROIs outside which only a fifth of the patches keep their cells, so that crossing boxes matter."""
    rng, found = np.random.default_rng(0), []
    for image in images:
        rows, columns = np.ogrid[tuple(slice(-1, 1, size * 1j) for size in image.region.shape)]
        mask = rows**2 + columns**2 < 0.8
        patches = rng.random((rows.size // PATCH + 1, columns.size // PATCH + 1)) < 0.2
        left = mask | patches.repeat(PATCH, 0).repeat(PATCH, 1)[: rows.size, : columns.size]
        dots, marks = (places[within(places, left)] for places in (image.dots, image.all_marks))
        inside = keeping(image, within(image.region.marks, mask)).region
        found.append(Image(replace(inside, mask=mask, tissue=int(mask.sum())), dots, image.brightness, marks))
    return found


CASES: dict[str, Callable[[list[Image]], list[Image]]] = {
    "The model as trained": list,
    "It counts half the cells": halved,
    "It misses one kind": one_kind_missed,
    "In oval ROIs": in_ovals,
    "In oval ROIs, it counts half": lambda images: in_ovals(halved(images)),
}


def expert_counts(images: list[Image], frame: Frame, side: float) -> tuple[np.ndarray, np.ndarray]:
    """(N,) the dots in each whole box times the share that is taken to be in its region, and the variance."""
    counts, shares, fills = np.ones((3, len(frame.region)))
    for index, (top, left, bottom, right) in enumerate(frame.corners):
        image = images[frame.region[index]]
        dots = np.floor(image.dots + 0.5).clip(0, np.subtract(image.region.shape, 1))
        counts[index] = ((dots >= (top, left)) & (dots < (bottom, right))).all(axis=1).sum()
        if image.region.mask is not None:
            y, x = max(top - round(side), 0), max(left - round(side), 0)
            around = image.region.mask[y : bottom + round(side), x : right + round(side)]
            box = np.s_[top - y : bottom - y, left - x : right - x]
            shares[index], fills[index] = (
                share_inside(around, box, image.all_marks - (y, x)),
                around[box].mean(),
            )
    return counts * shares, sharing_variance(counts, shares, fills)


def by_hand_alone(counts: np.ndarray, areas: np.ndarray, boxes: int, rng: np.random.Generator) -> Interval:
    """The textbook ratio estimate from a simple random sample of the same boxes, with Student's interval."""
    drawn = rng.choice(len(counts), boxes, replace=False)
    density = counts[drawn].sum() / areas[drawn].sum()
    spread = np.std(counts[drawn] - density * areas[drawn], ddof=1)
    error = spread * np.sqrt((1 - boxes / len(counts)) / boxes) / areas[drawn].mean()
    half = stats.t.ppf(0.975, boxes - 1) * error
    return Interval(density, density - half, density + half).times(areas.sum())


def scored(intervals: Sequence[Interval], truth: float) -> Scores:
    value, low, high = np.array(intervals).T / truth
    return Scores(value.mean() - 1, (high - low).mean() / 2, ((low <= 1) & (high >= 1)).mean())


def samples_of(images: list[Image], side: float, boxes: int, done: int, seed: int = 0) -> Iterator[Sample]:
    """Endless audits of so many `boxes`, of which the expert counts `done`."""
    frame = frame_of([image.region for image in images], side)
    inside, doubt = expert_counts(images, frame, side)
    totals, rng = frame.predictors.sum(axis=0), np.random.default_rng(seed)
    size = sizes(frame.predictors, totals)
    while True:
        drawn, threshold, _ = draw(size, boxes, rng)
        first = rng.permutation(drawn)[:done]
        chance = probabilities(size[first], [threshold], [done / boxes])
        total = estimate_total(inside[first], frame.predictors[first], totals, chance, doubt=doubt[first])
        yield Sample(total.interval(), by_hand_alone(inside, frame.predictors[:, 1], done, rng))


def true_count(images: list[Image]) -> int:
    return sum(len(i.dots) if i.region.mask is None else within(i.dots, i.region.mask).sum() for i in images)


def audited(images: list[Image], boxes: int, done: int, samples: int) -> list[Scores]:
    """The scores of the audit, and of boxes by hand alone."""
    side = box_side([[image.region for image in images]], boxes)
    found = islice(samples_of(images, side, boxes, done), samples)
    return [scored(intervals, true_count(images)) for intervals in zip(*found, strict=True)]


def simulated_groups() -> dict[str, list[Image]]:
    """The simulated experiment, counted by the default method as trained on the demo's totals."""
    saved = OUT / "simulated.pickle"
    if not saved.exists():
        with tempfile.TemporaryDirectory() as folder:
            model = train_model(write_study(Path(folder)))
        rows = []
        for slide in simulate_experiment(SECTION, animals=6, sections=2):
            row = model.count(slide.section.pixels, pixel_size=PIXEL_SIZE)
            rows.append((slide.group, row.count, np.c_[row.marks["y"], row.marks["x"]], slide.section.dots))
        OUT.mkdir(parents=True, exist_ok=True)
        saved.write_bytes(pickle.dumps(rows))
    groups = defaultdict(list)
    for group, count, marks, dots in pickle.loads(saved.read_bytes()):
        region = Surveyed(SECTION, None, count, marks, SECTION[0] * SECTION[1])
        groups[group].append(Image(region, dots, np.zeros(len(marks)), marks))
    return groups


def print_experiment(boxes: int, samples: int) -> None:
    """The ratio between groups that have as many cells. Control against itself shows the false alarms."""
    groups = simulated_groups()
    side = box_side([[image.region for image in images] for images in groups.values()], boxes)
    control = sum(image.region.count for image in groups["control"])
    print("\n| Ratio to control | True | Model | Audited | Half-width | Held | Bias said to differ |")
    print("|---" + "|---:" * 6 + "|")
    for name, images in groups.items():
        pairs = zip(
            samples_of(images, side, boxes, boxes, 1),
            samples_of(groups["control"], side, boxes, boxes),
            strict=False,
        )
        ratios = [ratio(one.audit, other.audit) for one, other in islice(pairs, samples)]
        truth, raw = (
            true_count(images) / true_count(groups["control"]),
            sum(i.region.count for i in images) / control,
        )
        bias, half_width, held = scored(ratios, truth)
        differs = np.mean([not low <= raw <= high for _, low, high in ratios])
        print(
            f"| {name} | {truth:.2f} | {raw:.2f} | {truth * (1 + bias):.2f} | {half_width:.1%} | {held:.1%} "
            f"| {differs:.1%} |"
        )


def print_sets(shared: Path, boxes: int, samples: int) -> None:
    images = {name: counted(shared, name) for name in sets.RADII}
    cases = [(title, change, boxes) for title, change in CASES.items()]
    print("| Case | Set | Bias | Held | Half-width | By hand alone | Ratio |\n|---|---" + "|---:" * 5 + "|")
    for title, change, done in [*cases, ("Stopped halfway", list, boxes // 2)]:
        for name in images:
            audit, alone = audited(change(images[name]), boxes, done, samples)
            print(
                f"| {title} | {name} | {audit.bias:+.1%} | {audit.held:.1%} | {audit.half_width:.1%} "
                f"| {alone.half_width:.1%} | {audit.half_width / alone.half_width:.2f} |",
                flush=True,
            )


def print_small_studies(shared: Path, boxes: int, samples: int) -> None:
    """Coverage in groups of a few images, where most of the model's error may lie in a few boxes."""
    rng = np.random.default_rng(0)
    print("\n| Groups of 8 or 16 images | Groups | Held, median | Lowest | Highest | Under 92% |")
    print("|---" + "|---:" * 5 + "|")
    for title in ("The model as trained", "It misses one kind"):
        held = []
        for name in sets.RADII:
            images = CASES[title](counted(shared, name))
            for size in (8, 16) * 3:
                chosen = [images[at] for at in rng.permutation(len(images))[:size]]
                held.append(audited(chosen, boxes, boxes, samples)[0].held)
        spread = " | ".join(f"{share:.1%}" for share in np.quantile(held, [0.5, 0, 1]))
        print(f"| {title} | {len(held)} | {spread} | {sum(share < 0.92 for share in held)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--boxes", type=int, default=40)
    parser.add_argument("--samples", type=int, default=2000)
    options = parser.parse_args()
    print_sets(options.shared, options.boxes, options.samples)
    print_small_studies(options.shared, options.boxes, options.samples // 4)
    print_experiment(options.boxes, options.samples)


if __name__ == "__main__":
    main()
