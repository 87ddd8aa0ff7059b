import numpy as np
import pytest
from roifile import ROI_TYPE

from kc_backend.errors import KCError
from kc_backend.io.labels.table import read_labels
from kc_backend.io.reading import Reading
from tests.io.samples import box, cell_counter, noise, roi_file, roi_set, text_file, tiff
from tests.shared_data import shared


@pytest.fixture
def labels(tmp_path):
    """Reads the given text as a labels table beside a few images, ROIs and dots."""
    (tmp_path / "images").mkdir()
    for name in ("a.tif", "b.tif", "images/Срез é.tif"):
        tiff(tmp_path / name, noise(40, 60))
    tiff(tmp_path / "stack.tif", noise(5, 40, 60))
    tiff(
        tmp_path / "drawn.tif", noise(40, 60), imagej=True, metadata={"ROI": box(0, 0, 7, 7, "DG").tobytes()}
    )
    roi_file(tmp_path / "oval.roi", box(10, 20, 20, 20, kind=ROI_TYPE.OVAL))
    roi_set(
        tmp_path / "a.zip", box(0, 0, 5, 4, "CA1"), box(0, 0, 6, 6, "CA#3"), box(0, 0, 3, 3, "z", position=2)
    )
    text_file(tmp_path / "dots.csv", "x,y,p\n20,30,1\n21,31,0.5\n10,20,1\n50,5,0.25\n")
    text_file(tmp_path / "far.csv", "x,y\n5,5\n70,5\n")
    text_file(tmp_path / "unlikely.csv", "x,y,p\n5,5,2\n")

    def read(text, encoding="utf-8", **reading):
        return read_labels(text_file(tmp_path / "labels.csv", text, encoding), Reading(**reading))

    return read


def test_rows_of_one_region_are_merged(labels):
    first, second = labels(
        "image,count,expert,confidence,group,note\n"
        "a.tif,10,A,,,x\nb.tif,0,A,,m2,\n./A.TIF,16,B,50%,m1,\nb.tif,0,A,,m2,typed twice\n"
    )
    assert [(label.expert, label.count, label.confidence) for label in first.labels] == [
        ("A", 10, 1),
        ("B", 16, 0.5),
    ]
    assert (first.image, first.group, first.count) == ("a.tif", "m1", 12)
    assert (second.count, len(second.labels)) == (0, 1)


@pytest.mark.parametrize("other", ["mäuse 1", "Mäuse  1", "Ma\u0308use\u00a01", "Ｍäuse １", "Mäu\u00adse 1"])
def test_two_spellings_are_one_group_and_one_expert(labels, other):
    found = labels(f"image,count,group,expert\na.tif,1,Mäuse 1,Mäuse 1\nb.tif,2,{other},{other}\n")
    assert {(example.group, example.labels[0].expert) for example in found} == {("Mäuse 1", "Mäuse 1")}
    with pytest.raises(KCError, match=r"row 3: .*another count.*same expert"):
        labels(f"image,count,expert\na.tif,1,Mäuse 1\na.tif,2,{other}\n")


def test_a_stored_folder_with_two_spellings_of_an_expert_still_opens(labels, tmp_path):
    copy = "images/a-0123456789ab.tif"
    tiff(tmp_path / copy, noise(4, 4))
    (example,) = labels(f"image,count,expert\n{copy},10,Ann\n{copy},12,ann\n")
    assert (example.count, {label.expert for label in example.labels}) == (11, {"Ann"})


def test_bounds(labels):
    found = [example.labels[0] for example in labels("image,count,low,high\na.tif,,4,9\nb.tif,5,4,9\n")]
    assert [(label.count, label.bounds) for label in found] == [(6.5, (4, 9)), (5, (4, 9))]


def test_soft_dots_inside_the_mask_make_the_count(labels):
    whole, oval, typed = labels(
        "image,roi,points,count\na.tif,,dots.csv,\na.tif,oval.roi,dots.csv,\nb.tif,,dots.csv,3\n"
    )
    assert (whole.count, oval.count, typed.count) == (2.75, 1.5, 3)
    assert oval.labels[0].dots.tolist() == [[10, 10, 1], [11, 11, 0.5]]


def test_dots_of_the_counted_slice_only(labels, tmp_path):
    cell_counter(tmp_path / "z.xml", {1: [(1, 1, 2), (2, 2, 2), (3, 3, 4)]})
    examples = labels("image,roi,points\nstack.tif,(slice 2),z.xml\nstack.tif,whole image (slice 4),z.xml\n")
    assert [example.count for example in examples] == [2, 1]
    assert np.array_equal(examples[1].region.pixels[:, :], noise(5, 40, 60)[3])


