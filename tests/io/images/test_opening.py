import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from kc_backend.errors import KCError
from kc_backend.io.images import FijiFormatError, open_image
from kc_backend.io.reading import Reading
from kc_backend.io.regions import read_regions
from tests.io.samples import RAMP, colormap, noise, pixels_of, region_of, tiff
from tests.shared_data import shared

INDICES, PALETTE = noise(40, 56) % 200, noise(256, 3, seed=1)
RGB, GREY = PALETTE[INDICES], noise(40, 56)
PLANES = np.moveaxis(RGB, 2, 0)
RGBA = np.dstack([RGB, np.full(GREY.shape, 255, np.uint8)])
SMOOTH = np.dstack([np.add.outer(np.arange(40) * k, np.arange(56) * 2) for k in (1, 2, 3)]).astype(np.uint8)


def pillow(path, image, **options):
    image.save(path, **options)
    return path


def indexed():
    image = Image.fromarray(INDICES)
    image.putpalette(PALETTE.tobytes())
    return image


def png(path, pixels):
    path.write_bytes(imagecodecs.png_encode(pixels))
    return path


COLOUR = {
    "a.png": lambda path: png(path, RGB),
    "rgba.png": lambda path: png(path, RGBA),
    "palette.png": lambda path: pillow(path, indexed()),
    "a.bmp": lambda path: pillow(path, Image.fromarray(RGB)),
    "palette.bmp": lambda path: pillow(path, indexed()),
    "really a png.TIF": lambda path: png(path, RGB),
    "a.tif": lambda path: tiff(path, RGB),
    "lzw.tif": lambda path: tiff(path, RGB, compression="lzw", predictor=True, rowsperstrip=9),
    "deflate.tif": lambda path: tiff(path, RGB, compression="zlib"),
    "libtiff.tif": lambda path: pillow(path, Image.fromarray(RGB), compression="tiff_lzw"),
    "planar.tif": lambda path: tiff(path, PLANES, photometric="rgb", planarconfig="separate"),
    "tiled.tif": lambda path: tiff(path, RGB, tile=(16, 32), compression="zstd"),
    "big.btf": lambda path: tiff(path, RGB, bigtiff=True, byteorder=">"),
    "rgba.tif": lambda path: tiff(path, RGBA, photometric="rgb"),
    "palette.tif": lambda path: tiff(path, INDICES, colormap=colormap(PALETTE)),
    "cmyk.tif": lambda path: pillow(path, Image.fromarray(RGB).convert("CMYK")),
    "composite.tif": lambda path: tiff(path, PLANES, imagej=True, metadata={"axes": "CYX"}),
    "rgb.ome.tif": lambda path: tiff(path, RGB),
    "channels.ome.tif": lambda path: tiff(path, PLANES, photometric="minisblack", metadata={"axes": "CYX"}),
    "срез 1 (µ) 脳.tif": lambda path: tiff(path, RGB),
}


@pytest.mark.parametrize("name", COLOUR)
def test_one_colour_picture_in_every_format(tmp_path, name):
    pixels = pixels_of(COLOUR[name](tmp_path / name))
    assert pixels.dtype == np.uint8
    assert np.array_equal(pixels, RGB)
    assert pixels.flags.c_contiguous
    assert pixels.flags.writeable


@pytest.mark.parametrize(
    "write",
    [
        lambda path: png(path, GREY),
        lambda path: png(path, RGBA[..., [0, 3]] * np.uint8([0, 1]) + GREY[..., None] * np.uint8([1, 0])),
        lambda path: pillow(path, Image.fromarray(GREY), format="BMP"),
        lambda path: tiff(path, ~GREY, photometric="miniswhite"),
        lambda path: tiff(path, GREY, colormap=colormap(RAMP)),
        lambda path: tiff(path, ~GREY, colormap=colormap(RAMP[::-1])),
        lambda path: tiff(path, GREY, colormap=colormap(RAMP * np.uint8([0, 1, 0]))),
        lambda path: tiff(path, np.dstack([GREY, RGBA[..., 3]]), extrasamples=["unassalpha"]),
    ],
)
def test_one_grey_picture_in_every_format(tmp_path, write):
    assert np.array_equal(pixels_of(write(tmp_path / "a.tif")), GREY)


