"""The baseline that labs use today: blur, threshold and Analyze Particles, tuned and run in real ImageJ."""

import itertools
import json
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from benchmarks import sets
from tests import jvm

BRIGHT = ("bbbc039", "vgg")
"""The sets whose cells are bright on dark."""

SIGMAS = (1, 2, 4)
"""The blurs that tuning tries, in pixels. These and the next two are judgements of what a user would try."""

SHARES = np.geomspace(0.002, 0.5, 16)
"""The shares of the pixels that the thresholds keep."""

SIZES = [0, 5, 10, 20, 30, 45, 60, 80, 110, 150, 200, 300]
"""The least areas of a particle, in pixels."""

_SCRIPT = Path(__file__).with_suffix(".groovy").read_text()
_SAVED = Path(__file__).parent / "out"


class Setting(NamedTuple):
    """One way to make a mask. `channel` is 0 for grey, else from 1. For `level`, see particles.groovy."""

    channel: int
    sigma: int
    level: float
    watershed: bool


@dataclass(frozen=True)
class Sweep:
    """(images, settings, SIZES) counts of a whole set under every setting."""

    settings: list[Setting]
    counts: np.ndarray

    def tuned(self, truth: np.ndarray, train: np.ndarray) -> tuple[int, int]:
        """The indices of the setting and size with the least error on the images where `train` is true."""
        errors = np.abs(self.counts[train] - truth[train, None, None]).mean(axis=0)
        return divmod(int(errors.argmin()), len(SIZES))


def run(imagej: jvm.ImageJ, paths: list[Path], settings: list[Setting], sizes: list[int], dark: bool) -> list:
    """For each image, the seconds from file to result, and its counts by setting and size."""
    files = [str(path.absolute()) for path in paths]
    return imagej.groovy(_SCRIPT, paths=files, settings=settings, sizes=sizes, dark=dark)


def _settings(images: list[np.ndarray], dark: bool) -> list[Setting]:
    """The settings with fixed levels, which keep `SHARES` of the blurred pixels. No label is looked at."""
    settings: list[Setting] = []
    for channel, sigma in itertools.product((0, 1, 3) if images[0].ndim == 3 else (0,), SIGMAS):
        pooled = []
        for image in images[:: -(-len(images) // 16)]:
            plane = image if image.ndim == 2 else image[..., channel - 1] if channel else image.mean(axis=2)
            pooled.append(ndimage.gaussian_filter(plane.astype(float), sigma)[plane != 255])
        levels = np.unique(np.quantile(np.concatenate(pooled), SHARES if dark else 1 - SHARES).round())
        choices = itertools.product([*levels.tolist(), -1], (False, True))
        settings += [Setting(channel, sigma, level, watershed) for level, watershed in choices]
    return settings


def sweep(shared: Path, name: str) -> Sweep:
    """Count a set under every setting.

    It takes many minutes, so it is saved in benchmarks/out. Delete that folder to run it again.
    """
    examples, dark = sets.examples(shared, name), name not in BRIGHT
    fixed = _settings([example.region.pixels[:, :] for example in examples], dark)
    blurs = sorted({(setting.channel, setting.sigma) for setting in fixed})
    relative = [
        Setting(channel, sigma, share, False) for channel, sigma in blurs for share in SHARES.tolist()
    ]
    counts = []
    for kind, settings in (("fixed", fixed), ("relative", relative)):
        saved = _SAVED / f"particles-{name}-{kind}.json"
        if not saved.exists():
            with jvm.ImageJ(timeout=3600) as imagej:
                found = run(
                    imagej, [shared / "data" / name / e.image for e in examples], settings, SIZES, dark
                )
            _SAVED.mkdir(exist_ok=True)
            saved.write_text(json.dumps([table for _, table in found]))
        counts.append(json.loads(saved.read_text()))
    return Sweep(fixed + relative, np.concatenate(counts, axis=1))
