"""The default counting method."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from typing import Any, Self

import numpy as np

from kc_backend.counters.auto_edges import Edges
from kc_backend.counters.auto_evidence import gather_evidence
from kc_backend.counters.auto_rule import Rule
from kc_backend.counters.contract import Cache, Estimate, Evidence, State, Validation, no_cache
from kc_backend.counters.grid import Grid
from kc_backend.counters.reference import Reference
from kc_backend.counters.settings import Settings
from kc_backend.features.bank import SIZES, Lens, add_up, scan, units
from kc_backend.features.candidates import Finder
from kc_backend.features.marks import KINDS, LEVELS, Marks
from kc_backend.features.stains import SHAPES, STAINS, Filter, Stain
from kc_backend.progress import Progress, silent
from kc_backend.region.example import Example
from kc_backend.region.region import Region
from kc_backend.regression.intervals import ErrorModel
from kc_backend.regression.scorer import Scorer

_DENSITY_MARGIN = 1.5
_LEAST_ALLOWANCE = 0.7


@dataclass(frozen=True, eq=False)
class _Dots:
    finder: Finder
    scorer: Scorer


class AutoCounter:
    """Counts that scale with the region, with intervals from held-out errors. See docs/default-counter.md."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings

    def fit(self, examples: Sequence[Example], progress: Progress = silent, cache: Cache = no_cache) -> Self:
        """Learn from `examples`, and measure the errors by holding each region or group out in turn."""
        from kc_backend.counters.auto_training import Training

        training = Training(examples, self.settings, progress, cache)
        self._edges, trial = training.allow_for_edges(training.best_polarity())
        table, everything = trial.table, np.ones(len(examples), bool)
        allowance = self._edges.factor(trial.edginess)
        lessons, share, held_out = training.with_dots(trial, allowance) or (None, 0.0, trial.held_out)
        cells = lessons.estimates(everything, allowance) if lessons else None
        rule, kernel = Rule.fit(table, everything, self.settings, cells, share)
        self._reference, self._lens = trial.reference, trial.lens
        self._dots = _Dots(lessons.finder, lessons.scorer) if lessons and rule.dot_weight else None
        used = np.count_nonzero(rule.trust, axis=1) + np.count_nonzero(rule.weights, axis=1)
        if self._dots:
            used[table.filters.index(self._dots.finder.filter)] = True
        self._filters = [table.filters[index] for index in np.flatnonzero(used).tolist()]
        self._rule = rule.only(np.flatnonzero(used))

        has_tissue = table.areas > 0
        self._errors = ErrorModel.fit(
            *np.array([held_out[0], held_out[3], table.counts, table.confidence])[:, has_tissue]
        )
        densities = table.counts[has_tissue] / table.areas[has_tissue]
        self._densities = np.array([densities.min(), densities.max()])
        self.features_ = rule.disputes(table.features[0], self._errors.floor)
        first_rows = np.unique(table.rows.region, return_index=True)[1]
        base = rule.base(table.features[0], cells)
        smoothed, smoothed_sd = (base * values[first_rows] for values in kernel.smooth())
        count, sd, low, high = self._errors.interval(*held_out) * has_tissue
        calibrated = all(example.region.pixel_size for example in examples)
        self.validation_ = Validation(
            count=count,
            sd=sd,
            low=low,
            high=high,
            tissue=table.areas * ((self._lens.pixel_size or 1) ** 2 if calibrated else 1),
            fold=training.fold,
            by_group=training.by_group,
            smoothed=smoothed,
            smoothed_sd=smoothed_sd,
            eta=kernel.eta_,
            etas=kernel.etas_,
            eta_errors=kernel.eta_errors_,
            notes=self._notes(examples, share),
        )
        return self

    def _notes(self, examples: Sequence[Example], share: float) -> tuple[str, ...]:
        best = self._filters[int(self._rule.trust.sum(axis=1).argmax())]
        notes = [f"It looks for {self._lens.objects} objects, above all {self._lens.describe(best)}."]
        if self._dots:
            notes.append(f"What it learned from the dots makes up {share:.0%} of each estimate.")
        elif any(label.dots is not None for example in examples for label in example.labels):
            notes.append(
                "The dots were too few, or too far from any object, to learn from. Totals were used."
            )
        unknown = sum(example.region.pixel_size is None for example in examples)
        if unknown == len(examples):
            notes.append("The images have no pixel size, so count only images of the same magnification.")
        elif unknown:
            notes.append(f"{unknown} regions have no pixel size and were taken to be like the others.")
        return tuple(notes)

    def count(self, region: Region, progress: Progress = silent, grid: Grid | None = None) -> Estimate:
        """Count a region of any size. With a `grid`, also share the count out among its squares."""
        tissue, rule = self._reference.tissue(region), self._rule
        if not tissue.area:
            return Estimate(0.0, 0.0, 0.0, 0.0, 0, np.zeros(self.features_.shape[1]))
        averages = dict(zip(self._filters, self._shaped(rule.average) * units(self._filters), strict=True))

        def visit(one: Filter, stain: Stain, image: np.ndarray) -> tuple[np.ndarray, float, Any]:
            tile = stain.scene.tile
            marks, cells, spread = Marks(image, tile.core), 0.0, None
            if self._dots and one == self._dots.finder.filter:
                scorer = self._dots.scorer
                cells = scorer.cells(scorer.expand(self._dots.finder.describe(stain, image)[1])).sum()
            if grid is not None:
                spread = tile.locate(marks.cells) + tissue.origin, marks.shares(averages[one])
            return marks.totals(), cells, spread

        totals, cells = np.zeros(self._shaped(rule.average).shape), np.zeros(1)
        further = self._dots.finder.context if self._dots else None
        for index, (part, found, spread) in scan(tissue, self._lens, self._filters, visit, progress, further):
            totals[index] += part
            cells += found
            if grid is not None:
                grid.add_evidence(*spread)
        features = add_up(self._filters, totals).reshape(1, *rule.weights.shape)
        area, edge = np.array([[self._lens.area(tissue)], [self._lens.edginess(tissue)]])
        allowance = float(self._edges.factor(edge)[0])
        features, cells = allowance * features, allowance * cells
        count, sd, low, high = self._errors.interval(*rule.predict(features, area, cells))[:, 0].tolist()
        if grid is not None:
            grid.finish(count, tissue)
        flags = (*self._reference.flags(tissue, rescales=True), *self._flags(count, area[0], allowance))
        return Estimate(
            count, sd, low, high, tissue.area, rule.disputes(features, self._errors.floor)[0], flags
        )

    def _flags(self, count: float, area: float, allowance: float) -> list[str]:
        """Chance alone empties or crowds a small region, so two Poisson deviations are allowed for."""
        least, most = self._densities * area * [1 / _DENSITY_MARGIN, _DENSITY_MARGIN]
        checks = {
            "denser than any training region": count > most + 2 * np.sqrt(most) + 1,
            "sparser than any training region": count < least - 2 * np.sqrt(least),
            "too small or thin: many cells are cut by its edge": allowance < _LEAST_ALLOWANCE,
        }
        return [flag for flag, applies in checks.items() if applies]

    def _shaped(self, weights: np.ndarray) -> np.ndarray:
        return weights.reshape(len(self._filters), len(KINDS), len(LEVELS))

    def evidence(self, region: Region, views: bool = False) -> Evidence:
        """The peaks of the most trusted filter and, if `views`, the three most trusted filtered images."""
        tissue, trust = self._reference.tissue(region), self._shaped(self._rule.trust)
        return gather_evidence(tissue, region.shape, self._lens, self._filters, trust, views)

    def state(self) -> State:
        """All that was learned, as plain data."""
        return {
            "reference": self._reference.state(),
            "lens": asdict(self._lens),
            "filters": [asdict(one) for one in self._filters],
            "rule": {field.name: getattr(self._rule, field.name) for field in fields(Rule)},
            "dots": self._dots and asdict(self._dots),
            "edges": asdict(self._edges),
            "errors": asdict(self._errors),
            "densities": self._densities,
            "features": self.features_,
            "validation": asdict(self.validation_),
        }

    def restore(self, state: State) -> Self:
        """Take back what `state` gave."""
        self._reference, self._lens = Reference.restore(state["reference"]), Lens(**state["lens"])
        self._filters = [Filter(**one) for one in state["filters"]]
        self._rule, self._errors = Rule(**state["rule"]), ErrorModel(**state["errors"])
        self._edges, self._dots = Edges(**state["edges"]), None
        if dots := state["dots"]:
            found = dots["finder"]
            finder = Finder(Filter(**found["filter"]), found["floor"], tuple(found["others"]))
            self._dots = _Dots(finder, Scorer(**dots["scorer"]))
        self._densities, self.features_ = state["densities"].reshape(2), state["features"]
        self.validation_ = Validation(**state["validation"] | {"notes": tuple(state["validation"]["notes"])})
        self._try_out()
        return self

    def _try_out(self) -> None:
        """Use every stored part once, so that one that does not fit fails now and not in a count."""
        stains = STAINS[self._lens.objects]
        sound = all(f.stain in stains and f.size in range(SIZES) and f.shape in SHAPES for f in self._filters)
        cells = None
        if self._dots:
            finder, scorer = self._dots.finder, self._dots.scorer
            sound &= finder.filter in self._filters and set(finder.others) <= stains.keys()
            cells = scorer.cells(scorer.expand(np.zeros((1, finder.width))))
        features = np.ones((1, len(self._filters), len(KINDS) * len(LEVELS))) * self._edges.factor(np.ones(1))
        numbers = self._errors.interval(*self._rule.predict(features, np.ones(1), cells))
        if not (sound and np.isfinite(numbers).all()):
            raise ValueError("its filters and weights make no sense")