@pytest.mark.parametrize(
    ("pixels", "options", "dtype"),
    [
        (RGB * np.uint16(257), {}, np.uint16),
        (GREY * np.uint16(16), {"byteorder": ">"}, np.uint16),
        (GREY * np.uint16(16), {"byteorder": ">", "compression": "lzw", "predictor": True}, np.uint16),
        (RGB / np.float32(255), {"photometric": "rgb"}, np.float32),
        (GREY / 256, {}, np.float32),
        (GREY - np.int16(100), {}, np.float32),
        (GREY * np.uint32(1000), {}, np.float32),
    ],
)
def test_deep_values_are_passed_on_unscaled(tmp_path, pixels, options, dtype):
    read = pixels_of(tiff(tmp_path / "a.tif", pixels, **options))
    assert read.dtype == dtype
    assert np.array_equal(read, pixels)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: pillow(path, Image.fromarray(SMOOTH), format="JPEG", quality=95),
        lambda path: pillow(path, Image.fromarray(SMOOTH), format="JPEG", quality=95, progressive=True),
        lambda path: pillow(path, Image.fromarray(SMOOTH).convert("CMYK"), format="JPEG", quality=95),
        lambda path: tiff(path, SMOOTH, compression="jpeg", tile=(16, 16)),
        lambda path: pillow(path, Image.fromarray(SMOOTH), compression="jpeg", quality=95),
        lambda path: tiff(path, SMOOTH, compression=33005, tile=(32, 32)),
        lambda path: tiff(
            path,
            np.asarray(Image.fromarray(SMOOTH).convert("YCbCr")),
            compression=33003,
            tile=(32, 32),
            compressionargs={"mct": False},
        ),
    ],
)
def test_lossy_formats_are_close(tmp_path, write):
    assert np.abs(pixels_of(write(tmp_path / "a.tif")).astype(int) - SMOOTH).mean() < 1.5


def test_transparent_png_is_laid_on_white(tmp_path):
    pixels = np.uint8([[[10, 20, 30, 255], [10, 20, 30, 0], [55, 55, 55, 51]]])
    assert pixels_of(png(tmp_path / "a.png", pixels)).tolist() == [[[10, 20, 30], [255] * 3, [215] * 3]]


@pytest.mark.parametrize(
    ("name", "options", "expected"),
    [
        ("a.tif", {}, None),
        ("a.tif", {"resolution": (72, 72), "resolutionunit": "inch"}, None),
        ("a.tif", {"resolution": (96, 96), "resolutionunit": "inch"}, None),
        ("a.tif", {"resolution": (37.8, 37.8), "resolutionunit": "centimeter"}, None),
        ("a.tif", {"resolution": (2, 2), "resolutionunit": "none"}, None),
        ("a.tif", {"resolution": (2e4, 4e4), "resolutionunit": "centimeter"}, (0.25, 0.5)),
        ("a.tif", {"imagej": True, "resolution": (2, 4), "metadata": {"unit": "\\u00B5m"}}, (0.25, 0.5)),
        ("a.tif", {"imagej": True, "resolution": (2, 4), "metadata": {"unit": "pixel"}}, None),
        (
            "a.tif",
            {"imagej": True, "resolution": (2, 4e3), "metadata": {"unit": "um", "yunit": "mm"}},
            (0.25, 0.5),
        ),
        ("a.ome.tif", {"metadata": {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25}}, (0.25, 0.5)),
        ("a.ome.tif", {"metadata": {"PhysicalSizeX": 500, "PhysicalSizeXUnit": "nm"}}, (0.5, 0.5)),
        ("a.ome.tif", {"metadata": {"PhysicalSizeX": 5000, "PhysicalSizeXUnit": "Å"}}, (0.5, 0.5)),
        ("a.ome.tif", {"metadata": {"PhysicalSizeX": 5e-7, "PhysicalSizeXUnit": "m"}}, (0.5, 0.5)),
        ("a.ome.tif", {"metadata": {"PhysicalSizeX": 2, "PhysicalSizeXUnit": "pixel"}}, None),
        (
            "a.svs",
            {"description": "Aperio Image Library\n|AppMag = 20|MPP = 0.4990", "metadata": None},
            (0.499,) * 2,
        ),
        (
            "a.svs",
            {"description": "Aperio Image Library\n|MPP = 0,25|Left = 3", "metadata": None},
            (0.25, 0.25),
        ),
    ],
)
def test_pixel_size(tmp_path, name, options, expected):
    path = tiff(tmp_path / name, RGB, **options)
    assert region_of(path).pixel_size == (expected and pytest.approx(expected))
    assert region_of(path, pixel_size=3).pixel_size == (3, 3)