@pytest.mark.parametrize(
    ("image", "roi", "shape"),
    [
        ("a.tif", "whole image", (40, 60)),
        ("b.tif", "oval.roi", (20, 20)),
        ("b.tif", "a.zip#CA1", (4, 5)),
        ("b.tif", "a.zip # CA#3", (6, 6)),
        ("a.tif", "CA#3", (6, 6)),
        ("drawn.tif", "DG", (7, 7)),
        ("drawn.tif", "drawn.tif", (7, 7)),
        ("stack.tif", "a.zip#z", (3, 3)),
        ("stack.tif", "a.zip#CA1 (slice 3)", (4, 5)),
    ],
)
def test_the_roi_cell(labels, image, roi, shape):
    (example,) = labels(f"image,roi,count\n{image},{roi},1\n")
    assert (example.roi, example.region.shape) == (roi, shape)


@pytest.mark.parametrize(
    "cell", ["images\\Срез é.tif", ".\\IMAGES\\срез e\u0301.TIF", "{}/images/Срез é.tif"]
)
def test_paths_from_other_systems(labels, tmp_path, cell):
    assert labels(f"image,count\n{cell.format(tmp_path)},1\n")[0].region.shape == (40, 60)


@pytest.mark.parametrize(
    ("name", "encoding"), [("срез", "cp1251"), ("řez", "cp1250"), ("切片表", "cp932"), ("café", "mac_roman")]
)
def test_the_code_page_is_the_one_that_finds_the_files(labels, tmp_path, name, encoding):
    tiff(tmp_path / f"{name}.tif", noise(4, 4))
    (example,) = labels(f"image;count;group\n{name}.tif;2,5;{name}\n", encoding)
    assert (example.image, example.group, example.count) == (f"{name}.tif", name, 2.5)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"image": "gone.tif"}, "gone.tif does not exist"),
        ({"image": ""}, "image is empty"),
        ({"image": "dots.csv"}, "not a TIFF"),
        ({"image": "stack.tif"}, r"stack of 5 planes.*\(slice 1\)"),
        ({"count": ""}, "count is empty"),
        ({"count": "NA"}, "count is empty"),
        ({"count": "-1"}, "count is negative"),
        ({"count": "1e12"}, "too large"),
        ({"count": "many"}, "'many' is not a number"),
        ({"count": "", "low": "9", "high": "4"}, r"low \(9\) is above high \(4\)"),
        ({"low": "-2", "high": "4"}, "lower bound is negative"),
        ({"low": "4", "high": "9"}, "not between"),
        ({"low": "4"}, "only one of low and high"),
        ({"confidence": "80"}, "confidence is 80"),
        ({"points": "far.csv"}, "dots outside the image.*x=70, y=5"),
        ({"points": "unlikely.csv"}, "unlikely.csv, row 2: the probability"),
        ({"points": "gone.csv"}, "gone.csv does not exist"),
        ({"points": "dots.csv", "count": "30"}, "count is 30, but the region has 4 dots"),
        ({"points": "dots.csv", "count": "", "low": "20", "high": "30"}, "20 to 30, but"),
        ({"roi": "a.zip"}, "holds 3 areas.*a.zip#CA1"),
        ({"roi": "a.zip#CA2"}, "no area named 'CA2'.*CA1"),
        ({"roi": "gone.zip#CA1"}, "gone.zip does not exist"),
        ({"roi": "cortex"}, "'cortex' is no file"),
        ({"image": "a.tif"}, "another count for the region in row 2"),
        ({"image": "a.tif", "expert": "B", "group": "m2"}, "group is 'm2', but 'm1'"),
    ],
)
def test_errors_name_the_row(labels, cells, message):
    columns = ["image", "count", "group", "low", "high", "confidence", "points", "roi", "expert"]
    row = ",".join({"image": "b.tif", "count": "1", **cells}.get(column, "") for column in columns)
    with pytest.raises(KCError, match=f"labels.csv, row 4: .*{message}"):
        labels(f"{','.join(columns)}\na.tif,5,m1\n\n{row}\n")


@pytest.mark.parametrize(
    ("text", "message"), [("image,cells\na.tif,1", "no counts"), ("image,count\n", "no rows")]
)
def test_a_table_without_counts(labels, text, message):
    with pytest.raises(KCError, match=message):
        labels(text)


def test_a_folder_stands_for_its_table(labels, tmp_path):
    labels("image,count\na.tif,7\n")
    assert read_labels(tmp_path)[0].count == 7
    with pytest.raises(KCError, match=r"has no labels\.csv"):
        read_labels(tmp_path / "images")


def test_real_labels():
    examples = read_labels(shared("data/microglia-tremblay/labels.csv"))
    assert (len(examples), len({example.group for example in examples})) == (64, 3)
    assert all(len(example.labels[0].dots) == example.count for example in examples)
