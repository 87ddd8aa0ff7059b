"""ImageJ as a lab uses it, and the same counts by the route of `kc count` to compare with."""

from pathlib import Path

import psutil
import pytest

import kc_backend
from tests import jvm

# A decimal-comma locale, and a code page that cannot spell the paths, for every test.
_OPTIONS = (
    "-Duser.language=de",
    "-Duser.country=DE",
    "-Dfile.encoding=windows-1252",
    "-XX:TieredStopAtLevel=1",
)
_IMPORTS = (
    "import ij.*; import ij.gui.*; import ij.process.*; import ij.measure.*; import ij.plugin.frame.*\n"
)


CLIENT = """def client = IJ.getProperty('kernel-counter') ?:
    evaluate(new File(Prefs.imageJDir, 'kernel-counter/load.groovy'))
"""


class Lab(jvm.ImageJ):
    def __init__(self, home, options=(), **more):
        super().__init__(home, options=(*_OPTIONS, *options), **more)
        self.home = home

    def groovy(self, code, **variables):
        return super().groovy(_IMPORTS + code, **variables)

    def run(self, code, **variables):
        """Run a macro in batch mode, with text `variables` set first. Returns the Results table."""
        self.macro(_assignments(variables) + "setBatchMode(true);\n" + code)
        printed = self.output
        rows = self.rows()
        self.output = printed
        return rows

    def failure(self, code, **variables):
        """The message with which a macro is stopped."""
        with pytest.raises(jvm.ScriptError) as stopped:
            self.run(code + '\nprint("went " + "on");', **variables)
        assert "went on" not in self.output
        assert "Exception" not in self.output
        return str(stopped.value).split("\nMacro Error")[0]

    def rows(self):
        return self.groovy("""
            def table = ResultsTable.resultsTable
            (0..<table.size()).collect { int row ->
                (table.headings - 'Label').collectEntries { String column ->
                    double value = table.getValue(column, row)
                    String text = table.getStringValue(column, row)
                    boolean words = text || column in ['Image', 'ROI', 'Unit', 'Flag', 'Checked', 'Model']
                    [column, !value.naN ? value : words ? text : null]
                }
            }""")

    def reset(self):
        self.groovy("""
            if (IJ.instance) java.awt.Window.windows.findAll { it instanceof java.awt.Dialog }*.dispose()
            ResultsTable.resultsTable.reset()
            ['KC Cells', 'KC Results'].each { WindowManager.getFrame(it)?.close(false) }
            def scripts = IJ.getProperty('kernel-counter')?.class?.classLoader
            scripts?.loadClass('kernelcounter.Form')?.UNFINISHED?.clear()
            RoiManager.rawInstance?.close()
            WindowManager.getIDList()?.collect { WindowManager.getImage(it) }?.each { image ->
                image.@roi = null  // Closing, or deleting it, would ask about a multi-point selection.
                image.tap { changes = false }.close()
            }
            new ij.macro.Interpreter().run('setBatchMode(false);')
            null""")

    def workers(self):
        return psutil.Process(self.process.pid).children()

    def leftovers(self):
        return list(self.temp.glob("kernel-counter*/*"))


class Desk(Lab):
    """With windows, and the user of user.groovy in front of them."""

    def __init__(self, home, display, **more):
        super().__init__(home, display=display, timeout=120, **more)
        self.groovy(
            "IJ.setProperty('user', evaluate(new File(path))); null",
            path=Path(__file__).with_name("user.groovy"),
        )

    def macro(self, code, argument=""):
        self.groovy("IJ.log('\\\\Clear')")
        super().macro(code, argument)
        self.output = self.groovy("IJ.log") or ""
        return self.output

    def user(self, code, **variables):
        """Run Groovy in which `user` clicks and types."""
        return self.groovy(f"def user = IJ.getProperty('user')\n{code}", **variables)


def from_file(model, image, rois=None, **reading):
    """The rows of `kc count`, to compare with `==`."""
    results = kc_backend.count(model, image, rois, whole=rois is None, **reading)
    return about(result.as_row() for result in results)


def about(rows):
    """`rows`, equal to any that differ only as a number does after being written in a file."""
    return [
        {k: pytest.approx(v, rel=1e-9) if isinstance(v, float) else v for k, v in row.items()} for row in rows
    ]


def _assignments(variables):
    def literal(value):
        return str(value).replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n").replace("\t", "\\t")

    return "".join(f'{name} = "{literal(value)}";\n' for name, value in variables.items())