@pytest.mark.parametrize(
    ("name", "axes", "options"),
    [
        ("a.tif", "TZCYX", {"imagej": True}),
        ("a.tif", "TZCYX", {"imagej": True, "truncate": True}),
        ("a.tif", "TZCYX", {"imagej": True, "compression": "zlib"}),
        ("a.ome.tif", "TZCYX", {}),
        ("a.ome.tif", "CZTYX", {}),
    ],
)
def test_planes_and_channels_are_chosen_never_guessed(tmp_path, name, axes, options):
    stack = noise(2, 5, 2, 8, 9)
    stored = stack.transpose(["TZCYX".index(axis) for axis in axes])
    path = tiff(tmp_path / name, stored, metadata={"axes": axes}, **options)
    with pytest.raises(KCError, match=r"stack of 10 planes.*--plane"):
        read_regions(path)
    with pytest.raises(KCError, match=r"has 2 channels.*--channel"):
        pixels_of(path, plane=1)
    with pytest.raises(KCError, match="no plane 11"):
        pixels_of(path, plane=11, channel=1)
    with pytest.raises(KCError, match="no channel 3"):
        pixels_of(path, plane=1, channel=3)
    regions = read_regions(path, reading=Reading(plane="all", channel=2))
    assert regions[6].name == "whole image (slice 7)"
    assert np.array_equal([named.region.pixels[:, :] for named in regions], stack[:, :, 1].reshape(10, 8, 9))


def test_three_grey_pages_are_a_stack_not_colour(tmp_path):
    assert open_image(tiff(tmp_path / "a.tif", PLANES, photometric="minisblack")).planes == 3


def test_a_plane_that_kept_the_description_of_its_stack(tmp_path):
    options = {"description": "ImageJ=1.54p\nimages=5\nslices=5\n", "metadata": None, "compression": "lzw"}
    assert np.array_equal(pixels_of(tiff(tmp_path / "a.tif", GREY, **options)), GREY)


def test_a_channel_of_rgb(tmp_path):
    assert np.array_equal(pixels_of(png(tmp_path / "a.png", RGB), channel=2), RGB[..., 1])


@pytest.mark.parametrize("name", ["a.tif", "a.ome.tif", "a.svs"])
def test_a_pyramid_is_read_at_full_size(tmp_path, name):
    with tifffile.TiffWriter(tmp_path / name) as writer:
        if name == "a.ome.tif":
            writer.write(RGB, tile=(16, 16), subifds=1)
            writer.write(RGB[::2, ::2], tile=(16, 16), subfiletype=1)
            writer.write(RGB[::4, ::4], metadata={"Name": "label image"})
        else:
            writer.write(RGB, tile=(16, 16), description="Aperio Image" * (name == "a.svs"), metadata=None)
            writer.write(RGB[::2, ::2], tile=(16, 16), metadata=None)
    assert np.array_equal(pixels_of(tmp_path / name), RGB)


def described(path, sizes):
    """An OME-TIFF laid out as Bio-Formats writes it, which names the file that it was saved as."""
    description = (
        '<?xml version="1.0" encoding="UTF-8"?><OME UUID="urn:uuid:1" '
        'xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0"><Pixels ID="Pixels:0" '
        f'DimensionOrder="XYCZT" Type="uint8" SizeX="56" SizeY="40" SizeC="1" SizeT="1" {sizes}>'
        '<Channel ID="Channel:0:0" SamplesPerPixel="1"/><TiffData IFD="0" PlaneCount="1">'
        '<UUID FileName="a.ome.tif">urn:uuid:1</UUID></TiffData></Pixels></Image></OME>'
    )
    return tiff(path, GREY, description=description.encode(), metadata=None)


def test_ome_tiff_renamed_incomplete_or_absurd(tmp_path):
    region = region_of(
        described(tmp_path / "renamed.tif", 'SizeZ="1" PhysicalSizeX="2" PhysicalSizeXUnit="µm"')
    )
    assert (region.pixel_size, region.pixels[:, :].tolist()) == ((2, 2), GREY.tolist())
    with pytest.raises(FijiFormatError, match="several files"):
        open_image(described(tmp_path / "a.ome.tif", 'SizeZ="3"'))
    with pytest.raises(KCError, match="claims 2,000,000,000 planes"):
        open_image(described(tmp_path / "b.ome.tif", 'SizeZ="2000000000"'))


