import re

import pytest

from tests.command import kc, refusal


def test_the_demo_counts_near_the_truth_and_spares_what_was_added_to_it(tmp_path):
    said = kc("demo", cwd=tmp_path).stdout
    assert "simulated" in said
    table = re.findall(r"section-\d+\.tif +(\d+) +([\d.]+)", said)
    assert len(table) == 5
    assert [float(count) for _, count in table] == pytest.approx([int(true) for true, _ in table], rel=0.1)
    assert all((tmp_path / "kc-demo" / name).exists() for name in ("model.kcm", "labels.csv", "report.html"))
    kc("demo", cwd=tmp_path)
    held_out = tmp_path / "kc-demo" / "held-out.csv"
    text = held_out.read_bytes()
    held_out.write_bytes(text + b"mine.tif,3\n")
    assert "other work" in refusal("demo", cwd=tmp_path)
    held_out.write_bytes(text)
    with (tmp_path / "kc-demo" / "labels.csv").open("a") as labels:
        labels.write("mine.tif,3\n")
    assert "other work" in refusal("demo", cwd=tmp_path)


def test_the_demo_does_not_write_into_a_folder_of_other_things(tmp_path):
    (tmp_path / "labels.csv").write_text("mine")
    assert "Name a new folder" in refusal("demo", tmp_path)
    assert (tmp_path / "labels.csv").read_text() == "mine"
