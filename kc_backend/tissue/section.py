"""What the tiles of a slide tell each other: glass is known only beside tissue, and many tiles hold none."""

import numpy as np

from kc_backend.tissue.appearance import TissueColours
from kc_backend.tissue.glass import CLEAR
from kc_backend.tissue.surroundings import Surroundings

_LEAST_PATCHES = 49
"""So many textured patches, the neighbourhood of one, make a section. Fewer may be dirt."""


class Section:
    """The textured tissue of the tiles so far, which stands in for that of a tile without any.

    Until enough of it has been seen, the `training` tissue stands in, as a guess that is checked at the end.
    """

    def __init__(self, training: TissueColours) -> None:
        self._guess = np.array([[[1], [1], [training.brightest]]], np.float32).repeat(len(training.stain), 2)
        self._patches = self._guess[:0]
        self._guessed: dict[tuple[int, int], float] = {}

    @property
    def seen(self) -> np.ndarray | None:
        """Its `Surroundings.textured` patches, or None while they are too few."""
        return self._patches if len(self._patches) >= _LEAST_PATCHES else None

    @property
    def stand_in(self) -> np.ndarray:
        """The patches by which to judge the next tile, if it has none."""
        return self._guess if self.seen is None else self.seen

    def add(self, around: Surroundings) -> None:
        """Take a tile that was judged with the `stand_in`."""
        blocks = around.blocks
        if self.seen is None and not around.is_tissue.any():
            grey = blocks.grey[::8, ::8][blocks.whole[::8, ::8]]
            self._guessed[blocks.corner] = float(np.quantile(grey, 0.05)) if len(grey) else 0.0
        self._patches = np.concatenate([self._patches, around.textured])

    def misjudged(self) -> list[tuple[int, int]]:
        """The corners of the tiles for which the guess may have been wrong, in order.

        It was right for those that are clear beside both the training tissue and the section.
        """
        usual = np.inf if self.seen is None else max(float(np.median(self.seen[:, 0].mean(axis=1))), 1)
        return [corner for corner, grey in self._guessed.items() if grey <= CLEAR * usual]
