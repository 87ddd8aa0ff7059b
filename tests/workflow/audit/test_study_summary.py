"""The record, overlapping ROIs, the table of animals, the methods paragraph and the study's page."""

import hashlib
import json
import re
from dataclasses import replace
from html.parser import HTMLParser
from urllib.parse import unquote

import pytest
from roifile import ImagejRoi, roiwrite

from kc_backend import __version__
from kc_backend.errors import KCError
from kc_backend.io import digests
from kc_backend.io.tables.results import read_results, write_results
from kc_backend.region.result import Result
from kc_backend.report.study_page import methods_paragraph, write_study_page
from kc_backend.workflow.counting import failed_row
from kc_backend.workflow.methods_paragraph import counting_sentences
from kc_backend.workflow.study_summary import summarise_study
from tests.audited import count, table
from tests.command import kc, rows

ROW = Result("a.tif", "CA1", 10, 1, 8, 12, 1e6, 1e6, 10, "micron")


def rectangle(name, left, top, right, bottom):
    return ImagejRoi.frompoints([(left, top), (right, top), (right, bottom), (left, bottom)], name=name)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


def test_counting_leaves_a_record_by_which_nested_rois_are_added_once(model_path, experiment):
    folder, image = experiment.folder, "sections/c1-1.tif"
    atlas = [
        rectangle("CA1", 20, 20, 200, 200),
        rectangle("HPF", 0, 0, 300, 420),
        rectangle("CTX", 300, 0, 480, 420),
    ]
    roiwrite(folder / "atlas.zip", atlas)
    kc("count", model_path, image, "--rois", "atlas.zip", "--pixel-size", 0.9, "-o", "r.csv", cwd=folder)
    record, (_, *outer) = json.loads((folder / "r-record.json").read_bytes()), table(folder / "r.csv")
    assert (record["release"], record["model"]["label"]) == (__version__, outer[0]["Model"])
    assert record["options"]["pixel_size"] == 0.9
    digest = hashlib.sha256((folder / image).read_bytes()).hexdigest()
    assert record["inputs"][0]["file"] == {"path": image, "digest": f"sha256:{digest}"}
    assert "3 regions of 1 image" in record["methods"]
    done = kc("summary", "r.csv", cwd=folder)
    (total,) = rows(done.stdout)
    assert float(total["Count"]) == pytest.approx(sum(float(row["Count"]) for row in outer))
    assert "ROIs overlap: 1 nested" in total["Flag"]
    assert "ROIs overlap" in done.stderr
    summary = summarise_study(folder / "r.csv")
    assert (len(summary.totals(by_roi=True).rows), summary.warnings(by_roi=True)) == (3, [])
    write_results(folder / "r.csv", [row for row in summary.results if row.roi != "HPF"])
    assert summarise_study(folder / "r.csv").totals().rows[0]["Regions"] == 2


def test_rois_that_partly_overlap_are_flagged_and_those_whose_boxes_do_are_not(model, experiment):
    folder = experiment.folder
    halves = [[(0, 0), (400, 0), (0, 400)], [(400, 400), (400, 0), (0, 400)]]
    roiwrite(folder / "sections/c1-1.zip", [ImagejRoi.frompoints(xy, name=str(xy[0])) for xy in halves])
    roiwrite(folder / "sections/t1-1.zip", [rectangle("a", 0, 0, 300, 400), rectangle("b", 200, 0, 400, 400)])
    (half,) = (row.count / 2 for row in count(model, folder) if row.roi == "b")
    control, treated = summarise_study(folder / "results.csv", folder / "groups.csv").totals().rows
    assert "overlap" not in control["Flag"]
    assert f"about {half:.0f} cells are added twice, as in b and a of t1-1.tif" in treated["Flag"]


@pytest.mark.parametrize(
    ("other", "count", "words"),
    [
        ("CA3", 20, "not known whether the ROIs of a.tif"),
        ("whole image", 10, "overlap in"),
        ("CA1 (slice 2)", 20, None),
    ],
)
def test_without_a_record_overlap_is_not_passed_over(tmp_path, other, count, words):
    write_results(tmp_path / "r.csv", [ROW, replace(ROW, roi=other)])
    summary = summarise_study(tmp_path / "r.csv")
    assert summary.totals().rows[0]["Count"] == count
    assert [words in line for line in summary.warnings()] == [True] * bool(words)


