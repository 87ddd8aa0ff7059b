"""The macro for plain ImageJ, in a Java whose default character set is not UTF-8, as `Lab`'s is not."""

import subprocess
import sys

import pytest

from kc_backend.fiji.install.scripts import MACROS


@pytest.mark.jvm
def test_the_table_is_read_as_utf8(lab, tmp_path):
    text = "Unit,µm 脳 🧠"
    (tmp_path / "a.csv").write_text(text, encoding="utf-8-sig")
    source = (lab.home / MACROS / "Count_with_plain_ImageJ.ijm").read_text()
    functions = source[source.index("function ") :]
    assert lab.macro(f"print(openUtf8(getArgument()));\n{functions}", str(tmp_path / "a.csv")).strip() == text


@pytest.mark.parametrize(("charset", "shown"), [("Cp1252", b"\xe9 \\u8133"), ("x-Unknown", "é 脳".encode())])
def test_messages_come_in_javas_character_set(charset, shown):
    command = [sys.executable, "-m", "kc_backend", "for-macro", f"--java-charset={charset}"]
    assert shown in subprocess.run([*command, "é 脳"], capture_output=True).stdout
