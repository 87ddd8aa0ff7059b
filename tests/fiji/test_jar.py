"""Kernel_Counter.jar: installing, updating and removing the backend, with the small downloads of `mirror`."""

import json
import os
import shutil
import zipfile
from pathlib import Path

import pytest

from kc_backend.fiji.install import scripts
from kc_backend.fiji.install.jar import find_jars
from kc_backend.version import __version__
from release.jar import where_from
from release.wheels import ResolverError
from tests import jvm
from tests.fiji.lab import Desk, from_file
from tests.fiji.mirror import Mirror

pytestmark = [
    pytest.mark.jvm,
    pytest.mark.skipif(os.name != "posix", reason="the downloads are shell scripts"),
]

INSTALL = 'run("KC Setup", "action=install");'
COUNT = 'open(image); run("KC Count", "model=&model");'
LIBRARY, PYTHON = "library-1-py3-none-any.whl", "python+1.tar.gz"
RESTART = """
    IJ.getProperty('kernel-counter')?.backend?.stop()
    ['kernel-counter', 'kernel-counter-launcher'].each { IJ.setProperty(it, null) }
    URL[] urls = jars.collect { new File(it).toURI().toURL() }
    IJ.classLoader = new URLClassLoader(urls, ClassLoader.systemClassLoader)
    stubs.each { name, path -> Menus.commands[name] = 'Script_Command("' + path + '")' }
    null"""


class Computer(Desk):
    """An ImageJ that finds the commands in jars as Fiji does, and keeps backends in `releases`."""

    def __init__(self, folder, display, mirror):
        (folder / "Fiji é/plugins").mkdir(parents=True)
        self.releases = folder / "Smith, José #1/releases"
        variables = {
            "KC_BACKEND_HOME": str(self.releases.parent),
            "UV_PYTHON_DOWNLOADS_JSON_URL": str(mirror.folder / "pythons.json"),
            "UV_CONSTRAINT": "/a/setting/for/other/work",
            "no_proxy": "127.0.0.1",
        }
        # Before Java 18, programs are started in the default character set.
        super().__init__(folder / "Fiji é", display, options=["-Dfile.encoding=UTF-8"], env=variables)

    def restart(self, *jars):
        """Forget all that was loaded, and start again with `jars`."""
        with zipfile.ZipFile(jars[0]) as jar:
            names = [
                name for name in jar.namelist() if name.startswith("scripts/") and name.endswith(".groovy")
            ]
            paths = [jar.extract(name, self.temp) for name in names]
        stubs = {Path(path).stem.replace("_", " "): path for path in paths}
        self.groovy(RESTART, jars=jars, stubs=stubs)
        self.reset()

    def failure(self, code, **variables):
        """The message with which a macro is stopped, without the line breaks of its dialog."""
        return " ".join(super().failure(code, **variables).split())

    def backends(self):
        return sorted(self.releases.glob("*/backend-*"))


@pytest.fixture(scope="module")
def mirror(tmp_path_factory):
    with Mirror(tmp_path_factory.mktemp("downloads")) as server:
        yield server


@pytest.fixture(scope="module")
def jar(mirror, tmp_path_factory):
    return mirror.jar(tmp_path_factory.mktemp("jar") / "é 1", __version__)


@pytest.fixture(scope="module")
def _computer(mirror, display, tmp_path_factory):
    jvm.require()
    with Computer(tmp_path_factory.mktemp("computer"), display, mirror) as running:
        yield running


@pytest.fixture
def computer(_computer, mirror, jar):
    """With the jar, and no backend."""
    mirror.requests.clear()
    mirror.faults.clear()
    _computer.restart(jar)
    for path in _computer.releases.glob("*/*"):
        if path.name.startswith(("backend-", "downloads")):
            shutil.rmtree(path)
        elif path.name == "installed.json":
            path.unlink()
    for claim in _computer.releases.glob("fiji-*.json"):
        claim.unlink()
    return _computer


def test_the_jar_has_every_command_and_file_that_kc_installs(jar):
    with zipfile.ZipFile(jar) as archive:
        names = set(archive.namelist())
    for place in scripts.shipped():
        moved = {scripts.MACROS: f"kernel-counter/macros/{place.name}"}.get(place.parent, place.as_posix())
        assert moved.removeprefix("jars/Lib/") in names


