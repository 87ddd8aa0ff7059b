"""An open image's bit depth and calibration are read as its file's are."""

import numpy as np
import pytest
import tifffile

from tests.fiji.lab import from_file
from tests.io.samples import box, roi_set, tiff
from tests.kept.compare import RELEASE

pytestmark = pytest.mark.jvm


@pytest.mark.parametrize("bits", [10, 12, 14])
def test_fewer_bits_with_an_inverted_lut_count_as_they_look(lab, section, tmp_path, bits):
    white, model_path = 2**bits - 1, RELEASE / "models/auto-12-bit.kcm"
    looks = np.rint(tifffile.imread(section).mean(axis=2) / 255 * white).astype(np.uint16)
    looks[:40, :40] = np.maximum(looks[:40, :40], white * 0.8)
    rois = roi_set(tmp_path / "set.zip", box(0, 0, 40, 40, "pale"), box(40, 0, 400, 400, "stained"))
    expected = from_file(model_path, tiff(tmp_path / "a.tif", looks), rois)
    code = 'open(image); run("Invert LUT"); rename("a.tif"); run("KC Count", "model=&model rois=&rois");'
    rows = lab.run(code, image=tiff(tmp_path / "b.tif", white - looks), model=model_path, rois=rois)
    assert rows == expected
    assert rows[1]["Count"] > 10


@pytest.mark.parametrize(("size", "unit"), [(1 / 600, "inch"), (264.583, "um"), (0.0847, "mm")])
def test_a_dpi_is_no_calibration(lab, model_path, section, size, unit):
    code = f'open(image); setVoxelSize({size}, {size}, 1, "{unit}"); run("KC Count", "model=&model");'
    (row,) = lab.run(code, image=section, model=model_path)
    assert (row["Unit"], row["Density"]) == ("pixel", None)
