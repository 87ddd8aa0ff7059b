"""Pixels, planes and pixel sizes against what real ImageJ opens."""

import base64

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from kc_backend.io.density import write_density
from kc_backend.io.images import open_image
from kc_backend.io.images.colours import through_lut
from kc_backend.io.images.writing import write_tiff
from kc_backend.io.labels.dots import read_dots
from kc_backend.io.reading import Reading
from kc_backend.io.regions import read_regions
from kc_backend.region.units import calibration
from tests.io.samples import RAMP, colormap, noise, pixels_of, region_of, tiff
from tests.shared_data import shared

pytestmark = pytest.mark.jvm

OPEN = """
def image = ij.IJ.openImage(path)
def floats = { processor ->
    def buffer = java.nio.ByteBuffer.allocate(4 * processor.pixelCount)
    buffer.asFloatBuffer().put(processor.pixels as float[])
    buffer.array().encodeBase64().toString()
}
def lut = image.bitDepth == 24 ? null : image.getProcessor().lut
def scale = image.calibration
[
    shape: [image.NFrames * image.NSlices, -1, image.height, image.width],
    depth: image.bitDepth,
    stack: (1..image.stackSize).collectMany { n ->
        def processor = image.getStack().getProcessor(n)
        (0..<processor.NChannels).collect { floats(processor.toFloat(it, null)) }
    },
    lut: lut ? (0..<lut.mapSize).collect { [lut.getRed(it), lut.getGreen(it), lut.getBlue(it)] } : null,
    scale: [scale.pixelWidth, scale.pixelHeight, scale.unit],
]
"""
MEASURE = """
def table = new ij.measure.ResultsTable()
new ij.plugin.filter.Analyzer(ij.IJ.openImage(path), ij.measure.Measurements.MEAN, table).measure()
table.showRowNumbers(true)
table.save(results)
"""
RGB, GREY = noise(30, 44, 3), noise(30, 44)
DEEP, DEEP_GREY = noise(30, 44, 3, dtype=np.uint16), noise(30, 44, dtype=np.uint16)
SMOOTH = np.dstack([np.add.outer(np.arange(30) * k, np.arange(44) * 2) for k in (1, 3, 5)]).astype(np.uint8)


def in_imagej(imagej, path):
    """(planes, channels, rows, columns) as they look in ImageJ, and the calibration."""
    opened = imagej.groovy(OPEN, path=path)
    stack = np.frombuffer(b"".join(map(base64.b64decode, opened["stack"])), ">f4").reshape(opened["shape"])
    stack = stack.astype({16: np.uint16, 32: np.float32}.get(opened["depth"], np.uint8))
    if stack.shape[1] == 1:
        looks = [through_lut(plane, np.uint8(opened["lut"]), plane.max()) for (plane,) in stack]
        stack = np.moveaxis(np.array([np.atleast_3d(look) for look in looks]), -1, 1)
    return stack, calibration(*opened["scale"])


def assert_alike(imagej, path, tolerance=0):
    stack, (pixel_size, unit) = in_imagej(imagej, path)
    picture = open_image(path)
    assert picture.planes == len(stack)
    for plane, channels in enumerate(stack, 1):
        for channel, expected in enumerate(channels, 1):
            ours = picture.read(plane, Reading(channel=channel)).pixels[:, :]
            assert (ours.shape, ours.dtype) == (expected.shape, expected.dtype)
            assert np.abs(ours.astype(float) - expected).max() <= tolerance
    assert (picture.pixel_size, picture.unit) == (pixel_size and pytest.approx(pixel_size), unit)


def rotated(degrees_code):
    exif = Image.Exif()
    exif[0x0112] = degrees_code
    return exif


TIFFS = {
    "rgb": (RGB, {}),
    "lzw": (RGB, {"compression": "lzw", "predictor": True, "rowsperstrip": 7}),
    "deflate": (DEEP_GREY, {"compression": "zlib"}),
    "packbits": (GREY, {"compression": "packbits"}),
    "planar": (np.moveaxis(RGB, 2, 0), {"photometric": "rgb", "planarconfig": "separate"}),
    "big-endian": (DEEP_GREY, {"byteorder": ">"}),
    "rgba": (noise(30, 44, 4), {"photometric": "rgb"}),
    "cmyk": (noise(30, 44, 4), {"photometric": "separated"}),
    "16-bit rgb": (DEEP, {}),
    "float": (GREY / np.float32(7), {}),
    "min-is-white": (GREY, {"photometric": "miniswhite"}),
    "16-bit min-is-white": (DEEP_GREY, {"photometric": "miniswhite"}),
    "palette": (GREY, {"colormap": colormap(noise(256, 3))}),
    "inverted palette": (GREY, {"colormap": colormap(RAMP[::-1])}),
    "bilevel": (GREY > 128, {}),
    "rotated by its tag": (RGB, {"extratags": [(274, "H", 1, 6)]}),
    "pages": (noise(5, 30, 44), {"photometric": "minisblack", "metadata": None}),
    "72 dpi": (GREY, {"resolution": (72, 72), "resolutionunit": "inch"}),
    "96 dpi": (GREY, {"resolution": (96, 96), "resolutionunit": "inch"}),
    "4800 dpi": (GREY, {"resolution": (4800, 4800), "resolutionunit": "inch"}),
    "coarse centimetres": (GREY, {"resolution": (500, 500), "resolutionunit": "centimeter"}),
    "fine centimetres": (GREY, {"resolution": (20000, 25000), "resolutionunit": "centimeter"}),
}