def test_the_build_warns_of_a_mirror_and_refuses_to_give_away_its_password(mirror):
    def built_from(url):
        return where_from({"linux": {"uv": {"url": url}, "python": {"url": url}, "wheels": []}})

    assert built_from("https://files.pythonhosted.org/a.whl") == "It downloads from files.pythonhosted.org."
    assert "do not publish" in where_from({"linux": mirror.system})
    with pytest.raises(ResolverError, match="password"):
        built_from("https://ann:secret@mirror.invalid/a.whl")


def test_nothing_is_downloaded_unasked(computer, mirror, model_path, section):
    assert "action=install" in computer.failure(COUNT, image=section, model=model_path)
    assert "goes only with" in computer.failure('run("KC Setup", "downloads=[/a]");')
    offer = computer.user(
        "user.choose('KC Train'); def shown = user.answer([:], 'Cancel'); user.finish(); shown"
    )
    assert "from 127.0.0.1" in offer["text"]
    assert str(computer.releases) in offer["text"]
    assert "free while it installs, and keeps about" in " ".join(offer["text"].split())
    assert (mirror.requests, computer.backends()) == ([], [])


@pytest.mark.parametrize(
    ("name", "fault", "words"),
    [
        (LIBRARY, "changed", "its hash differs"),
        (LIBRARY, "refused", "Proxy Settings"),
        (PYTHON, "cut", "could not be fetched"),
        (PYTHON, "changed", "Hash mismatch"),
    ],
)
def test_a_bad_download_is_not_used_and_only_it_is_fetched_again(computer, mirror, name, fault, words):
    mirror.faults[name] = fault
    assert words in computer.failure(INSTALL)
    assert computer.backends() == []
    mirror.requests.clear()
    computer.failure(INSTALL)
    assert mirror.requests == [f"/1/{name}"]


def test_cancel_does_not_wait_for_a_silent_server(computer, mirror):
    mirror.faults[LIBRARY] = "silent"
    computer.user(
        """user.choose('KC Setup'); user.answer()
        def waiting = { new File(it, 'downloads').list()?.any { it ==~ /library.*part/ } }
        user.until { new File(folder).listFiles().any(waiting) }
        user.open().contentPane.components.find { it instanceof javax.swing.JButton }.doClick()
        user.until { !user.command.alive }""",
        folder=computer.releases,
    )
    assert computer.backends() == []
    assert computer.user("user.open() == null")


def test_the_bar_moves_until_something_is_done_and_no_step_is_left_showing(computer):
    computer.failure('run("KC Setup", "action=test");')  # This unpacks the jar.
    moving, status = computer.groovy("""
        def loader = IJ.getProperty('kernel-counter-launcher').class.classLoader
        def progress = loader.loadClass('kernelcounter.install.Progress').newInstance(true)
        progress.step('Compiling')
        def moving = [0d, 0.5d].collect {
            progress.fraction(it)
            java.awt.EventQueue.invokeAndWait {}
            progress.bar.indeterminate
        }
        progress.close()
        [moving, IJ.instance.statusLine.text]""")
    assert moving == [True, False]
    assert "Compiling" not in status


def test_proxies_are_taken_from_fiji_or_else_the_environment(computer, mirror, tmp_path):
    settings = {
        "http.proxyHost": "127.0.0.1",
        "http.proxyPort": str(mirror.server_port),
        "http.nonProxyHosts": "",
    }
    computer.groovy("settings.each(System.&setProperty); null", settings=settings)
    try:
        computer.run('run("KC Setup", "action=download system=windows downloads=&folder");', folder=tmp_path)
    finally:
        computer.groovy("settings.keySet().each(System.&clearProperty); null", settings=settings)
    assert [request.startswith("http://") for request in mirror.requests] == [True] * 3
    code = """def loader = IJ.getProperty('kernel-counter-launcher').class.classLoader
        Class downloads = loader.loadClass('kernelcounter.install.Downloads')
        cases.collect { downloads.proxyFor(new URL('https://localhost'), it).address()?.port }"""
    named = {"HTTPS_PROXY": "127.0.0.1:81"}
    cases = [{}, named, {"https_proxy": "http://127.0.0.1:82/"}, named | {"no_proxy": "a, localhost"}]
    assert computer.groovy(code, cases=cases) == [None, 81, 82, None]


def test_two_different_jars_are_refused(computer, mirror, jar, tmp_path):
    other = mirror.jar(tmp_path, "9.0")
    computer.restart(jar, other)
    said = computer.failure(INSTALL)
    assert str(jar) in said
    assert str(other) in said


