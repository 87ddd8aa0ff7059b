"""ROIs beside an image or inside it are used or named in a flag, and nothing else raises one."""

import gzip
import json
import os
import zipfile

import pytest
from roifile import ROI_TYPE

from kc_backend.errors import KCError
from kc_backend.io.folders import locate, rois_for
from kc_backend.io.images import open_image
from kc_backend.io.rois import contents, naming
from kc_backend.io.rois.unused import unused_by_label
from kc_backend.workflow.jobs import plan
from tests.io.samples import box, noise, roi_file, roi_set, text_file, through, tiff
from tests.shared_data import shared

PIXELS = noise(40, 60)
CA1 = box(5, 5, 20, 20, "CA1")
DOTS = through([[1, 1], [9, 9]], ROI_TYPE.POINT, "dots")
LINE = through([[1, 1], [9, 9], [20, 3]], ROI_TYPE.POLYLINE, "line")
GEOJSON = json.dumps(
    {
        "type": "Feature",
        "geometry": {"type": "Polygon", "coordinates": [[[5, 5], [25, 5], [25, 25], [5, 5]]]},
        "properties": {"name": "CA1"},
    },
    sort_keys=True,
)


def make(folder, *names):
    """Images, and files of the area CA1, each in the format that its name says."""
    for name in names:
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        match path.suffix.lower():
            case ".tif":
                tiff(path, PIXELS)
            case ".roi":
                roi_file(path, CA1)
            case ".zip":
                roi_set(path, CA1)
            case ".gz":
                path.write_bytes(gzip.compress(GEOJSON.encode()))
            case _:
                text_file(path, GEOJSON)


def drawn_on(path, selection=None, overlay=()):
    metadata = {"ROI": selection.tobytes()} if selection else {}
    metadata |= {"Overlays": [roi.tobytes() for roi in overlay]} if overlay else {}
    return tiff(path, PIXELS, imagej=True, metadata=metadata)


def outcome(path, **options):
    """The name and flags of each image's first region."""
    firsts = {job.name: job.regions()[0] for job in plan([path], **options)}
    return {image: (named.name, *named.region.flags) for image, named in firsts.items()}


def in_short(path, **options):
    """As `outcome`, with only what each flag says was not used."""
    return {
        image: (roi, *(flag.partition("not used: ")[2].partition(". ")[0] for flag in flags))
        for image, (roi, *flags) in outcome(path, **options).items()
    }


@pytest.mark.parametrize(
    "name",
    [
        *("a.zip", "a.json", "a.geojson.gz", "A.TIF.GeoJSON.GZ", "a.json.gz", "a.geojson.zip"),
        *("a - annotations.geojson", "RoiSet_a.zip", "a ROI set.zip", "ROIs/a.zip", "annotations/a.json"),
    ],
)
def test_a_name_that_leaves_no_doubt_is_used(tmp_path, name):
    make(tmp_path, "a.tif", "b.tif", name)
    assert outcome(tmp_path) == {"a.tif": ("CA1",), "b.tif": ("whole image",)}
    assert rois_for(tmp_path / "a.tif") == tmp_path / name


@pytest.mark.parametrize(
    "name",
    [
        *(
            "RoiSet.zip",
            "0123-0456.roi",
            "0001-0123-0456.roi",
            "cortex.roi",
            "export.geojson",
            "objects.json",
        ),
        *("ROI 1.roi", "RoiSet/0123-0456.roi", "my rois/RoiSet.zip"),
    ],
)
def test_a_file_named_after_no_image_flags_those_without_one(tmp_path, name):
    make(tmp_path, "a.tif", "b.tif", "c.tif", "c.zip", name)
    flagged = ("whole image", name)
    assert in_short(tmp_path) == {"a.tif": flagged, "b.tif": flagged, "c.tif": ("CA1",)}
    assert in_short(tmp_path / "a.tif") == {"a.tif": flagged}
    assert set(outcome(tmp_path, whole=True).values()) == {("whole image",)}
    assert set(outcome(tmp_path, rois=tmp_path / "c.zip").values()) == {("CA1",)}


@pytest.mark.parametrize(
    "name",
    [
        *(
            "m1_s1_cortex.roi",
            "m1_s1 (1).zip",
            "m1-s01.zip",
            "left M1_s1.geojson",
            "m1_s1.tif - Series 1.json",
        ),
        *("s1.zip", "m1_s1/RoiSet.zip", "ROIs/m1_s1_CA1.roi", "old ROIs/m1_s1.zip", "../ROIs/m1_s1.zip"),
    ],
)
def test_a_file_partly_named_after_an_image_flags_only_that(tmp_path, name):
    make(tmp_path / "images", "m1_s1.tif", "m1_s10.tif", "m2_s2.tif", name)
    whole = ("whole image",)
    assert in_short(tmp_path / "images") == {
        "m1_s1.tif": (*whole, name),
        "m1_s10.tif": whole,
        "m2_s2.tif": whole,
    }


