"""Whether the regions that `kc suggest` picks improve a model more than regions picked at random.

Each trial trains on 6 random images, adds 6 from a pool, and is tested on images outside both.
Run it from the project's folder, as ``python -m benchmarks.suggest``.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np

from benchmarks import particles, sets
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example
from kc_backend.workflow.jobs import plan
from kc_backend.workflow.suggesting import suggest_regions
from kc_backend.workflow.testing import evaluate_on
from kc_backend.workflow.training import train_on

START, ADDED, MOST_POOL, MOST_TEST = 6, 6, 30, 16
"""Images in a trial: trained on first, added, to choose among, and tested on. Judgements."""


def trial(folder: Path, shuffled: list[Example], settings: Settings) -> tuple[float, float]:
    """The test error after adding suggested regions, and after adding random ones."""
    start, rest = shuffled[:START], shuffled[START:]
    size = min(MOST_POOL, len(rest) * 3 // 5)
    pool, test = rest[:size], rest[size : size + MOST_TEST]
    rows, _ = suggest_regions(train_on(start, settings), plan([folder / e.image for e in pool]), ADDED)
    suggested = [e for e in pool if Path(e.image).name in {row.image for row in rows}]
    first, second = (
        evaluate_on(train_on(start + more, settings), test) for more in (suggested, pool[:ADDED])
    )
    return first.error, second.error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--trials", type=int, default=40)
    options = parser.parse_args()
    rng = np.random.default_rng(1)
    print(
        "| Mean absolute error | Suggested | Random | Change, with its standard error |\n|---|---:|---:|---:|"
    )
    with tempfile.TemporaryDirectory() as os.environ["KC_CACHE"]:
        for name, _ in sets.ONE_FAMILY_EACH:
            examples = sets.without_dots(sets.examples(options.shared, name))
            settings = Settings(objects="bright" if name in particles.BRIGHT else "dark")
            orders = ([examples[i] for i in rng.permutation(len(examples))] for _ in range(options.trials))
            ours, random = np.transpose([trial(options.shared / "data" / name, o, settings) for o in orders])
            change = (ours - random) / random.mean()
            spread = change.std(ddof=1) / np.sqrt(len(change))
            print(
                f"| {name} | {ours.mean():#.3g} | {random.mean():#.3g} "
                f"| {change.mean():+z.0%} ± {spread:.0%} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