def test_a_large_file_is_known_by_pieces_from_end_to_end(tmp_path, monkeypatch):
    monkeypatch.setattr(digests, "_PIECE_BYTES", 4)
    found = set()
    for content in (bytes(9000), bytes(9001), b"x" + bytes(8999), bytes(8999) + b"x"):
        (tmp_path / "slide").write_bytes(content)
        found.add(digests.file_digest(tmp_path / "slide"))
    assert [digest.split(":")[0] for digest in found] == ["sha256-sampled"] * 4


def test_the_tidy_table_has_a_row_for_each_animal_and_region(tmp_path):
    slices = [replace(ROW, image="b.tif", roi=f"ca1 (slice {n})") for n in (1, 2)]
    write_results(tmp_path / "r.csv", [ROW, replace(ROW, roi="CA3"), *slices, replace(ROW, image="c.tif")])
    (tmp_path / "g.csv").write_text("Image;Group;Animal\na.tif;WT;1\nb.tif;wt;1\nc.tif;KO;1")
    animals = summarise_study(tmp_path / "r.csv", tmp_path / "g.csv").animals()
    assert [row[:5] for row in animals.lists()] == [
        ["WT", "1", "CA1", 3, 30],
        ["WT", "1", "CA3", 1, 10],
        ["KO", "1", "CA1", 1, 10],
    ]
    (tmp_path / "g.csv").write_text("image,group,animal\na.tif,WT,1\nb.tif,WT,\nc.tif,KO,2")
    with pytest.raises(KCError, match=r"no animal for b\.tif"):
        summarise_study(tmp_path / "r.csv", tmp_path / "g.csv").animals()


def test_the_methods_claim_only_what_was_done(experiment):
    path = experiment.folder / "results.csv"
    assert "20 boxes per group" in methods_paragraph(experiment.summary())
    plain = methods_paragraph(summarise_study(path))
    assert f"8 regions of 8 images with Kernel Counter {__version__}" in plain
    assert not re.search(r"audit|by hand|marks|\[", plain)
    assert re.search(r"in \d-fold cross-validation by (animal or slide|region),", plain)
    record = summarise_study(path).record
    for groups, held_out, words in (
        (1, "region", "from a single animal or slide"),
        (0, "region", "Whole animals or slides were not held out"),
        (3, "group", "from 3 animals or slides"),
    ):
        other = replace(record, model=record.model._replace(groups=groups, held_out=held_out))
        assert words in " ".join(counting_sentences(other, read_results(path)))
    begun = replace(record, model=record.model._replace(from_marks=5))
    assert "5 regions began from a model's marks" in " ".join(counting_sentences(begun, read_results(path)))
    first, second, _, *others = read_results(path)
    write_results(path, [replace(first, count=1, checked="Ann"), replace(second, count=1), *others])
    changed = methods_paragraph(summarise_study(path))
    for words in (
        "1 region that had been counted went unused",
        "afterwards in 1 region",
        "In 1 region, a count",
    ):
        assert words in changed
    write_results(path, [replace(first, model="other.kcm (00000000)")])
    summary = summarise_study(path)
    assert "[release], using the model other.kcm" in methods_paragraph(summary)
    assert "record was not used" in summary.warnings()[0]


def test_the_page_has_flagged_regions_first_a_picture_of_each_and_a_dot_for_each_animal(experiment):
    folder = experiment.folder
    *others, last = (replace(row, flag="") for row in read_results(folder / "results.csv"))
    write_results(folder / "results.csv", [*others, replace(last, flag="seems out of focus")])
    next((folder / "pictures").glob("c1-1*")).write_bytes(b"damaged")
    write_study_page(folder / "pages/study.html", experiment.summary())
    page = Page(folder / "pages/study.html")
    assert page.text.index(last.image) < page.text.index("Cells per mm²") < page.text.index(others[0].image)
    assert (len(page.all("img")), len(page.all("circle"))) == (7, 4)
    links = [unquote(a["href"]) for a in page.all("a") if not a["href"].startswith("#")]
    assert [(folder / "pages" / link).is_file() for link in links] == [True] * 7
    assert "The audit of 20 boxes" in page.text
    assert "densities per mm²" in page.text


def test_names_stay_text_on_the_page_and_uncalibrated_rows_are_plotted(tmp_path):
    name = '<img src="x">$a_{b$ 脳'
    row = replace(ROW, image=name, roi=name, flag=name, unit="pixel", density=None)
    write_results(tmp_path / "r.csv", [row, failed_row("b.tif", "cut short")])
    write_study_page(tmp_path / "study.html", summarise_study(tmp_path / "r.csv"))
    page = Page(tmp_path / "study.html")
    assert (page.all("img"), len(page.all("circle"))) == ([], 1)
    assert page.text.index("cut short") < page.text.index(name) < page.text.index("per megapixel")
    assert "mm²" not in page.text
