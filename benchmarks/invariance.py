"""How much the default counter's count of a 4 x 4 mosaic moves when it should not.

For each set, a model from the first split counts 16 test tiles, then their mosaic, and altered mosaics.
Run it from the project's folder, as ``python -m benchmarks.invariance``.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from PIL import Image

import kc_backend
from benchmarks import sets

COLUMNS = (
    "Against its tiles",
    "Half size, averaged",
    "Half size, Lanczos",
    "Dimmed 15%",
    "White frame",
    "Black frame",
)


def halved(image: np.ndarray, how: Image.Resampling) -> np.ndarray:
    """`image` at half its size."""
    planes = np.moveaxis(np.atleast_3d(image), 2, 0).astype(np.float32)
    small = [Image.fromarray(p).resize((p.shape[1] // 2, p.shape[0] // 2), how) for p in planes]
    return np.dstack(small).squeeze().round().clip(0, np.iinfo(image.dtype).max).astype(image.dtype)


def framed(image: np.ndarray, value: int) -> np.ndarray:
    """`image` inside a frame of `value`, whose uneven widths are arbitrary."""
    return np.pad(image, [(37, 250), (101, 13), (0, 0)][: image.ndim], constant_values=value)


def changes(model: kc_backend.Model, tiles: list[np.ndarray]) -> list[float]:
    """The relative change in the count for each of `COLUMNS`."""

    def count(image: np.ndarray, pixel_size: float = 1.0) -> float:
        return model.count(image, pixel_size=pixel_size).count or 0.0

    mosaic = np.vstack([np.hstack(tiles[start : start + 4]) for start in range(0, 16, 4)])
    whole = count(mosaic)
    altered = [
        count(halved(mosaic, Image.Resampling.BOX), 2),
        count(halved(mosaic, Image.Resampling.LANCZOS), 2),
        count((mosaic * 0.85).round().astype(mosaic.dtype)),
        count(framed(mosaic, np.iinfo(mosaic.dtype).max)),
        count(framed(mosaic, 0)),
    ]
    return [whole / sum(map(count, tiles)) - 1, *(one / whole - 1 for one in altered)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", type=Path, default=Path("../shared"))
    parser.add_argument("--dots", action="store_true", help="train with the dots")
    options = parser.parse_args()
    print("| Change in the mosaic's count |", " | ".join(COLUMNS), "|")
    print("|---" + "|---:" * len(COLUMNS) + "|")
    for name, family in sets.ONE_FAMILY_EACH:
        training = sets.splits(options.shared, name, family)[0]
        with tempfile.TemporaryDirectory() as folder:
            labels = sets.write_labels(
                options.shared, name, training, Path(folder, "labels.csv"), options.dots
            )
            model = kc_backend.train(labels, pixel_size=1.0)
        tiles = [
            e.region.pixels[:, :] for e in sets.examples(options.shared, name) if e.image not in training
        ]
        print(
            f"| {name} |", " | ".join(f"{c:+z.1%}" for c in changes(model, (tiles * 2)[:16])), "|", flush=True
        )


if __name__ == "__main__":
    main()
