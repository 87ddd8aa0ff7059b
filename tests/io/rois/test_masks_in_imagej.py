"""Masks against those of real ImageJ, pixel for pixel."""

import base64
import zipfile
from pathlib import Path

import numpy as np
import pytest
from roifile import ROI_TYPE

from kc_backend.io.regions import read_regions
from kc_backend.io.rois.imagej import encode_mask
from kc_backend.io.rois.masks import Mask
from kc_backend.io.rois.sets import read_rois
from tests.io import samples
from tests.shared_data import shared

pytestmark = pytest.mark.jvm

SHAPES = Path(__file__).with_name("shapes.groovy").read_text()
KINDS = [line.split("'")[1] for line in SHAPES.splitlines() if line.startswith("    '")]
COUNT = 40
MASKS = """
paths.collect { path ->
    def roi = ij.io.RoiDecoder.open(path)
    def box = roi.bounds
    def mask = roi.mask?.pixels?.encodeBase64()?.toString()
    roi.isArea() ? [[box.@y, box.@x, box.@height, box.@width], mask] : null
}
"""


def masks_in_imagej(imagej, paths):
    for found in imagej.groovy(MASKS, paths=[str(path) for path in paths]):
        if found is None:
            yield None
        elif found[1] is None:
            yield tuple(found[0]), np.ones(found[0][2:], bool)
        else:
            yield (
                tuple(found[0]),
                np.frombuffer(base64.b64decode(found[1]), np.uint8).reshape(found[0][2:]) > 0,
            )


def on_canvas(shape, origin, mask):
    margin = 1000
    canvas = np.zeros(np.add(shape, 2 * margin), bool)
    top, left = np.add(origin[:2], margin)
    canvas[top : top + mask.shape[0], left : left + mask.shape[1]] = mask
    return canvas[margin:-margin, margin:-margin]


def assert_alike(imagej, paths):
    for path, expected in zip(paths, masks_in_imagej(imagej, paths), strict=True):
        area = read_rois(path)[0].area
        assert (area is None) == (expected is None), path.name
        if area:
            box, mask = expected
            shape = (area.height, area.width)
            ours = Mask(area.outline, shape)[:, :] if area.outline else np.ones(shape, bool)
            assert (area.top, area.left, *shape) == box, path.name
            assert np.count_nonzero(ours != mask) == 0, path.name


@pytest.mark.parametrize("kind", KINDS)
def test_generated_shapes(real_imagej, tmp_path, kind):
    real_imagej.groovy(SHAPES, kind=kind, count=COUNT, folder=tmp_path)
    paths = [tmp_path / f"{number}.roi" for number in range(COUNT)]
    image = samples.tiff(tmp_path / "a.tif", samples.noise(160, 200))
    for path, (box, mask) in zip(paths, masks_in_imagej(real_imagej, paths), strict=True):
        (named,) = read_regions(image, path)
        ours = np.ones(named.region.shape, bool) if named.region.mask is None else named.region.mask[:, :]
        wrong = on_canvas((160, 200), named.origin, ours) != on_canvas((160, 200), box, mask)
        assert np.count_nonzero(wrong) == 0, path.name
    # From Java 19 on, a curve's box no longer takes in its control points.
    if "composite" not in kind or real_imagej.groovy("ij.IJ.javaVersion()") < 19:
        assert_alike(real_imagej, paths)


def test_rois_far_out_on_a_slide(real_imagej, tmp_path):
    rois = [
        samples.box(40_000, 50_000, 300, 200, kind=ROI_TYPE.OVAL),
        samples.through([[40_000, 33_000], [40_300, 33_010], [40_100, 33_250]]),
        samples.through([[90_000.3, 70_000.7], [90_300.1, 70_010.2], [90_100.9, 70_250.5]]),
        samples.through([[10, 5], [40_000, 8], [300, 30]]),
    ]
    assert_alike(real_imagej, [samples.roi_file(tmp_path / f"{n}.roi", roi) for n, roi in enumerate(rois)])


def test_imagej_opens_an_encoded_mask_as_it_was(real_imagej, tmp_path):
    mask = np.pad(samples.noise(30, 40) > 100, 3)
    (tmp_path / "a.roi").write_bytes(encode_mask("speckle", mask.shape, mask))
    ((box, opened),) = masks_in_imagej(real_imagej, [tmp_path / "a.roi"])
    assert box == (0, 0, 36, 46)
    assert np.array_equal(opened, mask)


def test_real_files(real_imagej, tmp_path):
    with zipfile.ZipFile(shared("imagej-files/roiset-spheroid/EduROIs.zip")) as archive:
        archive.extractall(tmp_path)
    paths = [*shared("imagej-files").glob("*/*.roi"), *tmp_path.glob("*.roi")]
    assert len(paths) > 30
    assert_alike(real_imagej, paths)
