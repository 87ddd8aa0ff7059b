import gzip
import json
import zipfile

import numpy as np
import pytest
from roifile import ROI_TYPE

from kc_backend.errors import KCError
from kc_backend.io import limits
from kc_backend.io.reading import Reading
from kc_backend.io.regions import read_regions
from kc_backend.io.rois.masks import Mask
from kc_backend.io.rois.sets import read_rois
from tests.io.samples import box, noise, roi_file, roi_set, text_file, through, tiff
from tests.shared_data import shared

PIXELS = noise(40, 60)
LINE = through([[1, 1], [9, 9], [20, 3]], ROI_TYPE.POLYLINE, "line")
POINTS = through([[1, 1], [9, 9]], ROI_TYPE.POINT, "points")


@pytest.fixture
def image(tmp_path):
    return tiff(tmp_path / "a.tif", PIXELS)


def names(image, rois, **reading):
    return [named.name for named in read_regions(image, rois, Reading(**reading))]


def feature(geometry, coordinates, **properties):
    return {
        "type": "Feature",
        "geometry": {"type": geometry, "coordinates": coordinates},
        "properties": properties,
    }


def square(left, top, side):
    return [[left, top], [left + side, top], [left + side, top + side], [left, top + side], [left, top]]


def test_a_region_is_cropped_to_its_roi_within_the_image(tmp_path, image):
    (named,) = read_regions(image, roi_file(tmp_path / "edge.roi", box(-5, 30, 20, 50)))
    assert (named.name, named.origin, named.region.mask) == ("edge", (30, 0), None)
    assert np.array_equal(named.region.pixels[:, :], PIXELS[30:, :15])


def test_a_roi_off_the_image_is_an_error(tmp_path, image):
    with pytest.raises(KCError, match=r"'far' covers no part of .* 60 x 40"):
        read_regions(image, roi_file(tmp_path / "far.roi", box(60, 0, 20, 20)))


def test_sets_keep_order_and_pass_over_what_is_no_area(tmp_path, image):
    rois = [
        box(0, 0, 5, 5, "z"),
        LINE,
        POINTS,
        box(0, 0, 5, 5, "=皮質 <1>"),
        box(0, 0, 9, 2, "KC evidence 3"),
    ]
    path = roi_set(tmp_path / "RoiSet.ZIP", *rois)
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("__MACOSX/._z.roi", b"resource fork")
    assert names(image, path) == ["z", "=皮質 <1>"]


@pytest.mark.parametrize("rois", [[LINE], [LINE, POINTS]])
def test_no_area_is_an_error(tmp_path, image, rois):
    with pytest.raises(KCError, match="no area ROI"):
        read_regions(image, roi_set(tmp_path / "a.zip", *rois))


def test_overlay_and_selection_inside_a_tiff(tmp_path, image):
    overlay = [box(0, 0, 5, 5, name).tobytes() for name in ("CA1", "", "CA1")]
    metadata = {"Overlays": overlay, "ROI": box(1, 1, 4, 4).tobytes()}
    path = tiff(tmp_path / "drawn.tif", PIXELS, imagej=True, metadata=metadata)
    assert names(path, path) == ["CA1", "ROI 2", "CA1 (2)", "selection"]
    assert names(path, None) == ["whole image"]
    with pytest.raises(KCError, match="no area ROI"):
        read_regions(image, image)


def test_a_roi_is_counted_on_the_slice_that_it_was_drawn_on(tmp_path, image):
    pixels = noise(4, 3, 40, 60)
    stack = tiff(tmp_path / "z.tif", pixels, imagej=True, metadata={"axes": "ZCYX"})
    tied = [box(0, 0, 9, 9, "a", position=6), box(0, 0, 9, 9, "b", z_position=4, c_position=1, t_position=1)]
    rois = roi_set(tmp_path / "tied.zip", *tied)
    assert names(stack, rois) == names(stack, rois, plane="all") == ["a (slice 2)", "b (slice 4)"]
    assert names(stack, rois, plane=4) == ["b (slice 4)"]
    assert names(image, rois) == ["a", "b"]
    assert np.array_equal(read_regions(stack, rois)[0].region.pixels[:, :][..., 2], pixels[1, 2, :9, :9])
    with pytest.raises(KCError, match="No ROI was drawn on plane 3"):
        names(stack, rois, plane=3)
    with pytest.raises(KCError, match=r"slice that .* does not have"):
        names(stack, roi_file(tmp_path / "deep.roi", box(0, 0, 9, 9, position=13)))
    loose = roi_file(tmp_path / "c.roi", box(0, 0, 9, 9))
    assert len(names(stack, loose, plane="all")) == 4
    with pytest.raises(KCError, match="--plane"):
        names(stack, loose)


