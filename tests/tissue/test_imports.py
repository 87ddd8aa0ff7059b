import subprocess
import sys


def test_counting_imports_no_methods_learning(model_path, study):
    program = "import sys, kc_backend; kc_backend.count(*sys.argv[1:]); print(*sys.modules)"
    image = min((study / "held-out").iterdir())
    modules = subprocess.check_output([sys.executable, "-c", program, model_path, image], text=True).split()
    ours = [name for name in modules if name.startswith(("kc_backend.tissue.", "kc_backend.methods."))]
    assert "kc_backend.tissue.screening" in ours
    assert not [name for name in ours if name.endswith((".training", ".learning"))]