def test_the_flag_says_how_to_use_the_file_and_how_to_silence_it(tmp_path):
    make(tmp_path, "a.tif", "RoiSet.zip")
    assert outcome(tmp_path)["a.tif"][1] == (
        "ROI file not used: RoiSet.zip. To use it, give --rois, or save the ROIs beside the image as a.zip. "
        "If the whole image is meant, add --whole"
    )


def test_many_files_make_one_short_flag_without_the_separator(tmp_path):
    make(tmp_path, "a.tif", *(f"left;  right {number}.roi" for number in range(9)))
    assert in_short(tmp_path)["a.tif"][1:] == (
        "left;right 0.roi, left;right 1.roi, left;right 2.roi and others",
    )


def test_numbers_in_default_names_are_not_those_of_images(tmp_path):
    make(tmp_path, "1.tif", "2.tif", "0001-0123-0456.roi")
    assert set(in_short(tmp_path).values()) == {("whole image", "0001-0123-0456.roi")}
    make(tmp_path, "ROI 1.roi")
    assert rois_for(tmp_path / "1.tif") is None


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (["a.zip", "a_CA3.roi"], ("CA1", "a_CA3.roi")),
        (["a.zip", "a.json"], ("CA1", "a.json")),
        (["a.zip", "rois/a.zip"], ("CA1", "rois/a.zip")),
        (["a.json", "a.geojson.gz"], ("whole image", "a.geojson.gz, a.json")),
        (["a.zip", "cortex.roi"], ("CA1", "cortex.roi")),
        (["a.zip", "b.tif", "b.zip", "RoiSet (2).zip"], ("CA1", "RoiSet (2).zip")),
    ],
)
def test_a_second_file_is_flagged(tmp_path, files, expected):
    make(tmp_path, "a.tif", *files)
    assert in_short(tmp_path)["a.tif"] == expected


@pytest.mark.parametrize(
    "files",
    [
        ["a_2.tif", "a_2.zip", "a_2_CA3.roi"],
        ["a_annotations.tif", "a_annotations.json"],
        ["b.czi", "b.zip", "ROIs/b.roi"],
        ["a.png", "a.png.zip"],
        ["sub/a.tif", "sub/a.zip", "sub/RoiSet.zip"],
        ["ROIs/a.tif", "ROIs/a.zip", "ROIs/RoiSet.zip"],
        ["._RoiSet.zip", ".old rois/a.zip", "../ROIs/RoiSet.zip"],
    ],
)
def test_the_files_of_other_images_raise_no_flag(tmp_path, files):
    make(tmp_path / "images", "a.tif", *files)
    assert outcome(tmp_path / "images/a.tif") == {"a.tif": ("whole image",)}


def test_the_file_of_a_removed_image_does_not_flag_a_whole_study(tmp_path):
    make(tmp_path, "s1.tif", "s1.zip", "s2.tif", "s2.zip", "s3.zip")
    assert set(outcome(tmp_path).values()) == {("CA1",)}


@pytest.mark.parametrize("stem", ["a", "a_cells", "RoiSet"])
def test_dots_our_marks_and_unrelated_files_raise_no_flag(tmp_path, stem):
    make(tmp_path, "a.tif")
    roi_file(tmp_path / f"{stem}.roi", DOTS)
    roi_set(tmp_path / f"{stem}_rois.zip", box(0, 0, 9, 9, "KC evidence: CA1"), DOTS)
    text_file(tmp_path / f"{stem}.geojson", '{"type": "MultiPoint", "coordinates": [[1, 2]]}')
    text_file(tmp_path / f"{stem}.json", '{"type": "scan", "features": [1], "coordinates": [3, 4]}')
    (tmp_path / f"{stem}.nii.gz").write_bytes(gzip.compress(bytes(99)))
    with zipfile.ZipFile(tmp_path / f"{stem}.zip", "w", zipfile.ZIP_BZIP2) as archive:
        archive.write(tmp_path / "a.tif", "a.tif")
        archive.writestr("settings.json", "{}")
    roi_file(tmp_path / "length.roi", LINE)
    text_file(tmp_path / "download.zip", "PK and then cut short")
    assert outcome(tmp_path) == {"a.tif": ("whole image",)}
    make(tmp_path, "a.tif.roi")
    assert outcome(tmp_path) == {"a.tif": ("CA1",)}


