"""KC Count Folder."""

import os
import shutil

import numpy as np
import pytest
import tifffile
from PIL import Image
from roifile import ImagejRoi

from kc_backend.io.tables.results import read_results
from tests.fiji.lab import CLIENT, about, from_file

pytestmark = pytest.mark.jvm

RUN = 'run("KC Count Folder", "model=&model folder=&folder{}");'


@pytest.fixture
def folder(tmp_path, section):
    folder = tmp_path / "coupes [été] 脳"
    folder.mkdir()
    for name in ("s10.tif", "s2.TIF"):
        shutil.copy(section, folder / name)
    ImagejRoi.frompoints([[10, 10], [400, 30], [200, 390]], name="cortex").tofile(folder / "s2.roi")
    return folder


def write_ics(path, pixels):
    """(channels, rows, columns) uint8, at 1 µm, in a format that only Bio-Formats reads."""
    channels, rows, columns = pixels.shape
    header = f"""\t\nics_version\t2.0\nfilename\tx
layout\tparameters\t4\nlayout\torder\tbits\tx\ty\tch
layout\tsizes\t8\t{columns}\t{rows}\t{channels}\nlayout\tsignificant_bits\t8\nrepresentation\tformat\tinteger
representation\tsign\tunsigned\nrepresentation\tcompression\tuncompressed\nrepresentation\tbyte_order\t1
parameter\tscale\t1\t1.0\t1.0\t1\nparameter\tunits\trelative\tmicrometers\tmicrometers\tundefined\nend\n"""
    path.write_bytes(header.encode() + pixels.tobytes())


def test_images_are_paired_with_their_rois_and_a_bad_file_does_not_stop_the_rest(lab, model_path, folder):
    (folder / "s3.tif").write_bytes((folder / "s10.tif").read_bytes()[:3000])
    (folder / "s4.czi").write_bytes(b"ZISRAWFILE and then nothing")
    rows = lab.run(RUN.format("") + 'print("carried on");', model=model_path, folder=folder)
    assert [row["Image"] for row in rows] == ["s2.TIF", "s3.tif", "s4.czi", "s10.tif"]
    assert rows[:1] == from_file(model_path, folder / "s2.TIF", folder / "s2.roi")
    assert rows[3:] == from_file(model_path, folder / "s10.tif")
    assert [(row["Count"], row["Flag"][:11]) for row in rows[1:3]] == [(None, "not counted")] * 2
    assert "Bio-Formats" in rows[2]["Flag"]
    assert "Not counted: 2" in lab.output
    assert "carried on" in lab.output
    assert [result.as_row() for result in read_results(folder / "kc-results.csv")] == about(rows)


def test_a_folder_of_rois_must_have_one_for_each_image(lab, model_path, folder, tmp_path):
    shutil.move(folder / "s2.roi", tmp_path)
    code = RUN.format(" rois=&rois output=&output")
    outlined, bare = lab.run(
        code, model=model_path, folder=folder, rois=tmp_path, output=tmp_path / "out.csv"
    )
    assert outlined["ROI"] == "cortex"
    assert "has no ROI file" in bare["Flag"]
    assert len(read_results(tmp_path / "out.csv")) == 2


