"""The speed of `auto` and the detector: against ImageJ, with size, and from a cold start.

Run it from the project's folder, as ``python -m benchmarks.speed``. It needs Java. The models that it times
are kept in benchmarks/out until the methods' code changes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile

import kc_backend
from benchmarks import particles, sets
from kc_backend.io.models.cache import code_digest
from kc_backend.methods.registry import QUICK
from kc_backend.methods.settings import Settings
from kc_backend.workflow.model import Model
from kc_backend.workflow.training import train_on
from tests import jvm

MICROGLIA = "microglia-tremblay"


class Variant(NamedTuple):
    """A `method`, trained with or without `dots`."""

    method: str
    dots: bool

    def __str__(self) -> str:
        return f"`{self.method}` from {'dots' if self.dots else 'totals'}"


VARIANTS = Variant("auto", False), Variant("auto", True), Variant("detector", True)

_SAVED = Path(__file__).parent / "out"


def trained(shared: Path, family: sets.Family, variant: Variant, effort: float) -> Model:
    """A model of a set's first split."""
    code = code_digest(Path(kc_backend.__file__).parent / "methods")[:8]
    path = _SAVED / f"speed-{family.name}-{variant.method}-{variant.dots}-{effort}-{code}.kcm"
    if not path.exists():
        training = sets.splits(shared, *family)[0]
        examples = [example for example in sets.examples(shared, family.name) if example.image in training]
        examples = examples if variant.dots else sets.without_dots(examples)
        _SAVED.mkdir(exist_ok=True)
        train_on(examples, Settings(method=variant.method), effort=effort).save(path)
    return kc_backend.load_model(path)


def fastest(work: Callable[[], object], repeats: int = 5) -> float:
    """The least seconds that `work` takes."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def save_mosaic(tiles: list[np.ndarray], shape: tuple[int, int], path: Path) -> Path:
    """Save `tiles`, repeated to fill `shape`, as an uncompressed TIFF, which ImageJ opens too."""
    down, across = (-(-size // side) for size, side in zip(shape, tiles[0].shape, strict=False))
    rows = [np.hstack([tiles[(y * across + x) % len(tiles)] for x in range(across)]) for y in range(down)]
    tifffile.imwrite(path, np.vstack(rows)[: shape[0], : shape[1]], photometric="rgb")
    return path


def against_imagej(shared: Path, folder: Path, imagej: jvm.ImageJ, effort: float) -> None:
    """Time both, warm, from the file to the count. Each is trained or tuned on a set's first split."""
    print(
        "| Section | Megapixels | Method | Ours, s | ImageJ, s | ImageJ over ours "
        "| With Watershed, s | Tuned so |"
    )
    print("|---|---:|---|---:|---:|---:|---:|---|")
    for family in sets.FAMILIES[:2]:
        name = family.name
        training, examples = sets.splits(shared, *family)[0], sets.examples(shared, name)
        models = {variant: trained(shared, family, variant, effort) for variant in VARIANTS}
        sweep = particles.sweep(shared, name)
        truth, train = (
            np.array([e.count for e in examples]),
            np.array([e.image in training for e in examples]),
        )
        setting, size = sweep.tuned(truth, train)
        tuned = sweep.settings[setting]
        tiles = [example.region.pixels[:, :] for example in examples]
        sections = {f"Mosaic of {name}": save_mosaic(tiles, (4096, 4096), folder / "mosaic.tif")}
        if name == MICROGLIA:
            sections["Iba-1 section"] = folder / "iba1.tif"
            tifffile.imwrite(folder / "iba1.tif", tifffile.imread(shared / sets.IBA1), photometric="rgb")
        for title, path in sections.items():
            as_tuned, with_watershed = [
                min(s for s, _ in particles.run(imagej, [path] * 5, [variant], [particles.SIZES[size]], True))
                for variant in (tuned, tuned._replace(watershed=True))
            ]
            megapixels = tifffile.memmap(path).size / 3e6
            for variant, model in models.items():
                ours = fastest(partial(kc_backend.count, model, path))
                print(
                    f"| {title} | {megapixels:.1f} | {variant} | {ours:.2f} | {as_tuned:.2f} "
                    f"| {as_tuned / ours:.1f} | {with_watershed:.2f} "
                    f"| {'yes' if tuned.watershed else 'no'} |",
                    flush=True,
                )


def with_size(shared: Path, folder: Path, effort: float) -> None:
    """Time ten times the pixels, and then commands from a cold start, with `auto` from totals."""
    training = sets.splits(shared, *sets.FAMILIES[0])[0]
    trained(shared, sets.FAMILIES[0], VARIANTS[0], effort).save(folder / "m.kcm")
    tiles = [example.region.pixels[:, :] for example in sets.examples(shared, MICROGLIA)]
    small, large = (
        fastest(
            partial(kc_backend.count, folder / "m.kcm", save_mosaic(tiles, (side, side), folder / "a.tif")), 3
        )
        for side in (4096, 12953)
    )
    print(f"\nTen times the pixels (168 megapixels) take {large / small:.1f} times as long: {large:.1f} s.")
    kc = [sys.executable, "-m", "kc_backend"]
    image = shared / "data" / MICROGLIA / min(training)
    commands = {
        "Python alone": [sys.executable, "-c", ""],
        "kc --help": [*kc, "--help"],
        "kc count, one 500 x 500 PNG": [*kc, "count", folder / "m.kcm", image],
    }
    for title, command in commands.items():
        print(f"{title}: {fastest(partial(subprocess.run, command, check=True, capture_output=True)):.2f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--quick", action="store_true", help="train the timed networks only briefly")
    parser.add_argument("--only", choices=["imagej", "size"], help="run one part alone")
    options = parser.parse_args()
    effort = QUICK if options.quick else 1.0
    with tempfile.TemporaryDirectory() as folder:
        os.environ["KC_CACHE"] = str(Path(folder, "cache"))
        if options.only in (None, "imagej"):
            with jvm.ImageJ(options=["-Xmx4g"], timeout=1800) as imagej:
                against_imagej(options.shared, Path(folder), imagej, effort)
        if options.only in (None, "size"):
            with_size(options.shared, Path(folder), effort)


if __name__ == "__main__":
    main()
