"""What the default method learns from dots: where to look for cells, and how many each place stands for."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from kc_backend.methods.contract import Arrays, Cache
from kc_backend.methods.ensemble.bank import Normalisation, scan
from kc_backend.methods.ensemble.candidates import CandidateFinder, peaks_above
from kc_backend.methods.ensemble.filters import Filter, StainImage
from kc_backend.methods.ensemble.scorer import CandidateScorer
from kc_backend.methods.label_rows import marked_cells
from kc_backend.progress import Progress
from kc_backend.region.example import Example
from kc_backend.threads import in_threads
from kc_backend.tissue.reference import FindTissue, Reference

LEAST_DOTS = 30
_MOST_TRIED = 16
_MOST_PER_DOT = 10


@dataclass(frozen=True, eq=False)
class DotTrainingSet:
    """The candidates of every training region, and the dots that fell on them.

    Attributes
    ----------
    inputs
        (n, K) expanded descriptions.
    region, cells, confidence
        (n,) each candidate's region, its dots, and the confidence in those: 0 in a region without dots.
    scorer
        Fitted to all of them.
    """

    finder: CandidateFinder
    scorer: CandidateScorer
    inputs: np.ndarray
    region: np.ndarray
    cells: np.ndarray
    confidence: np.ndarray

    @classmethod
    def gather(
        cls,
        examples: Sequence[Example],
        reference: Reference,
        find: FindTissue,
        norm: Normalisation,
        shortlist: Sequence[Filter],
        seed: int,
        progress: Progress,
        cache: Cache,
    ) -> Self | None:
        """Find the candidates with the filter of `shortlist` that hits the most dots; None if none does."""
        from scipy.spatial import KDTree

        reach = 0.7 * float(np.median([one.diameter for one in shortlist]))
        finder = _choose_finder(examples, reference, find, norm, shortlist, reach, progress)
        if finder is None:
            return None
        descriptions, cells, confidence = [], [], []
        for done, example in enumerate(examples):
            progress("Learning from the dots", done, len(examples))
            key = f"candidates {example.region.digest} {reference.key} {norm} {finder}"
            found = cache(key, partial(_candidates, example, reference, find, norm, finder))
            places, zoom = found["places"], found["zoom"]
            hits, weight = np.zeros(len(places)), 0.0
            for label in example.labels:
                if label.dots is not None and len(places):
                    distance, nearest = KDTree(places / zoom).query(label.dots[:, :2] / zoom)
                    close = distance < 2 * reach
                    hits += label.confidence * np.bincount(nearest[close], label.dots[close, 2], len(places))
                    weight += label.confidence
            descriptions.append(found["descriptions"])
            cells.append(hits / (weight or 1))
            confidence.append(np.full(len(places), min(weight, 1.0)))
        region = np.repeat(np.arange(len(examples)), [len(part) for part in cells])
        feature_set, dots, weights = (
            np.concatenate(descriptions),
            np.concatenate(cells),
            np.concatenate(confidence),
        )
        blank = CandidateScorer.blank(feature_set, seed)
        inputs = blank.expand(feature_set)
        scorer = blank.fitted(inputs[weights > 0], dots[weights > 0], weights[weights > 0])
        return cls(finder, scorer, inputs, region, dots, weights)

    def estimates(self, train: np.ndarray, edge_factor: np.ndarray) -> np.ndarray | None:
        """(D,) each region's cells, by a scorer that saw only `train`; None if those have too few dots.

        `edge_factor` is each region's factor for its edges.
        """
        seen = train[self.region] & (self.confidence > 0)
        if self.cells[seen].sum() < LEAST_DOTS / 3:
            return None
        scorer = self.scorer
        if not train.all():
            scorer = scorer.fitted(self.inputs[seen], self.cells[seen], self.confidence[seen])
        return edge_factor * np.bincount(self.region, scorer.cells(self.inputs), len(train))


def _candidates(
    example: Example, reference: Reference, find: FindTissue, norm: Normalisation, finder: CandidateFinder
) -> Arrays:
    tissue = reference.tissue(example.region, find)

    found = [(np.zeros((0, 2)), np.zeros((0, finder.width)))]
    found += [
        part
        for _, part in scan(
            tissue,
            norm,
            [finder.filter],
            lambda _, s, image: finder.describe(s, image),
            further=finder.context,
        )
    ]
    places, descriptions = map(np.concatenate, zip(*found, strict=True))
    return {
        "places": places + tissue.origin,
        "descriptions": descriptions,
        "zoom": np.array(norm.zoom(tissue)),
    }


def _choose_finder(
    examples: Sequence[Example],
    reference: Reference,
    find: FindTissue,
    norm: Normalisation,
    shortlist: Sequence[Filter],
    reach: float,
    progress: Progress,
) -> CandidateFinder | None:
    """The filter whose highest peaks match the dots best, and a floor that loses few of them."""
    dotted = [(example, dots) for example in examples if (dots := marked_cells(example)) is not None]
    dotted = dotted[:: -(-len(dotted) // _MOST_TRIED)]
    total = sum(len(dots) for _, dots in dotted)
    matches = []
    for done, (example, dots) in enumerate(dotted):
        progress("Matching the dots", done, len(dotted))
        matches.append(_match(example, dots, reference, find, norm, shortlist, reach))
    best_score, best = 0.0, None
    for one, parts in zip(shortlist, zip(*matches, strict=True), strict=True):
        heights, hit = np.concatenate(parts, axis=1)
        if not hit.any():
            continue
        order = np.argsort(-heights)
        score = (2 * np.cumsum(hit[order]) / (np.arange(1, len(order) + 1) + total)).max()
        if score > best_score:
            crowded = heights[order[: int(_MOST_PER_DOT * total)]][-1]
            floor = max(0.7 * np.quantile(heights[hit > 0], 0.02), 0.99 * crowded)
            best_score, best = score, (one, float(f"{floor:.2g}"))
    if best is None:
        return None
    stains = ("red", "blue-red", "blue") if norm.objects == "dark" else ("red", "green", "blue")
    others = () if reference.grey[0] else tuple(name for name in stains if name != best[0].stain)[:2]
    return CandidateFinder(*best, others)


def _match(
    example: Example,
    dots: np.ndarray,
    reference: Reference,
    find: FindTissue,
    norm: Normalisation,
    filters: Sequence[Filter],
    reach: float,
) -> list[np.ndarray]:
    """For each filter, (2, n) the height of each peak and whether it is the nearest to some dot."""
    from scipy.spatial import KDTree

    def visit(_: Filter, stain: StainImage, image: np.ndarray) -> np.ndarray:
        cells, heights = peaks_above(image, stain.normalised.tile.core, 0)
        return np.c_[stain.normalised.tile.locate(cells), heights]

    tissue = reference.tissue(example.region, find)
    found = [[np.zeros((0, 3))] for _ in filters]
    for index, part in scan(tissue, norm, filters, visit):
        found[index].append(part)
    zoom = norm.zoom(tissue)

    def match(parts: list[np.ndarray]) -> np.ndarray:
        peaks = np.concatenate(parts)
        distance, nearest = KDTree((peaks[:, :2] + tissue.origin) / zoom).query(dots / zoom)
        return np.array([peaks[:, 2], np.isin(np.arange(len(peaks)), nearest[distance < reach])])

    return in_threads(match, found)