def test_a_huge_mask_is_filled_only_where_it_is_asked_for(tmp_path):
    corners = [[0.0, 0.0], [900_000.0, 0.0], [0.0, 100_000.0]]
    document = feature("Polygon", [corners])
    area = read_rois(text_file(tmp_path / "a.geojson", json.dumps(document)))[0].area
    window = Mask(area.outline, (area.height, area.width))[50_000:50_002, 449_980:450_000]
    assert window.sum(axis=1).tolist() == [16, 7]


@pytest.mark.parametrize(
    "wrap", [lambda items: items, lambda items: {"type": "FeatureCollection", "features": items}]
)
def test_qupath_annotations(tmp_path, image, wrap):
    items = [
        feature("Polygon", [square(10, 5, 20), square(14, 9, 4)], objectType="annotation", name="CA1"),
        feature("MultiPolygon", [[square(0, 0, 3)], [square(5, 5, 2)]], classification={"name": "Tumor"}),
        feature("Polygon", [square(1, 1, 3)], objectType="detection"),
        feature("LineString", [[0, 0], [5, 5]]),
        feature("Polygon", [square(0.6, 0.4, 2)]),
    ]
    regions = read_regions(image, text_file(tmp_path / "a.geojson", json.dumps(wrap(items)), "utf-8-sig"))
    found = [(named.name, named.origin, named.region.area) for named in regions]
    assert found == [("CA1", (5, 10), 384), ("Tumor", (0, 0), 13), ("ROI 4", (0, 0), 4)]
    assert not regions[0].region.mask[4:8, 4:8].any()


def compressed(path, text):
    """As QuPath saves GeoJSON, by the suffix of `path`."""
    if path.suffix == ".gz":
        path.write_bytes(gzip.compress(text.encode()))
        return path
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.json" if ".json" in path.name else "a.geojson", text)
        archive.writestr("__MACOSX/._a.geojson", b"resource fork")
    return path


@pytest.mark.parametrize("name", ["a.zip", "a.json.zip", "a.geojson.gz"])
def test_compressed_geojson(tmp_path, image, monkeypatch, name):
    text = json.dumps([feature("Polygon", [square(10, 5, 20)], name="皮質")], ensure_ascii=False)
    path = compressed(tmp_path / name, text)
    (named,) = read_regions(image, path)
    assert (named.name, named.origin, named.region.area) == ("皮質", (5, 10), 400)
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(KCError, match="damaged"):
        read_rois(path)
    monkeypatch.setattr(limits, "TEXT_BYTES", limits.MB)
    with pytest.raises(KCError, match=r"expands past the limit for GeoJSON \(1 MB"):
        read_rois(compressed(path, text + " " * limits.MB))


def test_the_geojson_files_of_a_zip_are_not_pooled(tmp_path):
    text = json.dumps(feature("Polygon", [square(10, 5, 20)]))
    with zipfile.ZipFile(compressed(tmp_path / "all.zip", text), "a") as archive:
        archive.writestr("b.geojson", text)
    with pytest.raises(KCError, match=r"2 GeoJSON files.*Unzip it"):
        read_rois(tmp_path / "all.zip")


def test_qupath_planes(tmp_path):
    items = [feature("Polygon", [square(0, 0, 3)], name=name) for name in "ab"]
    items[1]["geometry"]["plane"] = {"c": -1, "z": 4, "t": 0}
    stack = tiff(tmp_path / "z.tif", noise(5, 9, 9))
    assert names(stack, text_file(tmp_path / "a.geojson", json.dumps(items))) == [
        "a (slice 1)",
        "b (slice 5)",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[" * 100_000, "nested deeper"),
        (json.dumps(feature("Polygon", [square(0, 0, 1e30)])), "impossibly large"),
        (json.dumps(feature("Polygon", [square(0, 0, float("nan"))])), "not a number"),
        (json.dumps(feature("Polygon", [square(0, 0, 1e7) * 3])), "the limit"),
        ('{"type": "Feature"', "damaged"),
        ("x,y", "holds no ROIs"),
    ],
    ids=range(6),
)
def test_bad_geojson(tmp_path, text, message):
    with pytest.raises(KCError, match=message):
        read_rois(text_file(tmp_path / "a.geojson", text))


def test_files_cut_short(tmp_path):
    roi = through([[1, 1], [9, 9], [20, 3]], name="cortex")
    for path in (roi_file(tmp_path / "a.roi", roi), roi_set(tmp_path / "a.zip", roi)):
        data = path.read_bytes()
        for length in range(len(data)):
            path.write_bytes(data[:length])
            with pytest.raises(KCError, match=path.name):
                read_rois(path)


def test_a_zip_that_expands_past_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ROI_SET_BYTES", limits.MB)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.roi", bytes(2 * limits.MB))
    with pytest.raises(KCError, match="expands past the limit"):
        read_rois(tmp_path / "a.zip")


def test_real_overlay_and_selection_agree():
    paths = sorted(shared("imagej-files/saved-by-imagej").glob("*.tif"))
    (first,), (second,) = (read_regions(path, path) for path in paths)
    assert first.origin == (20, 40)
    assert first.region.digest == second.region.digest
