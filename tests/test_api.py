import re
import subprocess
import sys
from pathlib import Path

import pytest

import kc_backend


def test_the_example_counts_each_image(study):
    example = Path(__file__).parents[1] / "examples" / "python_count.py"
    said = subprocess.check_output(
        [sys.executable, example, study / "labels.csv", study / "held-out"], text=True
    )
    assert [line.split(":")[0] for line in said.splitlines()[1:]] == ["section-01.tif", "section-02.tif"]


def test_the_examples_import_only_public_modules():
    text = "".join(path.read_text() for path in (Path(__file__).parents[1] / "examples").glob("*.py"))
    assert set(re.findall(r"(?:from|import) kc_backend\.(\S+)", text)) == {"imagej", "paper"}


def test_one_bad_file_raises_and_among_others_gets_a_row(model_path, study, tmp_path):
    (tmp_path / "bad.png").write_bytes(b"nonsense")
    with pytest.raises(kc_backend.KCError, match="bad"):
        kc_backend.count(model_path, tmp_path / "bad.png")
    bad, *good = kc_backend.count(model_path, [tmp_path / "bad.png", study / "held-out"])
    assert (bad.count, len(good)) == (None, 2)


def test_a_misspelt_option_is_not_ignored(study):
    with pytest.raises(TypeError, match="pixelsize"):
        kc_backend.train(study / "labels.csv", pixelsize=1)
