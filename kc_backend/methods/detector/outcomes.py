"""Which cells were found, missed and added in the training regions, when each was held out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kc_backend.methods.findings import DisplayTable, Findings

FOUND, MISSED, EXTRA, UNCHECKED = range(4)
"""A mark on a dot, a dot without a mark, a mark without a dot, and a mark in a region without dots."""


class Tally(NamedTuple):
    """How many cells had each outcome."""

    found: int
    missed: int
    extra: int
    unchecked: int

    @property
    def precision(self) -> float | None:
        """The share of the checked marks that are on a dot; None without any."""
        return self.found / (self.found + self.extra) if self.found + self.extra else None

    @property
    def recall(self) -> float | None:
        """The share of the dots that have a mark; None without any."""
        return self.found / (self.found + self.missed) if self.found + self.missed else None

    @property
    def marks(self) -> int:
        return self.found + self.extra + self.unchecked


@dataclass(frozen=True, eq=False)
class Outcomes:
    """The held-out marks and the missed dots of all the training regions.

    Attributes
    ----------
    region, outcome
        (n,) the index of each one's region, and `FOUND`, `MISSED`, `EXTRA` or `UNCHECKED`.
    cells
        (n, 3) its row and column in that region's pixels, and its probability.
    radius
        In model pixels: how near a dot a mark had to be.
    """

    region: np.ndarray
    outcome: np.ndarray
    cells: np.ndarray
    radius: float

    def tally(self, region: int | None = None) -> Tally:
        """Of the region with this index, or of all."""
        outcome = self.outcome if region is None else self.outcome[self.region == region]
        return Tally(*np.bincount(outcome, minlength=len(Tally._fields)).tolist())

    def findings(self, names: Sequence[str]) -> Findings:
        """A table of the totals, and one of the regions with these `names`; nothing if none had dots."""

        def row(name: str, tally: Tally) -> tuple[object, ...]:
            shares = (None if share is None else f"{share:.0%}" for share in (tally.precision, tally.recall))
            return name, tally.found, tally.missed, tally.extra, *shares

        header = "Region", "Found", "Missed", "Extra", "Precision", "Recall"
        tallies = [(name or f"region {index + 1}", self.tally(index)) for index, name in enumerate(names)]
        rows = [row(name, tally) for name, tally in tallies if tally.found + tally.missed + tally.extra]
        if not rows:
            return Findings()
        return Findings(
            (
                ("Cells in the held-out regions", DisplayTable(header, [row("All with dots", self.tally())])),
                ("Cells in each held-out region", DisplayTable(header, rows)),
            )
        )

    def check(self) -> None:
        """Raise ValueError if the arrays do not belong together, as in a damaged model."""
        shapes = self.region.shape == self.outcome.shape and self.cells.shape == (len(self.region), 3)
        if not (shapes and self.outcome.dtype == np.uint8 and (self.outcome <= UNCHECKED).all()):
            raise ValueError("its held-out marks make no sense")