def test_several_series_are_refused(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as writer:
        writer.write(RGB)
        writer.write(RGB[:20])
    with pytest.raises(KCError, match="2 separate images"):
        open_image(tmp_path / "a.ome.tif")


@pytest.mark.parametrize("name", ["a.czi", "a.ND2", "a.lif", "a.ndpi"])
def test_other_formats_point_to_fiji(tmp_path, name):
    (tmp_path / name).write_bytes(b"ZISRAWFILE")
    with pytest.raises(FijiFormatError, match="KC Count Folder"):
        open_image(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        *COLOUR.items(),
        ("a.jpg", lambda path: pillow(path, Image.fromarray(RGB))),
        ("pages.tif", lambda path: tiff(path, noise(5, 20, 20), compression="zlib", metadata=None)),
        ("stack.tif", lambda path: tiff(path, noise(5, 20, 20), imagej=True, metadata={"axes": "ZYX"})),
    ],
)
def test_a_file_cut_short_is_an_error_or_still_whole(tmp_path, name, write):
    def everything(path):
        regions = read_regions(path, reading=Reading(plane="all"))
        return [(named.region.pixels[:, :].tobytes(), named.region.pixel_size) for named in regions]

    whole = write(tmp_path / name)
    data, expected = whole.read_bytes(), everything(whole)
    refused = 0
    for length in [0, 3, 9, 100, *np.linspace(200, len(data) - 1, 12, dtype=int)]:
        cut = tmp_path / f"{length}{name}"
        cut.write_bytes(data[:length])
        try:
            assert everything(cut) == expected
        except KCError as error:
            refused += cut.name in str(error)
    assert refused >= 15


@pytest.mark.parametrize("name", ["a.png", "palette.png", "deflate.tif"])
def test_damage_within_checksummed_pixels_is_an_error(tmp_path, name):
    path = COLOUR[name](tmp_path / name)
    data = bytearray(path.read_bytes())
    data[-300] ^= 0x10
    path.write_bytes(data)
    with pytest.raises(KCError, match="damaged"):
        pixels_of(path)


def test_a_jpeg_whose_end_was_never_copied_is_an_error(tmp_path):
    path = pillow(tmp_path / "a.jpg", Image.fromarray(RGB))
    path.write_bytes(path.read_bytes()[:-500] + bytes(5000))
    with pytest.raises(KCError, match="cut short"):
        pixels_of(path)


@pytest.mark.parametrize("side", [20_000, 200_000, 2**31 - 1])
def test_absurd_dimensions_are_refused_on_opening(tmp_path, side):
    data = bytearray(imagecodecs.png_encode(RGB))
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    (tmp_path / "a.png").write_bytes(data)
    for name in ("a.tif", "deflate.tif", "tiled.tif"):
        with tifffile.TiffFile(COLOUR[name](tmp_path / name), mode="r+b") as opened:
            for tag in {"ImageWidth", "ImageLength", "RowsPerStrip"} & {
                tag.name for tag in opened.pages[0].tags
            }:
                opened.pages[0].tags[tag].overwrite(side)
    for path in tmp_path.iterdir():
        with pytest.raises(KCError, match="claims"):
            open_image(path)


def test_missing_files_folders_and_text(tmp_path):
    (tmp_path / "notes.tif").write_text("not a picture")
    for name, message in [("gone.tif", "does not exist"), ("", "is a folder"), ("notes.tif", "not a TIFF")]:
        with pytest.raises(KCError, match=message):
            open_image(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("slides/cmu_small_region.svs", (0.499, 0.499)),
        ("slides-tiny/small.svs", (0.499, 0.499)),
        ("slides-tiny/boxes.tiff", None),
        ("iba1-unlabelled-stainai/CR1 slide 1.tif", None),
    ],
)
def test_real_slides(name, size):
    path = shared(f"imagej-files/{name}")
    region = region_of(path)
    assert region.pixel_size == size
    assert np.array_equal(region.pixels[:, :], tifffile.imread(path, key=0))
