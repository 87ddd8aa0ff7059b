"""The default method's error against the number of cells that were clicked.

The clicks are in twelve equal squares, one in each image of a set's first split, that hold about so many.
Run it from the project's folder, as ``python -m benchmarks.clicks``. It takes about 10 minutes.
"""

import math

import numpy as np

from benchmarks import models, sets
from benchmarks.scores import Scores, print_header, print_row

CLICKS = 50, 100, 200, 500, 1000

NAMES = "mbm", "bbbc039"
"""A brightfield and a fluorescence set whose twelve training images hold a thousand cells."""


def main() -> None:
    options = models.options(__doc__).parse_args()
    print_header("Mean absolute error, F1 (clicks)", *(f"About {clicks:,}" for clicks in CLICKS))
    for name in NAMES:
        (training, test), *_ = sets.divided(options.shared, name)
        shape, cells, row = training[0].region.shape, sum(example.count for example in training), []
        for clicks in CLICKS:
            side = min(round(math.sqrt(math.prod(shape) * clicks / cells)), *shape)
            rng = np.random.default_rng(clicks)
            squares = [sets.random_square(example, side, rng) for example in training]
            model = models.trained(squares, options.models, f"{name}-{clicks}-clicks")
            found = Scores.of([models.Tested(model, test)], sets.RADII[name])
            row.append(f"{found.error:#.3g}, {found.detection.f1:.2f} ({sum(e.count for e in squares):,.0f})")
        print_row(name, *row)


if __name__ == "__main__":
    main()
