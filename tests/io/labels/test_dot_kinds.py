"""Whatever tells the dots of one file apart is honoured or asked about, and nothing else is."""

import json
import re
import uuid

import numpy as np
import pytest
from roifile import ROI_TYPE

from kc_backend.errors import KCError
from tests.io.samples import cell_counter, noise, roi_set, text_file, through, tiff

ASKS = "several types of marker"


def table(header, *rows):
    """A table of dots along the top of the image, with these cells after x and y."""
    return f"x,y,{header}\n" + "".join(f"{5 + 4 * i},9,{cells}\n" for i, cells in enumerate(rows))


def points(name, number, top=9, **fields):
    return through([[5 + 4 * i, top] for i in range(number)], ROI_TYPE.POINT, name, **fields)


@pytest.mark.parametrize(
    ("column", "one", "other"),
    [
        ("type", "1", "2"),
        ("class_id", "0.0", "1.0"),
        ("Cell Type", "neuron", "glia"),
        ("Classification", "Tumor: Positive", ""),
        ("name", "Points 1", "Points 2"),
        ("Label", "Tumor: Positive", "Tumor: Negative"),
        ("label", "1", "2"),
        ("rater", "A", "B"),
        ("Ch", "1", "2"),
        ("Slice", "1", "2"),
        ("z", "0", "2.5"),
        ("t", "0", "1"),
        ("ImageNumber", "1", "2"),
        ("morph", "ramified", "amoeboid"),
        ("zelltyp", "3", "7"),
        ("种类", "101", "205"),
        ("gfp", "True", "False"),
        ("gfp", "+", "-"),
        ("dead", "1", ""),
        ("size", "small", "large"),
        ("high_intensity", "1", "0"),
        ("notes", "cell", "dirt"),
        ("id", "1", "2"),
        ("", "neuron", "glia"),
    ],
)
def test_a_column_of_kinds_is_asked_about_and_the_advice_works(counts, column, one, other):
    dots = table(column, one, other, one, other, other)
    with pytest.raises(KCError, match=ASKS) as asked:
        counts(dots)
    example, everything = re.findall(r'--marker-type "(.*?)"', str(asked.value))
    assert counts(dots, marker_type=example.replace("NAME", one)) == [2]
    assert counts(dots, marker_type=everything) == [5]
    assert counts(dots, marker_type=f"{column.upper()}={one}") == [2]


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("id", "1 2 3 4"),
        ("index", "0 0 1 2"),
        ("Unnamed: 0", "0 1 0 1"),
        ("lfd", "1 2 5 9"),
        ("label", "4 2 3 1"),
        ("name", "cell_1 cell_2 cell_3 cell_4"),
        ("key", " ".join(str(uuid.uuid5(uuid.NAMESPACE_DNS, letter)) for letter in "abcd")),
        ("Area", "12 12 14 14"),
        ("Mean", "0 255 255 0"),
        ("Nucleus: DAB OD mean", "0.5 0.5 NaN 0.25"),
        ("n_branches", "3 4 3 3"),
        ("gfp", "134 201 134 77"),
        ("elongation", "1.5 1.5 2.25 1"),
        ("z", "1.27 3.5 2.01 0.4"),
        ("clicked", "10:00:01 10:00:01 10:00:02 10:00:04"),
        ("comment", " faint  "),
        ("ROI", "CA1 CA1 CA3 CA3"),
        ("type", "cell Cell cell cell"),
        ("Slice", "3 3 3 3"),
        ("file", "old.czi old.czi old.czi old.czi"),
    ],
)
def test_measurements_identifiers_and_constants_are_not(counts, column, cells):
    assert counts(table(column, *cells.split(" "))) == [4]


def test_a_class_is_chosen_by_name_and_each_further_column_is_asked_about(counts):
    dots = table("class,rater", "Positive,A", "positive ,A", "Positive,B", "Negative,B")
    with pytest.raises(KCError, match="1 of type Negative, 3 of type Positive"):
        counts(dots)
    for marker in ("Positive", "all"):
        with pytest.raises(KCError, match="with rater B"):
            counts(dots, marker_type=marker)
    assert counts(dots, marker_type="POSITIVE, A") == [2]
    assert counts(dots, "a.tif,,,a", "a.tif,,,B", marker_type="Positive") == [2, 1]
    with pytest.raises(KCError, match="by class twice"):
        counts(dots, marker_type="Positive,Negative")


