"""How far off a model from twelve small squares of bbbc039 counts large regions.

Run it from the project's folder, as ``python -m benchmarks.small_regions``. It takes about 5 minutes.
"""

from dataclasses import replace

import numpy as np

from benchmarks import models, sets
from benchmarks.scores import Scores, print_header, print_row

NAME = "bbbc039"

SIDE = 200
"""Of a training square, in pixels: about ten nuclei."""

INSET = 30
"""In pixels, a nucleus's width. The set's labels count every sliver that an image's edge cuts off. Further in
they are centres, as the squares' labels are."""

DRAWS = {"totals": 10, "totals, as cropped files": 10, "dots": 4}
TEST_IMAGES = 24
"""For each way of training, how many splits give their images to a draw of squares. Limits on time."""


def main() -> None:
    options = models.options(__doc__).parse_args()
    examples, rng = sets.examples(options.shared, NAME), np.random.default_rng(0)
    draws = []
    for images in sets.splits(options.shared, NAME, "n12-"):
        squares = [sets.random_square(e, SIDE, rng) for e in examples if e.image in images]
        draws.append((squares, [e for e in examples if e.image not in images][:TEST_IMAGES]))

    print_header(
        "Bias (least and greatest of a draw), inside the interval", "Whole images", "Without their rim"
    )
    for source, most in DRAWS.items():
        whole, inner = [], []
        for number, (squares, test) in enumerate(draws[:most]):
            if "cropped" in source:
                squares = [replace(e, region=replace(e.region, context=None)) for e in squares]
            squares = squares if source == "dots" else sets.without_dots(squares)
            model = models.trained(squares, options.models, f"{NAME}-squares-{number}-{source}")
            insides = [sets.part(e, (INSET, INSET), np.subtract(e.region.shape, 2 * INSET)) for e in test]
            whole.append(Scores.of([models.Tested(model, test)], sets.RADII[NAME]))
            inner.append(Scores.of([models.Tested(model, insides)], sets.RADII[NAME]))
        print_row(f"From {source}", words(whole), words(inner))


def words(draws: list[Scores]) -> str:
    """The cell of the table for these `draws`."""
    biases, coverage = [draw.bias for draw in draws], np.mean([draw.coverage for draw in draws])
    return f"{np.mean(biases):+z.1%} ({min(biases):+z.0%} to {max(biases):+z.0%}), {coverage:.0%}"


if __name__ == "__main__":
    main()
