import pytest

from kc_backend.io.labels.table import read_labels
from kc_backend.io.reading import Reading
from tests.io.samples import box, noise, roi_set, text_file, tiff


@pytest.fixture
def counts(tmp_path):
    """The counts that a file of dots, or a table's text, gives these rows of image, roi, count and expert.

    The images are 100 pixels square, and q.zip has their quarters: nw, ne, sw and se.
    """
    for name in ("a.tif", "b.tif", "c.tif"):
        tiff(tmp_path / name, noise(100, 100))
    tiff(tmp_path / "stack.tif", noise(5, 100, 100))
    tiff(tmp_path / "tzc.tif", noise(2, 3, 2, 100, 100), imagej=True)
    corners = {"nw": (0, 0), "ne": (50, 0), "sw": (0, 50), "se": (50, 50)}
    roi_set(tmp_path / "q.zip", *(box(*corner, 50, 50, name) for name, corner in corners.items()))

    def read(dots, *rows, **reading):
        path = text_file(tmp_path / "dots.csv", dots) if isinstance(dots, str) else dots
        text = "points,image,roi,count,expert\n" + "".join(
            f"{path.name},{row}\n" for row in rows or ["a.tif"]
        )
        examples = read_labels(text_file(tmp_path / "labels.csv", text), Reading(**reading))
        return [label.count for example in examples for label in example.labels]

    return read