def test_a_file_with_only_another_class_is_no_count_of_this_one(counts):
    for column in ("class", "morph"):
        dots = table(column, "Negative", "Negative")
        with pytest.raises(KCError, match=r"no markers of type Positive.*type 0"):
            counts(dots, marker_type="Positive")
        assert counts(dots, "a.tif,,0", marker_type="Positive") == [0]
    with pytest.raises(KCError, match="no markers of type Positive"):
        counts(table("Classification", "Negative"), marker_type="class=Positive")


def test_a_marker_type_for_other_files_chooses_no_row_number_or_slice(counts):
    assert counts(table("id,lfd,Area", "1,1,2", "2,2,2", "3,3,5"), marker_type=2) == [3]
    assert counts(table("Label,Remarks", "a.tif,checked", "a.tif,checked"), marker_type="Positive") == [2]
    with pytest.raises(KCError, match="with Slice 2"):
        counts(table("Slice", 1, 2, 2), marker_type=2)


def test_a_class_that_is_called_all(counts):
    assert counts(table("class", "all", "all", "positive"), marker_type="all") == [2]


def test_names_that_follow_the_regions_are_no_classes_but_classes_still_are(counts):
    rows, dots = ("a.tif,q.zip#nw", "a.tif,q.zip#se"), "x,y,{}\n9,9,a\n19,9,a\n70,70,b\n"
    assert counts(dots.format("side"), *rows) == [2, 1]
    with pytest.raises(KCError, match=ASKS):
        counts(dots.format("class"), *rows)


def test_numbered_names_of_two_kinds(counts):
    dots = table("name", "neuron 1", "neuron 2", "glia 1")
    with pytest.raises(KCError, match="1 with name glia, 2 with name neuron"):
        counts(dots)
    assert counts(dots, marker_type="neuron") == [2]


@pytest.mark.parametrize(
    ("first", "second", "marker"),
    [
        (points("neurons", 2), points("glia", 3, 20), "neurons"),
        (points("type-1", 2), points("type-2", 3, 20), "type-1"),
        (points("0009-0007", 2, group=1), points("0020-0009", 3, 20, group=2), 1),
        (points("0009-0007", 2, stroke_color=b"\xff\xff\0\0"), points("0020-0009", 3, 20), "#ff0000"),
        (points("0009-0007", 2, position=1), points("0020-0009", 3, 20, position=2), "slice=1"),
    ],
    ids=range(5),
)
def test_point_rois_that_differ(counts, tmp_path, first, second, marker):
    path = roi_set(tmp_path / "dots.zip", first, second)
    with pytest.raises(KCError, match=ASKS):
        counts(path)
    assert counts(path, marker_type=marker) + counts(path, marker_type="all") == [2, 5]


@pytest.mark.parametrize("names", [("0009-0007", "0020-0009-1"), ("cells", "cells-1")])
def test_point_rois_that_do_not(counts, tmp_path, names):
    assert counts(roi_set(tmp_path / "dots.zip", points(names[0], 2), points(names[1], 3, 20))) == [5]


def test_cell_counter_types_by_name(counts, tmp_path):
    path = cell_counter(tmp_path / "dots.xml", {1: [(5, 5, 1)], 2: [(9, 9, 1), (20, 9, 1)]})
    text_file(path, path.read_text().replace("<Type>2</Type>", "<Type>2</Type><Name>GFP & <NeuN></Name>"))
    with pytest.raises(KCError, match=r"2 of type 2 \(GFP & <NeuN>\)"):
        counts(path)
    assert counts(path, marker_type="gfp & <neun>") == [2]


