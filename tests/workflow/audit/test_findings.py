"""What `kc summary --audit` makes of the expert's counts, and what it refuses."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import openpyxl
import pytest

from kc_backend.errors import KCError
from kc_backend.io.audit.answers import write_counts
from kc_backend.io.audit.storing import read_audit
from kc_backend.io.tables.results import read_results, write_results
from kc_backend.report.audit_words import sentences
from kc_backend.report.study_page import methods_paragraph
from kc_backend.workflow.study_summary import summarise_study
from tests.audited import fill_in, table
from tests.command import kc, refusal, rows


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def change_first_row(experiment, **changes):
    first, *others = read_results(experiment.folder / "results.csv")
    write_results(experiment.folder / "results.csv", [replace(first, **changes), *others])


def test_the_commands_take_away_an_effect_that_only_the_model_made(model_path, experiment):
    folder, truth = experiment.folder, sum(map(len, experiment.dots.values())) / 2
    how = ["--groups", "groups.csv"]
    kc("audit", model_path, "sections", *how, "--boxes", 30, "--seed", 3, "-o", "new", cwd=folder)
    counts = fill_in(folder / "new", experiment.dots)
    done = kc("summary", "results.csv", *how, "--audit", "new", "--precision", 1, cwd=folder)
    control, treated = rows(done.stdout)
    assert float(treated["Count"]) < 0.85 * float(control["Count"])
    for row in control, treated:
        assert float(row["AuditedLow"]) <= truth <= float(row["AuditedHigh"])
        assert float(row["AuditedDensity"]) == pytest.approx(
            1e6 * float(row["Audited"]) / float(row["Tissue"]), 1e-4
        )
    assert "the model's bias differs between the groups" in done.stderr
    ((in_all, more),) = re.findall(r"For ±1%.* (\d+) boxes per group in all.* adds up to (\d+)", done.stderr)
    assert int(in_all) == 30 + int(more)
    assert f"Added {len(counts)} boxes" in kc("audit", "-o", "new", "--add-to", "training", cwd=folder).stdout
    assert "one of the inputs" in refusal(
        "summary", "results.csv", "--audit", "new", "-o", "new/boxes.csv", cwd=folder
    )


def test_a_bias_that_both_groups_share_is_no_difference(experiment):
    boxes = read_audit(experiment.audit).boxes
    write_counts(experiment.audit, boxes, {box.name: round(2 * box.model) for box in boxes})
    summary = experiment.summary()
    words = " ".join(sentences(summary.findings))
    assert "finds no clear difference" in words
    assert words.count("50% too low") == 2
    assert [row["Correction"] for row in summary.animals().rows] == pytest.approx([2] * 4, rel=0.02)


def test_a_wide_interval_is_not_called_agreement(experiment):
    fill_in(experiment.audit, experiment.dots, slice(10))
    summary = experiment.summary()
    row = summary.totals().rows[0]
    low, high = 1 - row["Count"] / row["AuditedHigh"], row["Count"] / row["AuditedLow"] - 1
    words = " ".join(sentences(summary.findings))
    assert f"cannot exclude one from {low:.0%} too low to {high:.0%} too high" in words
    assert "For ±10%" in words


def test_stopping_early_widens_the_interval_and_is_said(experiment):
    whole = experiment.summary().totals().rows[1]
    fill_in(experiment.audit, experiment.dots, slice(24))
    summary = experiment.summary()
    half = summary.totals().rows[1]
    assert half["AuditedLow"] < whole["Audited"] < half["AuditedHigh"]
    assert half["AuditedHigh"] - half["AuditedLow"] > whole["AuditedHigh"] - whole["AuditedLow"]
    assert f"audit unfinished: {half['Boxes']} of 20 boxes" in half["Flag"]
    assert all("audit unfinished" in row["Flag"] for row in summary.animals().rows)
    assert "Of these 40, 24 were counted" in methods_paragraph(summary)
    assert "the interval is only rough in" in methods_paragraph(summary)
    fill_in(experiment.audit, experiment.dots, slice(2))
    summary = experiment.summary()
    assert [row["Audited"] for row in summary.totals().rows] == [None, None]
    assert "cannot be compared" in " ".join(sentences(summary.findings))


def test_one_skipped_box_is_flagged_and_many_are_refused(experiment):
    boxes = read_audit(experiment.audit).boxes
    write_counts(experiment.audit, boxes, {boxes[3].name: None})
    assert all("1 skipped" in row["Flag"] for row in experiment.summary().totals().rows)
    fill_in(experiment.audit, experiment.dots, slice(0, None, 2))
    with pytest.raises(KCError, match=f"skips 19 boxes .{boxes[1].name}"):
        experiment.summary()


def test_the_table_may_come_back_from_excel_in_any_shape(experiment):
    expected, path = experiment.summary().totals(), experiment.audit / "boxes.csv"
    answers = table(path)[::-1]
    lines = [f"hard;{row['count']},0;{row['box'].upper()}.png" for row in answers]
    path.write_text("\r\n".join(["My counts;;", "Note;Count;Box", *lines, ";;"]), "utf-16")
    assert experiment.summary().totals() == expected
    write_counts(experiment.audit, read_audit(experiment.audit).boxes, {answers[0]["box"]: 2.5})
    assert path.read_text().splitlines()[:3] == [
        "My counts;;",
        "Note;Count;Box",
        re.sub(";.*;", ";2,5;", lines[0]),
    ]
    book = openpyxl.Workbook()
    for row in [("box", "count"), *((row["box"], int(row["count"])) for row in answers)]:
        book.active.append(row)
    book.save(path.with_suffix(".xlsx"))
    with pytest.raises(KCError, match="two counts"):
        experiment.summary()
    fill_in(experiment.audit, experiment.dots, slice(0))
    assert experiment.summary().totals() == expected


def first_count(text):
    def change(experiment):
        path = experiment.audit / "boxes.csv"
        path.write_text(re.sub(r",\d+", f",{text}", path.read_text(), count=1))

    return change


SPOILT = {
    "no counts yet": lambda e: fill_in(e.audit, e.dots, slice(0)),
    "cannot hold -1": first_count("-1"),
    "'3-5' is not a number": first_count("3-5"),
    "has no box": lambda e: edit(e.audit / "boxes.csv", "box-0001-", "box-0001-x"),
    "has no boxes.csv": lambda e: (e.audit / "boxes.csv").unlink(),
    "key.csv was changed": lambda e: edit(e.audit / "key.csv", ".tif,", ".tif,1"),
    "is no audit": lambda e: (e.audit / "audit.json").unlink(),
    "damaged": lambda e: edit(e.audit / "audit.json", '"round": 0', '"round": 7'),
    "later release": lambda e: edit(e.audit / "audit.json", '"version": 1', '"version": 2'),
    "another model": lambda e: change_first_row(e, model="model.kcm (00000000)"),
    "did not sample": lambda e: change_first_row(e, roi="CA1"),
    "have no count of": lambda e: change_first_row(e, count=None),
    "The tissue of": lambda e: change_first_row(e, tissue=5.0),
    "put your name in Checked": lambda e: change_first_row(e, count=3.0),
    "has changed since": lambda e: shutil.copy(
        e.folder / "sections/c1-2.tif", e.folder / "sections/c1-1.tif"
    ),
    "between the count and the audit": lambda e: edit(
        e.folder / "results-record.json", "sha256:", "sha256:0"
    ),
    "other groups": lambda e: edit(e.folder / "groups.csv", "c2-1.tif,control", "c2-1.tif,treated"),
}


@pytest.mark.parametrize("words", SPOILT)
def test_what_does_not_fit_is_refused(experiment, words):
    SPOILT[words](experiment)
    with pytest.raises(KCError, match=words):
        experiment.summary()


def test_renaming_checking_and_hiding_the_key_change_no_audited_count(experiment):
    before = [row["Audited"] for row in experiment.summary().totals().rows]
    groups = experiment.folder / "groups.csv"
    groups.write_text(groups.read_text().replace("treated", "LPS"))
    edit(experiment.folder / "results.csv", "model.kcm", "renamed.kcm")
    change_first_row(experiment, count=3.0, checked="Ann")
    (experiment.audit / "key.csv").unlink()
    (experiment.folder / "results-record.json").unlink()
    shutil.rmtree(experiment.folder / "sections")
    assert [row["Audited"] for row in experiment.summary().totals().rows] == before


def test_an_audit_and_a_record_of_format_1_give_what_they_did():
    kept = Path(__file__).with_name("kept")
    summary = summarise_study(kept / "results.csv", kept / "groups.csv", audit=kept / "audit")
    assert summary.record.model.regions == 8
    for row, old in zip(summary.totals().rows, table(kept / "totals.csv"), strict=True):
        for column in ("Regions", "Count", "Audited", "AuditedLow", "AuditedHigh", "Boxes"):
            assert row[column] == pytest.approx(float(old[column]), abs=0.002)


def test_rows_corrected_by_hand_hide_no_bias_of_the_model(experiment):
    before = experiment.summary()
    change_first_row(experiment, count=300.0, checked="Ann")
    after = experiment.summary()
    assert after.findings.comparisons()[0].distortion == before.findings.comparisons()[0].distortion
    corrections = [[row["Correction"] for row in one.animals().rows] for one in (before, after)]
    assert corrections[1] == [None, *corrections[0][1:]]


@pytest.mark.parametrize(("error", "words"), [(150, "too wide to say"), (15, "to any amount)")])
def test_an_interval_that_starts_at_no_cells_is_put_in_words(experiment, error, words):
    """As when a few boxes are all empty, and the model's count of the rest stands."""
    findings = experiment.summary().findings
    group = findings.groups[0]
    total = group.total._replace(value=10.0, error=error, skewness=0.0, seen=0.0)
    group = group._replace(row=group.row | {"Count": 100}, total=total)
    assert words in " ".join(sentences(findings._replace(groups=[group, findings.groups[1]])))
