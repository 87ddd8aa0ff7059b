import pickle
import struct
import tracemalloc
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import tifffile
from PIL import Image

from kc_backend.errors import KCError
from kc_backend.io.images import pieces, tiff_pixels
from kc_backend.region.raster import bands
from tests.io.samples import noise, pixels_of, region_of, tiff

PLANAR = {"photometric": "rgb", "planarconfig": "separate"}
LAYOUTS = {
    "one strip": {},
    "planar": PLANAR,
    "big-endian": {"byteorder": ">"},
    "strips": {"compression": "lzw", "rowsperstrip": 7},
    "raw tiles": {"tile": (32, 48)},
    "tiles": {"tile": (32, 48), "compression": "zlib", "bigtiff": True},
    "planar tiles": {"tile": (32, 16), "compression": "zlib", **PLANAR},
    "one deflated strip": {"compression": "zlib", "rowsperstrip": 10_000},
    "long strips": {"compression": "zlib", "rowsperstrip": 45, "predictor": True, "byteorder": ">"},
    "long planar strips": {"compression": "zlib", "rowsperstrip": 60, "predictor": True, **PLANAR},
}


@pytest.fixture(autouse=True)
def _short_strips_count_as_long(monkeypatch):
    monkeypatch.setattr(tiff_pixels, "_LONG_STRIP", 10_000)
    monkeypatch.setattr(tiff_pixels, "_SLAB", 8_000)


def written(path, pixels, layout):
    options = {"photometric": "rgb", **LAYOUTS[layout]}
    return tiff(path, np.moveaxis(pixels, 2, 0) if "planarconfig" in options else pixels, **options)


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_window_from_any_thread(tmp_path, monkeypatch, layout, dtype):
    monkeypatch.setattr(pieces, "BUDGET", 30_000)
    pixels = noise(101, 130, 3, dtype=dtype)
    raster = region_of(written(tmp_path / "a.tif", pixels, layout)).pixels
    corners = np.random.default_rng(0).integers(-20, 140, (40, 2, 2))
    windows = [np.s_[:, :], np.s_[5:5, :], np.s_[90:, :], np.s_[9:3, 7:2]]
    windows += [(slice(*sorted(rows)), slice(*sorted(columns))) for rows, columns in corners.tolist()]
    with ThreadPoolExecutor(3) as pool:
        for window, read in zip(windows[::-1], pool.map(raster.__getitem__, windows[::-1]), strict=True):
            assert np.array_equal(read, pixels[window])


@pytest.mark.parametrize("layout", ["one strip", "strips", "tiles", "one deflated strip"])
def test_reading_in_bands_holds_little_of_the_image(tmp_path, monkeypatch, layout):
    monkeypatch.setattr(pieces, "BUDGET", 500_000)
    monkeypatch.setattr(tiff_pixels, "_SLAB", 200_000)
    monkeypatch.setattr(tiff_pixels, "_LONG_STRIP", 200_000)
    pixels = np.tile(noise(50, 1000, 3), (80, 1, 1))
    raster = region_of(written(tmp_path / "a.tif", pixels, layout)).pixels
    tracemalloc.start()
    try:
        total = sum(int(raster[rows, :].sum()) for rows in bands(raster.shape, 50_000))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert total == pixels.sum()
    assert peak < pixels.nbytes / 2


def test_thin_bands_of_a_wide_slide_decode_each_tile_once(tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "BUDGET", 1000)
    decode, decoded = tiff_pixels._Segments._decode, []
    monkeypatch.setattr(
        tiff_pixels._Segments, "_decode", lambda *args: decoded.append(args[2]) or decode(*args)
    )
    raster = region_of(written(tmp_path / "a.tif", noise(128, 960, 3), "tiles")).pixels
    for top in range(0, 128, 5):
        raster[max(top - 2, 0) : top + 7, :]
    assert len(decoded) == 4 * 20


def test_large_tiles_shared_between_cores(tmp_path, monkeypatch):
    monkeypatch.setattr(pieces, "BUDGET", 1000)
    monkeypatch.setenv("KC_THREADS", "3")
    pixels = np.tile(noise(100, 1300, 3), (11, 1, 1))
    raster = region_of(tiff(tmp_path / "a.tif", pixels, tile=(512, 512), compression="zstd")).pixels
    assert np.array_equal(raster[7:, 9:], pixels[7:, 9:])


def test_only_the_tiles_under_a_window_are_decoded(tmp_path):
    pixels = noise(64, 96, 3)
    path = written(tmp_path / "a.tif", pixels, "tiles")
    path.write_bytes(path.read_bytes()[:-200] + bytes(200))
    raster = region_of(path).pixels
    assert np.array_equal(raster[:, :48], pixels[:, :48])
    assert np.array_equal(raster[:32, :], pixels[:32])
    with pytest.raises(KCError, match=r"a\.tif is damaged"):
        raster[40:41, 50:51]


