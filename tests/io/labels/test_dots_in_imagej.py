"""Files of dots as real ImageJ writes them."""

import pytest

from kc_backend.errors import KCError
from kc_backend.io.images import open_image
from kc_backend.io.labels.dots import read_dots

pytestmark = pytest.mark.jvm

XY_COORDINATES = """
def image = ij.IJ.createImage('a', '8-bit black', 100, 80, 1)
if (scale) ij.IJ.run(image, 'Properties...', scale)
image.roi = new ij.gui.PointRoi([10, 33] as float[], [20, 7] as float[])
ij.IJ.saveAsTiff(image, path)
ij.IJ.run(image, 'XY Coordinates...', "save=[$text]")
null
"""
MEASURE = """
def table = new ij.measure.ResultsTable()
def measurements = ij.measure.Measurements.with { MEAN | LABELS | STACK_POSITION }
[(first): [2, 2, 3], (second): [2]].each { path, slices ->
    def image = ij.IJ.openImage(path)
    slices.eachWithIndex { slice, i ->
        image.slice = slice
        image.roi = new ij.gui.PointRoi(10 + i, 20).tap { name = "0020-001$i" }
        new ij.plugin.filter.Analyzer(image, measurements, table).measure()
    }
}
table.showRowNumbers(true)
table.saveAs(results)
null
"""


@pytest.mark.parametrize("scale", ["", "unit=um pixel_width=0.3 pixel_height=0.4 origin=10,5 invert"])
def test_xy_coordinates(real_imagej, tmp_path, scale):
    real_imagej.groovy(XY_COORDINATES, scale=scale, path=tmp_path / "a.tif", text=tmp_path / "a.txt")
    points = read_dots(tmp_path / "a.txt", picture=open_image(tmp_path / "a.tif")).points
    assert points.ravel() == pytest.approx([20, 10, 1, 7, 33, 1], abs=0.01)


def test_one_results_table_of_several_images_and_slices(real_imagej, counts, tmp_path):
    first, second, results = tmp_path / "stack.tif", tmp_path / "other.tif", tmp_path / "Results.csv"
    second.write_bytes(first.read_bytes())
    real_imagej.groovy(MEASURE, first=first, second=second, results=results)
    assert counts(results, "stack.tif,(slice 2)", "stack.tif,(slice 3)", "other.tif,(slice 2)") == [2, 1, 1]
    with pytest.raises(KCError, match="no dots on slice 3"):
        counts(results, "other.tif,(slice 3)")
