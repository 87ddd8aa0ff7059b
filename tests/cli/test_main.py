import subprocess
import sys

import pytest
from click.testing import CliRunner

from kc_backend.cli.main import kc


def test_help_loads_nothing_heavy():
    code = "import sys, kc_backend.cli.main; print(*{'numpy', 'numba', 'rich', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.strip() == b""


@pytest.mark.parametrize("name", [name for name, command in kc.commands.items() if not command.hidden])
def test_every_option_is_explained(name):
    assert CliRunner().invoke(kc, [name, "--help"]).exit_code == 0
    assert all(one.help for one in kc.commands[name].params if one.param_type_name == "option")
