"""What each of the paper's extensions does to the mean absolute error on the public counting sets.

Each split's training images are trained on, and the rest counted. Only the threshold search sees the dots.
Run it from the project's folder, as ``python -m benchmarks.extensions``.
"""

import argparse
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import sets
from kc_backend.methods.settings import Settings
from kc_backend.region.example import Example
from kc_backend.workflow.training import train_on

FAMILIES = dict(sets.ONE_FAMILY_EACH)
FOR_BOTH_METHODS: dict[str, dict[str, Any]] = {
    "defaults": {},
    "one eta per image": {"per_image_eta": True},
    "augmentation": {"augment": True},
}
VARIANTS: dict[str, dict[str, dict[str, Any]]] = {
    "auto": FOR_BOTH_METHODS | {"one ratio for all regions (eta = inf)": {"eta": float("inf")}},
    "paper": FOR_BOTH_METHODS
    | {
        "adaptive thresholds": {"adaptive": True},
        "adaptive + augmentation": {"adaptive": True, "augment": True},
        "search by SNR": {"threshold_method": "search"},
        "search by F1": {"threshold_method": "search", "payoff": "f1"},
        "search by difference": {"threshold_method": "search", "payoff": "difference"},
        "search by SNR + adaptive": {"threshold_method": "search", "adaptive": True},
    },
}


def error(examples: list[Example], splits: list[set[str]], settings: Settings) -> float:
    """The mean absolute error over the test images of all `splits`."""
    if settings.threshold_method != "search":
        examples = sets.without_dots(examples)
    errors = []
    for names in splits:
        counter = train_on([e for e in examples if e.image in names], settings).counter
        errors += [counter.count(e.region).count - e.count for e in examples if e.image not in names]
    return float(np.abs(errors).mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--method", choices=list(VARIANTS), default="paper")
    parser.add_argument("--splits", type=int, help="use only the first so many of each set")
    options = parser.parse_args()

    data = [
        (sets.examples(options.shared, name), sets.splits(options.shared, name, family)[: options.splits])
        for name, family in FAMILIES.items()
    ]

    print(f"| `--method {options.method}` |", " | ".join(FAMILIES), "| against the defaults |")
    print("|---" + "|---:" * (len(data) + 1) + "|")
    rows = []
    with tempfile.TemporaryDirectory() as os.environ["KC_CACHE"]:
        for name, values in VARIANTS[options.method].items():
            rows.append(np.array([error(*one, Settings(options.method, **values)) for one in data]))
            change = np.exp(np.log(rows[-1] / rows[0]).mean()) - 1
            print(f"| {name} |", " | ".join(f"{e:#.3g}" for e in rows[-1]), f"| {change:+z.0%} |", flush=True)
    print("\nThe last column is the geometric mean, over the sets, of the change in error.")


if __name__ == "__main__":
    main()
