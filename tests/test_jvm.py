"""The harness must tell success from failure, or no other JVM test means anything."""

import pytest

from tests import jvm


@pytest.mark.jvm
def test_each_language_gives_values_and_failures():
    jvm.require()
    with jvm.ImageJ() as imagej:
        assert imagej.groovy("[ij.IJ.version, text, Double.NaN]", text="µ脳") == ["1.54p", "µ脳", None]
        assert imagej.jython("result = [number + 1, u'\\xb5']", number=1) == [2, "µ"]
        assert (
            imagej.macro('newImage("a", "8-bit", 9, 9, 1); run("Add...", "value=1"); print(getWidth);')
            == "9\n"
        )
        for run, code in ((imagej.groovy, "1 / 0"), (imagej.jython, "1 / 0"), (imagej.macro, "nonsense();")):
            with pytest.raises(jvm.ScriptError):
                run(code)


@pytest.mark.parametrize(("ci", "outcome"), [("", pytest.skip.Exception), ("true", pytest.fail.Exception)])
def test_ci_may_not_skip(monkeypatch, ci, outcome):
    def missing():
        raise jvm.UnavailableError("no Java")

    monkeypatch.setenv("CI", ci)
    with pytest.raises(outcome, match="no Java"):
        jvm.require(missing)
