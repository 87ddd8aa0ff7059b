"""Put another regression in place of the kernel smoother. Any object with `fit` and `predict` will do.

The images here are simulated. Run: python examples/replace_regressor.py
"""

import numpy as np
from scipy.optimize import nnls

from kc_backend.paper import Example, Label, PaperCounter, Region, Settings


class NonNegativeSum:
    """The count as a sum of the object counts, with weights that are never negative."""

    def fit(self, R: np.ndarray, N: np.ndarray) -> None:
        self.weights_ = nnls(R, N)[0]

    def predict(self, R: np.ndarray) -> np.ndarray:
        return R @ self.weights_


def simulated(cells: int, rng: np.random.Generator) -> Region:
    """A noisy grey image with so many dark spots, some of them faint."""
    rows, columns = np.ogrid[:300, :300]
    pixels = rng.normal(220, 3, (300, 300))
    for row, column in rng.uniform(0, 300, (cells, 2)):
        pixels -= rng.uniform(60, 160) * np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / 30)
    return Region(pixels.clip(0, 255).astype(np.uint8))


def main() -> None:
    rng = np.random.default_rng(0)
    examples = [Example(simulated(cells, rng), (Label(cells),)) for cells in range(10, 46, 3)]

    settings = Settings(method="paper")
    smoother = PaperCounter(settings).fit(examples)
    replaced = PaperCounter(settings, regressor=NonNegativeSum()).fit(examples)

    print("truth  kernel smoother  non-negative sum")
    for cells in (15, 25, 35, 60):  # The smoother cannot count beyond its training range.
        region = simulated(cells, rng)
        print(f"{cells:5}  {smoother.count(region).count:15.1f}  {replaced.count(region).count:16.1f}")


if __name__ == "__main__":
    main()