def test_what_another_fiji_uses_is_kept_or_else_that_is_said(computer, tmp_path):
    other = tmp_path / "Other Fiji"
    other.mkdir()

    def claim(number, fiji, release):
        (computer.releases / f"fiji-{number}.json").write_text(
            json.dumps({"fiji": str(fiji), "release": release})
        )

    computer.failure('run("KC Setup", "action=test");')  # This unpacks the jar.
    (home,) = computer.releases.glob(f"{__version__}-*")
    for number, fiji in enumerate([other, tmp_path / "Moved Fiji"]):
        earlier = computer.releases / f"0.{number}"
        earlier.mkdir()
        (earlier / "release.json").write_text('{"version": "0"}')
        (earlier / "installed.json").write_text('{"python": "python"}')
        claim(number, fiji, earlier.name)
    computer.run('run("KC Setup", "action=remove");')
    assert [path.name for path in computer.releases.glob("0.*")] == ["0.0"]
    assert str(other) not in computer.output
    claim(0, other, home.name)
    computer.run('run("KC Setup", "action=remove");')
    assert str(other) in computer.output
    assert not list(computer.releases.glob("0.*"))
    (home / "release.json").unlink()
    assert "Restart Fiji" in computer.failure(INSTALL)


def test_the_life_of_a_backend(computer, mirror, jar, model_path, section, tmp_path, monkeypatch):
    """It replaces `kc install-fiji`, outlasts a failed update, is updated offline, and is removed."""
    files, rows = {"image": section, "model": model_path}, from_file(model_path, section)
    fiji = computer.home
    scripts.install(fiji)
    edited = fiji / scripts.MACROS / "Count_a_Folder.ijm"
    edited.write_text("mine")
    assert "--uninstall" in computer.failure(COUNT, **files)
    offer, tested = computer.user("""user.choose('KC Train')
        def offer = user.answer()
        user.until { user.open()?.title == 'KC Setup' }
        [offer, user.answer()]""")
    assert "replaces the commands" in offer["text"]
    assert "It works" in tested["text"]
    assert computer.user("user.answer([:], 'Cancel').tap { user.finish() }")["title"] == "KC Train"
    assert not list(fiji.rglob("*.groovy"))
    assert edited.read_text() == "mine"
    assert (fiji / scripts.MACROS / "Count_All_ROIs.ijm").exists()
    (first,) = computer.backends()
    assert list(first.glob("env/lib/*/site-packages/library.py"))
    monkeypatch.setenv("KC_BACKEND_HOME", str(computer.releases.parent))
    shutil.copy(jar, fiji / "plugins")
    assert [found.python for found in find_jars(fiji)] == [str(first / "env/bin/python")]

    fault = tmp_path / "fault"
    fault.touch()
    later = mirror.jar(tmp_path, "9.0", f"import os; assert not os.path.exists({str(fault)!r}), 'a fault'")
    shutil.copy(later, fiji / "plugins")
    # This saves the time that Groovy would take to compile the same scripts again.
    shutil.copytree(first.parent / "compiled", find_jars(fiji)[0].home / "compiled")
    computer.restart(later)
    assert "a fault" in computer.failure(INSTALL)
    assert computer.run(COUNT, **files) == rows
    assert f"so {__version__} is used" in computer.output
    assert computer.backends() == [first]

    fault.unlink()
    offline = 'run("KC Setup", "action=install downloads=&folder");'
    assert "lacks 3 of the 3" in computer.failure(offline, folder=tmp_path)
    computer.run('run("KC Setup", "action=download downloads=&folder");', folder=tmp_path / "stick é")
    shutil.rmtree(next(computer.releases.glob("9.0-*/downloads")))
    mirror.requests.clear()
    computer.run(offline, folder=tmp_path / "stick é")
    assert "Kernel Counter 9.0 on Python" in computer.output
    assert mirror.requests == []
    assert not first.parent.exists()
    computer.reset()
    assert computer.run(COUNT, **files) == rows

    jython = """import sys, ij
sys.classLoader = ij.IJ.getClassLoader()
import kernel_counter
result = map(dict, kernel_counter.count(ij.IJ.openImage(image), model))"""
    computer.restart(later)
    assert computer.jython(jython, **files) == rows

    (record,) = computer.releases.glob("*/installed.json")
    hidden = record.rename(tmp_path / record.name)  # As when another Fiji removes the backend under this one.
    assert "not installed" in computer.failure(COUNT, **files)
    hidden.rename(record)
    computer.run('run("KC Setup", "action=remove");')
    assert (computer.backends(), computer.workers()) == ([], [])
    assert [path.name for path in (fiji / scripts.MACROS).iterdir()] == [edited.name]
    assert "not installed" in computer.failure(COUNT, **files)