@pytest.mark.parametrize("kind", TIFFS)
def test_tiff_from_other_programs(real_imagej, tmp_path, kind):
    pixels, options = TIFFS[kind]
    assert_alike(real_imagej, tiff(tmp_path / "a.tif", pixels, **options))


@pytest.mark.parametrize(
    ("name", "image", "options", "tolerance"),
    [
        ("rgb.png", Image.fromarray(RGB), {"dpi": (1200, 1200)}, 0),
        ("grey.png", Image.fromarray(GREY), {}, 0),
        ("deep.png", Image.fromarray(DEEP_GREY), {}, 0),
        ("translucent.png", Image.fromarray(noise(30, 44, 4)), {}, 1),
        ("palette.png", Image.fromarray(RGB).quantize(200), {}, 0),
        ("few-colours.png", Image.fromarray(RGB).quantize(5), {}, 0),
        ("clear-palette.png", Image.fromarray(RGB).quantize(200), {"transparency": 3}, 0),
        ("bilevel.png", Image.fromarray(GREY > 128), {}, 0),
        ("rotated.png", Image.fromarray(RGB), {"exif": rotated(6)}, 0),
        ("rgb.bmp", Image.fromarray(RGB), {}, 0),
        ("grey.bmp", Image.fromarray(GREY), {}, 0),
        ("palette.bmp", Image.fromarray(RGB).quantize(200), {}, 0),
        ("rgba.bmp", Image.fromarray(noise(30, 44, 4)), {}, 0),
        ("full.jpg", Image.fromarray(RGB), {"subsampling": 0}, 0),
        ("subsampled.jpg", Image.fromarray(SMOOTH), {"dpi": (1200, 1200)}, 0),
        ("grey.jpg", Image.fromarray(GREY), {}, 0),
        ("rotated.jpg", Image.fromarray(RGB), {"exif": rotated(6), "subsampling": 0}, 0),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_png_bmp_and_jpeg(real_imagej, tmp_path, name, image, options, tolerance):
    image.save(tmp_path / name, **options)
    assert_alike(real_imagej, tmp_path / name, tolerance)


def test_16_bit_colour_png(real_imagej, tmp_path):
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(DEEP))
    assert_alike(real_imagej, tmp_path / "a.png")


def saved_by_imagej(imagej, folder, pixels, macro, /, **options):
    source = tiff(folder / "source.tif", pixels, **options)
    imagej.macro(
        f'setBatchMode(true); open(getArgument() + "/{source.name}"); {macro};'
        'saveAs("Tiff", getArgument() + "/saved.tif"); close("*");',
        str(folder),
    )
    return folder / "saved.tif"


@pytest.mark.parametrize(
    ("pixels", "macro", "expected"),
    [
        (GREY, 'run("Invert"); run("Invert LUT")', GREY),
        (DEEP_GREY, 'run("Invert LUT")', 65535 - DEEP_GREY),
        (GREY.astype(np.float32), 'run("Invert LUT")', 255 - GREY),
        (GREY, 'run("Green")', GREY),
        (GREY, 'run("Fire")', GREY),
        (DEEP_GREY, 'run("Magenta")', DEEP_GREY),
        (GREY, 'run("Green"); run("Invert LUT")', 255 - GREY),
        (GREY, "setMinAndMax(40, 90)", GREY),
        (GREY, "setThreshold(40, 90)", GREY),
        (RGB, 'run("Make Composite")', RGB),
        (RGB, 'run("RGB Stack")', RGB),
        (DEEP, "", DEEP),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_lookup_tables_and_composites(real_imagej, tmp_path, pixels, macro, expected):
    path = saved_by_imagej(real_imagej, tmp_path, pixels, macro)
    assert np.array_equal(pixels_of(path), expected)
    assert_alike(real_imagej, path)


def test_indexed_colour_is_read_through_its_palette(real_imagej, tmp_path):
    path = saved_by_imagej(real_imagej, tmp_path, SMOOTH, 'run("8-bit Color", "number=256")')
    assert np.abs(pixels_of(path).astype(int) - SMOOTH).mean() < 5
    assert_alike(real_imagej, path)


@pytest.mark.parametrize(
    ("size", "unit", "microns"),
    [(0.46, "um", 0.46), (0.46, "micron", 0.46), (460, "nm", 460e-3), (0.002, "mm", 2), (5e-5, "cm", 0.5)],
)
def test_calibration_set_in_imagej(real_imagej, tmp_path, size, unit, microns):
    path = saved_by_imagej(real_imagej, tmp_path, GREY, f'setVoxelSize({size}, {2 * size}, 1, "{unit}")')
    assert region_of(path).pixel_size == pytest.approx((2 * microns, microns), rel=1e-3)
    assert_alike(real_imagej, path)


def test_hyperstack_planes_and_roi_positions(real_imagej, tmp_path):
    pixels = noise(2, 3, 2, 30, 44)
    draw = "Stack.setPosition(2, 3, 2); makeRectangle(4, 5, 10, 12); Overlay.addSelection; "
    draw += 'Overlay.setPosition(2, 3, 2); run("Select None")'
    path = saved_by_imagej(real_imagej, tmp_path, pixels, draw, imagej=True)
    assert_alike(real_imagej, path)
    (named,) = read_regions(path, path, Reading(channel=1))
    assert named.name == "ROI 1 (slice 6)"
    assert np.array_equal(named.region.pixels[:, :], pixels[1, 2, 0, 5:17, 4:14])


def test_scale_bar_is_no_region(real_imagej, tmp_path):
    draw = 'makeOval(4, 5, 20, 12); Roi.setName("CA1"); Overlay.addSelection; run("Select None");'
    draw += 'run("Scale Bar...", "width=10 height=2 font=8 background=Black location=[Lower Right] overlay")'
    path = saved_by_imagej(real_imagej, tmp_path, GREY, draw)
    assert len(open_image(path).overlay) > 1
    assert [named.name for named in read_regions(path, path)] == ["CA1"]


@pytest.mark.parametrize(
    "scale",
    [
        "",
        'setVoxelSize(0.464, 0.464, 1, "um")',
        'setVoxelSize(0.5, 0.5, 1, "um")',
        'setVoxelSize(2, 3, 1, "um")',
        'setVoxelSize(0.002, 0.002, 1, "mm")',
        'setVoxelSize(1/300, 1/300, 1, "inch")',
        'run("Properties...", "unit=um pixel_width=0.3 pixel_height=0.3 origin=10,5 invert")',
    ],
)
@pytest.mark.parametrize("shift", [0, 0.3])
def test_measured_points_come_back_in_pixels(real_imagej, tmp_path, scale, shift):
    x, y = np.array([2, 10, 14]) + shift, np.array([4, 8, 6]) + shift
    arrays = ", ".join(f"newArray({', '.join(map(str, values))})" for values in (x, y))
    path = saved_by_imagej(real_imagej, tmp_path, GREY, f'{scale}; makeSelection("point", {arrays})')
    real_imagej.groovy(MEASURE, path=path, results=tmp_path / "Results.csv")
    for source in (tmp_path / "Results.csv", path):
        points = read_dots(source, picture=open_image(path)).points
        assert points[:, :2] == pytest.approx(np.column_stack([y, x]), abs=0.3)


@pytest.mark.parametrize(
    "pixels", [RGB, DEEP, GREY, DEEP.astype(np.float32)], ids=["rgb", "deep", "grey", "float"]
)
def test_imagej_opens_what_we_write(real_imagej, tmp_path, pixels):
    write_tiff(tmp_path / "a.tif", pixels, (0.5, 0.25), "mm")
    stack, (pixel_size, unit) = in_imagej(real_imagej, tmp_path / "a.tif")
    assert np.array_equal(np.moveaxis(stack[0], 0, -1), np.atleast_3d(pixels))
    assert (pixel_size, unit) == (pytest.approx((0.5, 0.25)), "mm")


def test_imagej_opens_a_density_map(real_imagej, tmp_path):
    density = np.float32([[120, np.nan, 0], [5, 6, 7]])
    write_density(tmp_path / "map.tif", density, (250, 125))
    stack, (pixel_size, _) = in_imagej(real_imagej, tmp_path / "map.tif")
    assert np.array_equal(stack[0, 0], density, equal_nan=True)
    assert pixel_size == pytest.approx((250, 125))


@pytest.mark.parametrize(
    "name",
    [
        "imagej-hyperstacks/2ch_ij.tif",
        "imagej-hyperstacks/image2.tif",
        "roiset-spheroid/EdU.tif",
        "saved-by-imagej/active-polygon-selection.tif",
    ],
)
def test_real_files(real_imagej, name):
    assert_alike(real_imagej, shared(f"imagej-files/{name}"))