SHORTENED = {
    **{name: {"compression": name} for name in ("lzw", "packbits", "zlib", "zstd", "lzma", "png", "jpeg")},
    "none": {},
    "jpeg2000": {"compression": "jpeg2000"},
    "predicted": {"compression": "lzw", "predictor": True},
    "bilevel": {"compression": "packbits"},
    "12 bits": {"bitspersample": 12},
}


@pytest.mark.parametrize("pieces_of", [{"rowsperstrip": 16}, {"tile": (16, 32)}], ids=["strips", "tiles"])
@pytest.mark.parametrize("kind", SHORTENED)
@pytest.mark.parametrize("which", [0, -1])
def test_a_short_tile_or_strip_is_never_filled_up(tmp_path, kind, pieces_of, which):
    pixels = noise(48, 64)
    pixels = {"bilevel": pixels > 128, "12 bits": pixels * np.uint16(16)}.get(kind, pixels)
    path = tiff(tmp_path / "a.tif", pixels, photometric="minisblack", **pieces_of, **SHORTENED[kind])
    if kind != "jpeg":
        assert np.array_equal(pixels_of(path), pixels * (255 if kind == "bilevel" else 1))
    with tifffile.TiffFile(path, mode="r+b") as opened:
        tag = opened.pages[0].tags["TileByteCounts" if "tile" in pieces_of else "StripByteCounts"]
        lengths = list(tag.value)
        lengths[which] //= 2
        tag.overwrite(lengths)
    with pytest.raises(KCError, match=r"b\.tif is damaged"):
        pixels_of(path.rename(tmp_path / "b.tif"))


def encoded(path, segments, **options):
    """A 20 x 24 grey TIFF whose tiles or strips, each sound in itself, hold just these pixels."""
    deflated = (zlib.compress(segment.tobytes()) for segment in segments)
    return tiff(path, deflated, shape=(20, 24), dtype=np.uint8, compression="zlib", **options)


def test_a_sound_stream_of_too_few_rows_is_an_error(tmp_path):
    pixels = noise(20, 24)
    with pytest.raises(KCError, match="incomplete"):
        pixels_of(encoded(tmp_path / "a.tif", [pixels[:9], pixels[10:]], rowsperstrip=10))


def test_pieces_at_the_edge_may_be_cut_to_it_or_run_past_it(tmp_path):
    pixels = noise(32, 32)
    tiles = [pixels[:16, :16], pixels[:16, 16:24], pixels[16:20, :16], pixels[16:20, 16:]]
    assert np.array_equal(pixels_of(encoded(tmp_path / "a.tif", tiles, tile=(16, 16))), pixels[:20, :24])
    strips = [pixels[:16, :24], pixels[16:, :24]]
    assert np.array_equal(pixels_of(encoded(tmp_path / "b.tif", strips, rowsperstrip=16)), pixels[:20, :24])


def test_a_short_lone_strip_does_not_run_on_into_the_directory(tmp_path):
    path = tiff(tmp_path / "a.tif", noise(20, 24))
    with tifffile.TiffFile(path, mode="r+b") as opened:
        opened.pages[0].tags["StripByteCounts"].overwrite(240)
        start, directory = opened.pages[0].dataoffsets[0], opened.pages[0].offset
    data = path.read_bytes()
    assert np.array_equal(pixels_of(path), noise(20, 24))
    moved = data[:4] + struct.pack("<I", start + 240) + data[8 : start + 240] + data[directory:]
    (tmp_path / "b.tif").write_bytes(moved)
    with pytest.raises(KCError, match="incomplete"):
        pixels_of(tmp_path / "b.tif")


def test_bits_in_reverse_order(tmp_path):
    Image.fromarray(noise(20, 24)).save(tmp_path / "a.tif", compression="tiff_lzw", tiffinfo={266: 2})
    assert np.array_equal(pixels_of(tmp_path / "a.tif"), noise(20, 24))


def test_tiles_that_a_scanner_left_out_are_white(tmp_path):
    tile = noise(16, 16, 3)
    options = {"shape": (16, 32, 3), "dtype": np.uint8, "tile": (16, 16), "compression": "zlib"}
    tifffile.imwrite(tmp_path / "a.tif", iter([tile, None]), **options)
    assert np.array_equal(region_of(tmp_path / "a.tif").pixels[:, :], np.hstack([tile, tile | 255]))


def test_a_raster_holds_no_file_and_travels_light(tmp_path):
    pixels = noise(200, 200, 3)
    raster = region_of(written(tmp_path / "a.tif", pixels, "tiles")).pixels
    raster[:, :][:] = 0
    assert not [file for file in psutil.Process().open_files() if file.path.endswith("a.tif")]
    assert len(pickle.dumps(raster)) < 2000
    assert np.array_equal(pickle.loads(pickle.dumps(raster))[:, :], pixels)


def test_a_file_replaced_meanwhile_is_never_mixed_with_the_old(tmp_path):
    raster = region_of(tiff(tmp_path / "a.tif", noise(20, 20))).pixels
    tiff(tmp_path / "a.tif", noise(30, 20))
    with pytest.raises(KCError, match="changed while"):
        raster[:, :]
    assert region_of(tmp_path / "a.tif").shape == (30, 20)