@pytest.mark.parametrize(
    "describe",
    [
        lambda kind: {"classification": {"name": kind, "color": [1, 2, 3]}},
        lambda kind: {"classification": {"names": [kind]}, "name": "counted"},
        lambda kind: {"name": kind},
        lambda kind: {"metadata": {"morph": kind}},
    ],
)
def test_geojson_properties(counts, tmp_path, describe):
    def feature(x, kind):
        properties = describe(kind) | {"isLocked": x > 9, "measurements": {"Spots": x // 20}}
        return {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [x, 9]},
            "properties": properties,
        }

    features = [feature(9, "Positive"), feature(19, "Positive"), feature(29, "Negative")]
    path = text_file(tmp_path / "dots.geojson", json.dumps(features))
    with pytest.raises(KCError, match=ASKS):
        counts(path)
    assert counts(path, marker_type="Positive") == [2]
    assert counts(text_file(path, json.dumps(features[:2]))) == [2]


@pytest.mark.parametrize(
    ("column", "a", "b"),
    [
        ("Label", "a.tif", "b.tif"),
        ("Label", "a.tif:0009-0005", "b.tif:0009-0013"),
        ("Image", "A.czi - Scene #1", "b.ome.tif - b"),
        ("filename", "C:\\scans\\a.tif", "C:\\scans\\b.tif"),
        ("image_id", "a", "b"),
        ("quelle", "a.png", "b.png"),
    ],
)
def test_each_image_takes_its_own_dots(counts, column, a, b):
    dots = table(f"{column},animal", f"{a},m1", f"{b},m2", f"{a},m1") + f"900,900,{b.replace('b', 'z')},m3\n"
    assert counts(dots, "a.tif", "b.tif", "c.tif,,0") == [2, 1, 0]
    with pytest.raises(KCError, match=r"row 2: .*no dots of c.tif.*type 0"):
        counts(dots, "c.tif")


@pytest.mark.parametrize(("column", "ending"), [("sample", ""), ("Label", ":cells")])
def test_any_column_may_name_images_without_their_suffix(counts, tmp_path, column, ending):
    for name in ("s1.tif", "s2.tif"):
        tiff(tmp_path / name, noise(100, 100))
    assert counts(table(column, *(name + ending for name in ("s1", "s2", "s1"))), "s1.tif", "s2.tif") == [
        2,
        1,
    ]


def test_the_only_image_named_may_be_the_source_but_not_another(counts, tmp_path):
    tiff(tmp_path / "C1-a.tif", noise(100, 100))
    assert counts(table("Label", "a.tif"), "C1-a.tif") == [1]
    with pytest.raises(KCError, match=r"no dots of b\.tif"):
        counts(table("Label", "a.tif"), "b.tif")
    with pytest.raises(KCError, match="would serve both"):
        counts(table("Label", "gone.tif"), "a.tif", "b.tif")


def test_the_marker_type_may_name_the_image_for_one_image_only(counts):
    dots = table("Label", "old.tif", "old.tif", "b.tif")
    assert counts(dots, marker_type="Label=old.tif") == [2]
    with pytest.raises(KCError, match="would serve both"):
        counts(dots, "a.tif", "b.tif", marker_type="Label=old.tif")


def test_two_ways_to_name_one_image_lose_no_dots_in_silence(counts):
    with pytest.raises(KCError, match="several images that could be"):
        counts(table("image", "a.tif", "a"))


def test_images_of_one_name_in_several_folders(counts, tmp_path):
    rows = [f"m{n}/a.tif" for n in (1, 2, 3)]
    for row in rows:
        (tmp_path / row).parent.mkdir()
        tiff(tmp_path / row, noise(100, 100))
    dots = table("Image", "m1/a.tif", "m2\\a.tif", "m2\\a.tif")
    assert counts(dots, *rows[:2]) == [1, 2]
    with pytest.raises(KCError, match="no dots of"):
        counts(dots, rows[2])
    with pytest.raises(KCError, match="would serve both"):
        counts(table("Image", "a.tif", "b.tif"), *rows[:2])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("a.czi - Scene #1", "a.czi - Scene #2"), "several images that could be"),
        (("a.tif", "", "b.tif"), "some with no Label"),
        (("a.tif:neurons", "a.tif:neurons", "a.tif:glia"), "1 with name glia"),
    ],
)
def test_labels_that_leave_a_doubt(counts, cells, message):
    with pytest.raises(KCError, match=message):
        counts(table("Label", *cells))


