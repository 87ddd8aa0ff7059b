import json
from pathlib import Path

import numpy as np
import pytest
from roifile import ROI_TYPE

from kc_backend.errors import KCError
from kc_backend.io.images import open_image
from kc_backend.io.images.picture import Picture
from kc_backend.io.labels.dots import read_dots
from kc_backend.io.reading import Reading
from tests.io.samples import box, cell_counter, noise, roi_file, roi_set, text_file, through, tiff
from tests.shared_data import shared

EXPECTED = [[20, 10, 1], [7, 33, 1]]
PLAIN = Picture(Path("a.tif"), (5000, 5000), lambda plane: [])


def dots(path, picture=PLAIN, **reading):
    return read_dots(path, Reading(**reading), picture=picture).points.tolist()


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
        text_file(tmp_path / "xy.txt", "10\t20\r\n33\t7\r\n"),
        text_file(tmp_path / "subpixel.txt", "10.0000\t20.0000\n33.0000\t7.0000\n"),
        text_file(tmp_path / "napari.csv", "index,axis-0,axis-1\n0.0,20.0,10.0\n1.0,7.0,33.0\n"),
        text_file(tmp_path / "qupath.tsv", "x\ty\t\n10.5\t20.5\n33.5\t7.5\n"),
        text_file(tmp_path / "export.csv", "Centroid X px,Centroid Y px\n10.5,20.5\n33.5,7.5\n"),
        text_file(
            tmp_path / "summarized.csv",
            " ,Label,X,Y\n1,,10,20\n2,,33,7\n3,Mean,21.5,13.5\n4,SD,16,9\n5,Min,10,7\n6,Max,33,20\n",
        ),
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
        "4.0000\t8.0000\n13.2000\t2.8000\n",
        "4,0000\t8,0000\n13,2000\t2,8000\n",
        "10\t20\n33\t7\n",
        "x;y;class;\n10,5;20,5;Positive\n33,5;7,5;Positive\n",
        "Centroid X µm\tCentroid Y µm\n4.2\t8.2\n13.4\t3\n",
        "Centroid X Âµm,Centroid Y Âµm,Centroid X px,Centroid Y px\n4.2,8.2,,\n,,33.5,7.5\n",
        "Object type,ROI,Centroid X um,Centroid Y um\n"
        "Annotation,Polygon,9,9\nCell,Polygon,4.2,8.2\nCell,Polygon,13.4,3\n",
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


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Centroid X µm,Centroid Y µm\n4,8\n", "no pixel size.*--pixel-size"),
        ("Centroid X µm,Centroid Y px\n4,8\n", "not the other axis"),
        ("ROI,Centroid X px,Centroid Y px,Num points\nPoints,4,8,12\n", "row 2: .*middle of several"),
        ("index,shape-type,vertex-index,axis-0,axis-1\n0,polygon,0,4,8\n", "points layer"),
        ("10\t20\n\t7\n", "row 2: x is empty"),
        ("axis-0,axis-1,axis-2\n,4,8\n", "row 2: axis-0 is empty"),
        ("10,20\n33,7\n", "no header row"),
        ("10\t20\t255\n33\t7\t255\n", "no header row"),
    ],
)
def test_coordinates_that_cannot_be_placed(tmp_path, text, message):
    with pytest.raises(KCError, match=message):
        dots(text_file(tmp_path / "a.csv", text))


def test_detected_points_are_dots_only_where_none_was_marked(tmp_path):
    def point(x, kind):
        geometry = {"type": "Point", "coordinates": [x + 0.5, 0.5]}
        return {"type": "Feature", "geometry": geometry, "properties": {"objectType": kind}}

    detected, marked = point(1, "detection"), point(2, "annotation")
    assert dots(text_file(tmp_path / "a.geojson", json.dumps([detected]))) == [[0, 1, 1]]
    assert dots(text_file(tmp_path / "a.geojson", json.dumps([detected, marked]))) == [[0, 2, 1]]


def test_an_area_is_no_dots(tmp_path):
    with pytest.raises(KCError, match="holds no points"):
        dots(roi_file(tmp_path / "a.roi", box(0, 0, 5, 5)))


def test_real_files():
    xml = shared("imagej-files/cellcounter-ki67/1M07.xml")
    assert [len(dots(xml, marker_type=kind)) for kind in (1, 2)] == [9, 745]
    assert len(dots(shared("imagej-files/saved-by-imagej/overlay-polygon-and-7-points.tif"))) == 7