def test_unused_rois_are_flagged_in_fijis_words_and_the_remedies_work(lab, model_path, folder):
    def counted(options="", first=""):
        os.utime(folder, (0, 0))  # As on an exFAT drive.
        code = f'{first} run("Clear Results"); {RUN.format(options)}'
        return lab.run(code, model=model_path, folder=folder, image=folder / "s10.tif")

    marks = """open(image); makeOval(9, 9, 400, 300); run("KC Count", "model=&model evidence");
        run("Select None"); run("Scale Bar...", "width=20 overlay"); save(image);"""
    assert counted(first=marks)[1]["Flag"] == ""
    shutil.copy(folder / "s2.roi", folder / "0123-0456.roi")
    outlined, whole = counted(first="open(image); makeOval(9, 9, 400, 300); save(image);")
    beside, inside = whole["Flag"].split("; ")
    assert outlined["Flag"] == ""
    assert beside.startswith(
        "ROI file not used: 0123-0456.roi. To use it, save the ROIs beside the image as s10.roi"
    )
    assert inside.startswith("ROIs inside the image not used: selection")
    assert "--" not in whole["Flag"]
    assert [(row["ROI"], row["Flag"]) for row in counted(" whole")] == [("whole image", "")] * 2
    assert [row["ROI"] for row in counted(" rois=&folder")] == ["cortex", "selection"]
    (folder / "0123-0456.roi").rename(folder / "s10.roi")
    assert counted()[1]["ROI"] == "cortex"


def test_a_stack_is_flagged_unless_every_slice_is_asked_for(lab, model_path, section, tmp_path):
    pixels = tifffile.imread(section)
    tifffile.imwrite(tmp_path / "z.tif", np.stack([pixels, pixels[::-1]]), imagej=True)
    flagged, *counted = lab.run(RUN.format("") + RUN.format(" slices=all"), model=model_path, folder=tmp_path)
    assert "slices=all" in flagged["Flag"]
    assert counted == from_file(model_path, tmp_path / "z.tif", plane="all")


def test_a_pixel_size_is_remembered_for_its_own_folder_and_never_for_a_macro(
    desk, model_path, section, tmp_path
):
    for name in "ab":
        (tmp_path / name).mkdir()
        tifffile.imwrite(tmp_path / name / "s.tif", tifffile.imread(section))
    code = """
        [[a, [Pixel: '0.8']], [b, [:]], [a, [:]]].eachWithIndex { one, int i ->
            def (folder, typed) = one
            user.choose('KC Count Folder')
            user.answer([Model: model, 'Folder of images': folder, CSV: "$a/${i}.csv", List: false] + typed)
            user.finish()
        }
        null"""
    desk.user(code, model=model_path, a=tmp_path / "a", b=tmp_path / "b")
    rows = desk.run(RUN.format(""), model=model_path, folder=tmp_path / "a")
    assert [row["Unit"] for row in rows] == ["micron", "pixel", "micron", "pixel"]
    assert "Rows without a Density, as their images have no scale: 1." in desk.output


def test_a_bad_model_stops_the_macro_and_keeps_the_old_table(lab, folder):
    (folder / "kc-results.csv").write_text("earlier")
    assert "s10.tif" in lab.failure(RUN.format(""), model=folder / "s10.tif", folder=folder)
    assert (folder / "kc-results.csv").read_text() == "earlier"


def test_rows_are_shown_even_if_the_csv_cannot_be_written(lab, model_path, folder):
    files = {"model": model_path, "folder": folder, "output": folder / "s10.tif/results.csv"}
    assert "Cannot write" in lab.failure(RUN.format(" output=&output"), **files)
    assert len(lab.rows()) == 2


def test_the_csv_never_replaces_labels(lab, model_path, folder, study):
    labels = shutil.copy(study / "labels.csv", folder)
    message = lab.failure(RUN.format(" output=&output"), model=model_path, folder=folder, output=labels)
    assert "table of labels" in message
    assert (folder / "labels.csv").read_bytes() == (study / "labels.csv").read_bytes()


@pytest.fixture
def _bio_formats(lab):
    if not (lab.home / "jars/bio-formats").exists():
        pytest.skip("Bio-Formats is only in a whole Fiji")


@pytest.mark.usefixtures("_bio_formats")
def test_each_series_of_a_pyramid_is_counted_once(lab, model_path):
    code = """client.getClass().classLoader.loadClass('kernelcounter.CountFolder')
        .countInFiji(client.backend, path, null, [model: model, slices: 'all', channel: '2'])"""
    path = "slide&sizeX=200&sizeY=100&sizeC=2&sizeZ=2&series=2&resolutions=2&physicalSizeX=2.fake"
    rows = lab.groovy(CLIENT + code, path=path, model=model_path)
    names = [f"whole image (slice {z}) (series {series})" for series in (1, 2) for z in (1, 2)]
    assert [(row["ROI"], row["Area"]) for row in rows] == [(name, 80_000) for name in names]


