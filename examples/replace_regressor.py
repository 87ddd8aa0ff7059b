"""Put another regression in place of the kernel smoother. Any object with `fit` and `predict` will do.

The sections here are simulated. Run: python examples/replace_regressor.py
"""

import numpy as np
from scipy.optimize import nnls

from kc_backend.paper import Example, Label, PaperCounter, Region, Settings
from kc_backend.simulate.sections import simulate_section


class NonNegativeSum:
    """The count as a sum of the object counts, with weights that are never negative."""

    def fit(self, R: np.ndarray, N: np.ndarray) -> None:
        self.weights_ = nnls(R, N)[0]

    def predict(self, R: np.ndarray) -> np.ndarray:
        return R @ self.weights_


def main() -> None:
    sections = [simulate_section((400, 400), seed) for seed in range(16)]
    examples = [Example(Region(pixels), (Label(len(dots)),)) for pixels, dots in sections]
    training, test = examples[:12], examples[12:]

    settings = Settings(method="paper")
    smoother = PaperCounter(settings).fit(training)
    replaced = PaperCounter(settings, regressor=NonNegativeSum()).fit(training)

    print("truth  kernel smoother  non-negative sum")
    for example in test:
        first, second = smoother.count(example.region), replaced.count(example.region)
        print(f"{example.count:5.0f}  {first.count:15.1f}  {second.count:16.1f}")


if __name__ == "__main__":
    main()
