import json

import numpy as np
import pytest
from roifile import ROI_TYPE

from kc_backend.errors import KCError
from kc_backend.io.images import open_image
from kc_backend.io.labels.dots import read_dots
from kc_backend.io.reading import Reading
from tests.io.samples import box, cell_counter, noise, roi_file, roi_set, text_file, through, tiff
from tests.shared_data import shared

EXPECTED = [[20, 10, 1], [7, 33, 1]]


def dots(path, picture=None, **reading):
    return read_dots(path, Reading(**reading), picture).points.tolist()


@pytest.fixture
def calibrated(tmp_path):
    options = {"imagej": True, "resolution": (2.5, 2.5), "metadata": {"unit": "um"}}
    return open_image(tiff(tmp_path / "a.tif", noise(100, 100), **options))


def test_every_source_gives_the_same_dots(tmp_path):
    xy = [[10, 20], [33, 7]]
    singles = [through([point], ROI_TYPE.POINT, str(point)) for point in xy]
    paths = [
        text_file(tmp_path / "a.csv", "x,y\n10,20\n33,7\n"),
        text_file(tmp_path / "Results.xls", " \tArea\tX\tY\n1\t0\t10\t20\n2\t0\t33.000\t7.000\n"),
        text_file(tmp_path / "b.csv", "Y ;X\r\n20,0;10\r\n7;33\r\n", "utf-16"),
        roi_file(tmp_path / "a.roi", through(xy, ROI_TYPE.POINT)),
        roi_set(tmp_path / "a.zip", box(0, 0, 5, 5, "area"), *singles),
        cell_counter(tmp_path / "a.xml", {1: [(10, 20, 1), (33, 7, 1)], 2: []}, image="H&E <1>.tif"),
        text_file(
            tmp_path / "a.geojson",
            json.dumps({"type": "MultiPoint", "coordinates": np.add(xy, 0.5).tolist()}),
        ),
    ]
    assert [dots(path) for path in paths] == [EXPECTED] * len(paths)


def test_probabilities(tmp_path):
    assert dots(text_file(tmp_path / "a.csv", "x;y;P\n1,5;2;0,25\n3;4;80%\n")) == [
        [2, 1.5, 0.25],
        [4, 3, 0.8],
    ]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,2,1.5", "probability p is 1.5"),
        ("1,2,-0.1", "probability"),
        ("1,2,", "p is empty"),
        (",2,1", "x is empty"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    with pytest.raises(KCError, match=f"a.csv, row 3: .*{message}"):
        dots(text_file(tmp_path / "a.csv", f"x,y,p\n1,1,1\n{row}\n"))


def test_marker_types_are_chosen_never_guessed(tmp_path):
    xml = cell_counter(tmp_path / "a.xml", {1: [(5, 5, 1)], 2: [(10, 20, 1), (33, 7, 1)], 3: []})
    counters = {"counters": np.uint8([1, 2, 2]), "counter_positions": np.uint32([0, 0, 0])}
    roi = roi_file(tmp_path / "a.roi", through([[5, 5], [10, 20], [33, 7]], ROI_TYPE.POINT, **counters))
    table = text_file(tmp_path / "a.csv", " ,X,Y,Counter,Count\n1,5,5,1,1\n2,10,20,2,2\n3,33,7,2,2\n")
    for path in (xml, roi, table):
        with pytest.raises(KCError, match=r"1 of type 1, 2 of type 2.*--marker-type"):
            dots(path)
        with pytest.raises(KCError, match="no markers of type 9"):
            dots(path, marker_type=9)
        assert dots(path, marker_type=2) == EXPECTED
    assert dots(xml, marker_type=3) == []


@pytest.mark.parametrize(
    "text",
    [
        " ,Area,X,Y\n1,0,4.000,8.000\n2,0,13.200,2.800\n",
        " ,area,x,y\n1,0,4.000,8.000\n2,0,13.200,2.800\n",
        "X,Y\n4.000,8.000\n13.200,2.800\n",
        " ,Area,X,Y\n1,0,10,20\n2,0,33,7\n",
        " ;Area;X;Y\n1;0;4.000;8.000\n2;0;13.200;2.800\n",
        "X,Y\n10,20\n33,7\n",
        "x,y\n10,20\n33,7\n",
        " ,Type,Slice,X,Y,Value,C-pos,Z-pos,T-pos\n1,1,1,10,20,0,1,1,1\n2,1,1,33,7,0,1,1,1\n",
    ],
)
def test_calibrated_or_not(tmp_path, calibrated, text):
    assert np.allclose(dots(text_file(tmp_path / "a.csv", text), calibrated), EXPECTED)


def test_coordinates_that_could_be_in_either_unit(tmp_path, calibrated):
    with pytest.raises(KCError, match="could be in pixels or"):
        dots(text_file(tmp_path / "a.csv", "X,Y\n4.13,8.5\n"), calibrated)
    assert dots(text_file(tmp_path / "a.csv", "x,y\n4.13,8.5\n"), calibrated) == [[8.5, 4.13, 1]]


def test_coordinates_rounded_past_use(tmp_path):
    options = {"imagej": True, "resolution": (50_000, 50_000), "metadata": {"unit": "inch"}}
    picture = open_image(tiff(tmp_path / "a.tif", noise(200, 200), **options))
    with pytest.raises(KCError, match="too few decimals"):
        dots(text_file(tmp_path / "a.csv", " ,X,Y\n1,0.002,0.003\n"), picture)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c"><!ENTITY d "&b;&b;">]><a>&d;</a>', "entities"),
        ("<a>" * 100_000, "nested deeper"),
        ("<CellCounter_Marker_File><Marker_Data><Marker_Type><Type>1</Type>", "cut short"),
        ("<Annotations/>", "not a Cell Counter file"),
    ],
    ids=range(4),
)
def test_bad_xml(tmp_path, text, message):
    with pytest.raises(KCError, match=message):
        dots(text_file(tmp_path / "a.xml", text))


def test_an_area_is_no_dots(tmp_path):
    with pytest.raises(KCError, match="holds no points"):
        dots(roi_file(tmp_path / "a.roi", box(0, 0, 5, 5)))


def test_real_files():
    xml = shared("imagej-files/cellcounter-ki67/1M07.xml")
    assert [len(dots(xml, marker_type=kind)) for kind in (1, 2)] == [9, 745]
    assert len(dots(shared("imagej-files/saved-by-imagej/overlay-polygon-and-7-points.tif"))) == 7
