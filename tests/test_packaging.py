"""The wheel holds all that an installed copy needs."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def test_the_wheel_works_away_from_the_checkout(tmp_path, model_path):
    build = [sys.executable, "-m", "hatchling", "build", "--target", "wheel", "--directory", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = set(wheel.namelist())
        wheel.extractall(tmp_path / "site")
    shipped = [path for folder in ("fiji_scripts", "macros") for path in (ROOT / folder).rglob("*.*")]
    wanted = {
        f"kc_backend/{path.relative_to(ROOT).as_posix()}" for path in shipped if "pycache" not in str(path)
    }
    assert wanted | {"kc_backend/report/page.html", "kc_backend/__init__.pyi"} <= names
    code = "import sys, kc_backend as k; print(k.__file__, k.load_model(sys.argv[1]).settings.method)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    said = subprocess.check_output(
        [sys.executable, "-c", code, model_path], cwd=tmp_path, env=environment, text=True
    )
    assert said.split() == [str(tmp_path / "site" / "kc_backend" / "__init__.py"), "auto"]