def test_a_table_of_counted_cells(counts):
    dots = (
        "Image,ROI,x,y,p,Nearest\n"
        "a.tif,nw,9,9,0.5,10\na.tif,nw,19,9,1,10\na.tif,se,70,70,1,\n"
        "b.tif,whole image,9,9,1,5\nb.tif,whole image,70,70,1,5\nb.tif,nw,9.4,9,1,5\nb.tif,nw,30,30,1,5\n"
        "stack.tif,nw (slice 2),9,9,1,\nstack.tif,nw (slice 3),9,9,0.25,\n"
    )
    assert counts(dots, "a.tif", "a.tif,q.zip#nw", "a.tif,q.zip#se") == [3, 2, 1]
    assert counts(dots, "b.tif", "b.tif,q.zip#nw") == [2, 2]
    assert counts(dots.replace("whole image", "half"), "b.tif") == [3]
    assert counts(dots, "stack.tif,(slice 2)", "stack.tif,q.zip#nw (slice 3)") == [1, 1]


@pytest.mark.parametrize(
    "dots",
    [
        table("Slice", 2, 2, 3),
        table("Frame", 2, 2, 3),
        table("frame", 1, 1, 2, 0),
        table("z", 1, 1, 2, 0),
        table("z", 2, 2, 3, 5),
        "x\ty\tz\t\n9\t9\t1\n19\t9\t1\n9\t9\t2\n",
        "Centroid X px,Centroid Y px,Z index\n9,9,1\n19,9,1\n9,9,2\n",
        "index,axis-0,axis-1,axis-2\n0,1.0,9,9\n1,0.8,19,9\n2,2.0,9,9\n",
        " ,Label,X,Y,Slice\n1,stack.tif:2,9,9,2\n2,stack.tif:2,19,9,2\n3,stack.tif:3,9,9,3\n",
        "Type,Slice,X,Y,C-pos,Z-pos,T-pos\n1,2,9,9,1,2,1\n1,2,19,9,1,2,1\n1,3,9,9,1,3,1\n",
    ],
)
def test_each_plane_takes_its_own_dots(counts, dots):
    assert counts(dots, "stack.tif,(slice 2)", "stack.tif,(slice 3)") == [2, 1]


@pytest.mark.parametrize(
    "dots",
    [
        table("Slice,Frame", "3,2", "3,2", "3,1"),
        "index,axis-0,axis-1,axis-2,axis-3\n0,1,2,9,9\n1,1,2,19,9\n2,0,2,9,9\n",
        "index,axis-0,axis-1,axis-2,axis-3,axis-4\n0,1,2,1,9,9\n1,1,2,1,19,9\n2,0,2,1,9,9\n",
    ],
)
def test_planes_of_a_hyperstack(counts, dots):
    assert counts(dots, "tzc.tif,(slice 6)", "tzc.tif,(slice 3)", channel=1) == [2, 1]


def test_clicks_on_several_channels_of_one_plane(counts, tmp_path):
    places = {"counters": np.uint8([0, 0, 0]), "counter_positions": np.uint32([3, 4, 4])}
    path = roi_set(tmp_path / "dots.zip", points("cells", 3, **places))
    with pytest.raises(KCError, match="1 with channel 1, 2 with channel 2"):
        counts(path, "tzc.tif,(slice 2)", channel=1)
    assert counts(path, "tzc.tif,(slice 2)", channel=1, marker_type="channel=2") == [2]


@pytest.mark.parametrize(
    ("dots", "image", "message"),
    [
        (table("z", 1, 2), "stack.tif,(slice 2)", "from 0 or from 1"),
        (table("z", 0.5, 2), "stack.tif,(slice 2)", "not the number of a plane"),
        (table("Slice", 2, 6), "stack.tif,(slice 2)", "slice that the image lacks"),
        (table("Slice", 2, ""), "stack.tif,(slice 2)", "Slice is empty"),
        ("axis-0,axis-1,axis-2\n7,9,9\n", "stack.tif,(slice 2)", "cannot be told"),
        ("axis-0,axis-1,axis-2\n0,9,9\n1,9,9\n", "a.tif", ASKS),
    ],
)
def test_planes_that_leave_a_doubt(counts, dots, image, message):
    with pytest.raises(KCError, match=message):
        counts(dots, image)
