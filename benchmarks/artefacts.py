"""What faults of slides and microscopes do to a count, and what the search for them takes from clean tissue.

Run it from the project's folder, as ``python -m benchmarks.artefacts``. Half of the faults are those of
``artefacts/spoil.py`` in the shared folder, and the others are `kc_backend.simulate.artefacts`.
"""

import runpy
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile

import kc_backend
from benchmarks import models, sets
from kc_backend.region.region import Region
from kc_backend.simulate import artefacts
from kc_backend.tissue.reference import Reference

BRIGHTFIELD = {"microglia-tremblay": 4, "ki67-bcdata": 3, "mbm": 3}
"""The sets that are spoilt, with the tiles along each side of their mosaic: about 2,000 pixels."""

FLUORESCENCE = "bbbc039", "vgg", "neurons-mfn", "cfos-wue"

IBA1_TRAINING = [(top, left) for top in range(1200, 3000, 450) for left in (750, 1150)]
"""The corners of eight squares of 400 pixels on the Iba-1 section, away from its dense clusters."""


def change(found: kc_backend.Result, right: kc_backend.Result) -> str:
    """Of the count and of the density, with an asterisk if the row gained a flag."""
    counts = (found.count or 0) / (right.count or 1)
    densities = counts * (right.tissue or 0) / (found.tissue or 1)
    return f"{counts - 1:+z.0%}, {densities - 1:+z.0%}" + "*" * bool(found.flag and not right.flag)


def spoilt_table(shared: Path, folder: Path | None) -> None:
    kinds = *runpy.run_path(str(shared / "artefacts" / "spoil.py"))["KINDS"], *artefacts.KINDS
    columns = {}
    for name, side in BRIGHTFIELD.items():
        (totals, test), (dots, _) = (
            next(models.first_models(shared, name, d, folder)) for d in (False, True)
        )
        tiles = [example.region.pixels for example in test]
        mosaic = np.vstack([np.hstack(tiles[row * side : (row + 1) * side]) for row in range(side)])
        spoilt = [kind(mosaic) for kind in kinds]
        for source, model in {"totals": totals, "dots": dots, "detector": models.detector_of(dots)}.items():
            columns[f"{name.split('-')[0]}, {source}"] = [
                change(model.count(pixels), model.count(mosaic, ~hidden)) for pixels, hidden in spoilt
            ]
    print("| Change in count, density |", " | ".join(columns), "|")
    print("|---" + "|---:" * len(columns) + "|")
    for kind, *cells in zip(kinds, *columns.values(), strict=True):
        print(f"| {kind.__name__.replace('_', ' ')} |", " | ".join(cells), "|", flush=True)


def losses(pairs: Iterable[tuple[Reference, Region]]) -> str:
    """The share of tissue that the rule takes, over all the regions and in the worst, and its flags."""
    areas, flagged = [], 0
    for reference, region in pairs:
        tissue, before = reference.tissue(region), reference.tissue(replace(region, keep_artefacts=True))
        areas.append((before.area - tissue.area, before.area))
        flagged += any("artefacts" in flag or "focus" in flag for flag in reference.flags(tissue))
    lost, whole = np.transpose(areas)
    worst = (lost / np.maximum(whole, 1)).max()
    return f"{lost.sum() / whole.sum():.2%} | {worst:.1%} | {flagged} of {len(areas)}"


def clean_table(shared: Path) -> None:
    print("\n| Clean images | Tissue lost | In the worst image | Flagged for artefacts or focus |")
    print("|---|---:|---:|---:|")
    for name in (*BRIGHTFIELD, *FLUORESCENCE):
        examples, pairs = sets.examples(shared, name), []
        for training in sets.first_splits(shared, name, 3):
            reference = Reference.learn([e.region for e in examples if e.image in training])
            pairs += [(reference, e.region) for e in examples if e.image not in training]
        print(f"| {name} | {losses(pairs)} |", flush=True)
    section = tifffile.imread(shared / sets.IBA1)
    reference = Reference.learn([Region(section[y : y + 400, x : x + 400]) for y, x in IBA1_TRAINING])
    print(f"| Iba-1 section | {losses([(reference, Region(section))])} |")


def main() -> None:
    options = models.options(__doc__).parse_args()
    spoilt_table(options.shared, options.models)
    clean_table(options.shared)


if __name__ == "__main__":
    main()