def test_a_file_that_will_not_do_is_an_error_if_it_is_the_images_own_and_else_a_flag(tmp_path):
    make(tmp_path, "a.tif", "b.tif", "c.tif")
    roi_file(tmp_path / "a.roi", LINE)
    (tmp_path / "b.geojson.gz").write_bytes(gzip.compress(GEOJSON.encode())[:-9])
    text_file(tmp_path / "RoiSet.zip", "PK and then cut short")
    for image, message in (("a.tif", "no area ROI"), ("b.tif", "damaged")):
        with pytest.raises(KCError, match=message):
            outcome(tmp_path / image)
    assert in_short(tmp_path / "c.tif") == {"c.tif": ("whole image", "RoiSet.zip")}


def test_a_folder_of_rois_flags_only_what_is_left_in_it(tmp_path):
    make(tmp_path, "x/a.tif", "y/a_2.tif", "x/RoiSet.zip", "z/a.json", "z/a_2.zip", "z/a_2_CA3.roi")
    found = in_short(tmp_path, rois=tmp_path / "z", recursive=True)
    assert found == {"a.tif": ("CA1",), "a_2.tif": ("CA1", "../z/a_2_CA3.roi")}


def test_rois_inside_a_tiff_are_flagged_and_the_remedies_work(tmp_path):
    image = drawn_on(tmp_path / "a.tif", box(1, 1, 9, 9), [CA1, DOTS])
    assert outcome(tmp_path)["a.tif"] == (
        "whole image",
        "ROIs inside the image not used: CA1, selection. To use them, give the image or its folder as "
        "--rois. If the whole image is meant, add --whole",
    )
    assert outcome(tmp_path, rois=image) == outcome(tmp_path, rois=tmp_path) == {"a.tif": ("CA1",)}
    assert outcome(tmp_path, whole=True) == {"a.tif": ("whole image",)}
    make(tmp_path, "a.zip")
    assert in_short(tmp_path) == {"a.tif": ("CA1", "selection")}


def test_marks_inside_a_tiff_and_select_all_raise_no_flag(tmp_path):
    marks = [DOTS, LINE, box(0, 0, 9, 2, "|SB|"), box(0, 0, 9, 9, "KC evidence: CA1")]
    drawn_on(tmp_path / "a.tif", box(0, 0, 60, 40), marks)
    drawn_on(tmp_path / "b.tif", box(0, 0, 60, 40, kind=ROI_TYPE.OVAL))
    assert in_short(tmp_path) == {"a.tif": ("whole image",), "b.tif": ("whole image", "selection")}


def test_damaged_rois_inside_a_tiff_do_not_stop_its_count(tmp_path):
    tiff(tmp_path / "a.tif", PIXELS, imagej=True, metadata={"ROI": CA1.tobytes()[:70]})
    assert in_short(tmp_path) == {"a.tif": ("whole image", "they are damaged")}


def test_what_imagej_saved_inside_is_flagged():
    found = outcome(shared("imagej-files/saved-by-imagej"))
    assert [flag.partition(":")[0] for _, flag in found.values()] == ["ROIs inside the image not used"] * 2


def test_a_label_is_told_to_use_its_roi_column(tmp_path):
    picture = open_image(drawn_on(tmp_path / "a.tif", CA1))
    make(tmp_path, "b.tif", "RoiSet.zip")
    beside, inside = unused_by_label(picture, ownerless=True)
    assert "RoiSet.zip. To use it, name the ROI in the roi column" in beside
    assert unused_by_label(picture, ownerless=False) == [inside]


def test_a_new_file_is_found_though_the_folders_time_stays(tmp_path):
    make(tmp_path, "a.tif")
    os.utime(tmp_path, (0, 0))
    assert (rois_for(tmp_path / "a.tif"), locate(tmp_path, "A.ZIP")) == (None, None)
    assert outcome(tmp_path) == {"a.tif": ("whole image",)}
    make(tmp_path, "a.zip")
    os.utime(tmp_path, (0, 0))
    assert rois_for(tmp_path / "a.tif") == tmp_path / "a.zip"
    assert locate(tmp_path, "A.ZIP").samefile(tmp_path / "a.zip")
    assert outcome(tmp_path) == {"a.tif": ("CA1",)}


def test_a_study_lists_each_folder_and_reads_each_name_and_stray_file_once(tmp_path, monkeypatch):
    for number in range(20):
        make(tmp_path, f"images/s{number}.tif", f"images/s{number}_CA1.roi", f"ROIs/other{number}.zip")
        text_file(tmp_path / f"images/metadata{number}.json", "{}")
    calls = []

    def watch(owner, name):
        real = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: calls.append((name, given)) or real(*given))

    watch(os, "scandir")
    watch(naming.ImageNames, "owners")
    watch(contents, "_is_unrelated")
    assert len(outcome(tmp_path / "images")) == 20
    assert len(calls) == len(set(calls)) == 3 + 40 + 40