@pytest.mark.usefixtures("_bio_formats")
def test_bio_formats_gives_a_model_its_own_channel(
    lab, blue_model, blue_model_path, spoilt_section, tmp_path
):
    write_ics(tmp_path / "a.ics", spoilt_section.pixels.transpose(2, 0, 1)[[0, 1, 2, 0]])
    (row,) = lab.run(RUN.format(" keep_artefacts"), model=blue_model_path, folder=tmp_path)
    expected = blue_model.count(spoilt_section.pixels[..., 2], pixel_size=1, keep_artefacts=True)
    assert (row["Count"], row["Excluded"]) == (expected.count, 0)


@pytest.mark.usefixtures("_bio_formats")
def test_bio_formats_keeps_a_palette(lab, model_path, section, tmp_path):
    with Image.open(section) as picture:
        for name in ("a.gif", "a.png"):
            picture.quantize(256).save(tmp_path / name)
    gif, png = lab.run(RUN.format(""), model=model_path, folder=tmp_path)
    assert gif["Count"] == png["Count"] > 0


@pytest.mark.usefixtures("_bio_formats")
def test_an_unused_roi_file_is_flagged_for_bio_formats_too(lab, model_path, folder, section):
    write_ics(folder / "s3.ics", np.moveaxis(tifffile.imread(section), 2, 0))
    shutil.copy(folder / "s2.roi", folder / "s3 left.roi")
    _, ics, other = lab.run(RUN.format(""), model=model_path, folder=folder)
    assert ics["Flag"].startswith("ROI file not used: s3 left.roi")
    assert other["Flag"] == ""


@pytest.mark.usefixtures("_bio_formats")
def test_bio_formats_gives_the_numbers_of_a_tiff(lab, model_path, folder, section, tmp_path):
    pixels = tifffile.imread(section)
    tifffile.imwrite(folder / "s2.TIF", pixels, imagej=True, resolution=(1, 1), metadata={"unit": "um"})
    write_ics(folder / "s3.ics", np.moveaxis(pixels, 2, 0))
    shutil.copy(folder / "s2.roi", folder / "s3.roi")
    tiff, ics, _ = lab.run(RUN.format(""), model=model_path, folder=folder)
    assert ics == tiff | {"Image": "s3.ics"}
    review = (
        "source=results results=&results folder=&folder training=&training image=s3.ics roi=cortex count=4"
    )
    training = tmp_path / "training"
    lab.run(
        f'run("KC Review", "{review}");', results=folder / "kc-results.csv", folder=folder, training=training
    )
    assert "Regions now in" in lab.output


@pytest.mark.usefixtures("_bio_formats")
def test_bio_formats_takes_a_pixel_size_corrections_cells_and_pictures(lab, model_path, section, tmp_path):
    write_ics(tmp_path / "a.ics", np.moveaxis(tifffile.imread(section), 2, 0))
    count = RUN.format(" pixel_size=0.5 cells pictures")
    review = "source=results results=&results folder=&folder training=&training model=&model checked"
    review = f'run("KC Review", "{review} expert=A image=a.ics roi=[whole image] dots=[20,30 90,80]");'
    files = {"results": tmp_path / "kc-results.csv", "training": tmp_path / "training"}
    *_, row = lab.run(count + review + count, model=model_path, folder=tmp_path, **files)
    assert (row["Count"], row["Checked"], row["Area"]) == (2, "A", 480 * 400 / 4)
    assert (tmp_path / "kc-results-cells.csv").read_text().count("a.ics,whole image,") == 2
    assert len(list(tmp_path.glob("kc-results-pictures/*.png"))) == 1
