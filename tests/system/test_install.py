"""A new user's first hour: a fresh clone, a wheel with no extras, and a git URL."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from support import ROOT

import popemu


@pytest.fixture(autouse=True)
def only_what_is_installed(monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)


def test_make_run_works_in_a_fresh_clone(clone, wheels, tmp_path):
    subprocess.run(["git", "clone", "-q", clone, "fresh"], check=True)
    offline = {
        **os.environ,
        "PIP_NO_INDEX": "1",
        "PIP_FIND_LINKS": str(wheels),
        "PYTHON": sys.executable,
    }
    done = subprocess.run(["make", "run"], cwd="fresh", env=offline, capture_output=True, text=True)
    assert "ok: the run fell silent" in done.stdout, done.stderr
    assert not subprocess.check_output(["git", "status", "--porcelain"], cwd="fresh")


def test_the_wheel_is_one_package_with_every_source_file(clone, wheels):
    names = set(zipfile.ZipFile(next(wheels.glob("popemu-*.whl"))).namelist())
    assert {name.split("/")[0] for name in names} == {
        "popemu",
        f"popemu-{popemu.__version__}.dist-info",
    }
    listing = ["git", "ls-files", "popemu", "agents", "network", "scenarios"]
    listed = subprocess.check_output(listing, cwd=clone, text=True).split()
    sources = [name for name in listed if not (clone / name).is_symlink()]
    assert {f"popemu/{name.removeprefix('popemu/')}" for name in sources} <= names


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_with_no_extras_works_from_another_directory(clone, wheels, source):
    subprocess.run([sys.executable, "-m", "venv", "env"], check=True)
    package = f"git+{clone.as_uri()}" if source == "git" else next(wheels.glob("popemu-*.whl"))
    subprocess.run(
        ["env/bin/pip", "install", "-q", "--no-index", "--find-links", wheels, package], check=True
    )

    def call(*words):
        return subprocess.run(["env/bin/popemu", *words], capture_output=True, text=True)

    result = json.loads(call("run", "pairing-i1", "--json", "--report").stdout)
    assert result["digest"] == popemu.run("pairing-i1", engine="inline").digest
    assert call("sweep", "pairing-i1", "--vary", "size=4,40", "--report").returncode == 0
    assert call("verify", "token-as-printed").returncode == 1
    assert "pip install 'popemu[fast]'" in call("run", "pairing-i1", "--engine", "compiled").stderr
    at_root = [os.path.abspath("env/bin/python"), "-c", "import popemu; popemu.load('pairing-i1')"]
    subprocess.run(at_root, cwd=clone, check=True)


def find_python(version):
    """An interpreter of this version that starts. A pyenv shim may be on the PATH and not start."""
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    found = [shutil.which(f"python{version}"), *pyenv.glob(f"versions/{version}.*/bin/python")]
    for python in filter(None, found):
        if not subprocess.run([python, "-c", "import ensurepip"], capture_output=True).returncode:
            return python
    pytest.skip(f"Python {version} is not installed")


@pytest.mark.parametrize("version", ["3.12", "3.13"])
def test_the_wheel_gives_the_same_run_on_a_later_python(clone, wheels, version):
    subprocess.run([find_python(version), "-m", "venv", "env"], check=True)
    install = [Path("env/bin/python").absolute(), ".ci/install.py", *wheels.glob("popemu-*.whl")]
    subprocess.run(install, cwd=clone, check=True)
    command = ["env/bin/popemu", "run", "pairing-i1", "--json", "--report"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
    assert json.loads(done.stdout)["digest"] == popemu.run("pairing-i1", engine="inline").digest


def test_a_checkout_without_links_builds_the_same_wheel(clone, wheels):
    subprocess.run(["git", "clone", "-q", "-c", "core.symlinks=false", clone, "plain"], check=True)
    build = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "--no-index"]
    subprocess.run([*build, "--find-links", wheels, "./plain"], check=True)
    ours, theirs = (next(folder.glob("popemu-*.whl")) for folder in (Path(), wheels))
    assert set(zipfile.ZipFile(ours).namelist()) == set(zipfile.ZipFile(theirs).namelist())


def test_the_checkers_see_into_every_folder(clone):
    """mypy says nothing if it skips a folder, so errors are planted to prove that it does not."""
    subprocess.run(["git", "clone", "-q", clone, "copy"], check=True)
    planted = [
        "agents/events.py",
        "network/models.py",
        "scenarios/formats/rows.py",
        "popemu/cli/runs.py",
    ]
    for name in planted:
        with open(f"copy/{name}", "a") as file:
            file.write('\nimport popemu.runs.tables\nplanted: int = "text"\n')
    tools = ROOT / ".venv" / "bin"
    typing = subprocess.run(
        [tools / "mypy", "-p", "popemu"], cwd="copy", capture_output=True, text=True
    )
    assert all(f"{name}:" in typing.stdout for name in planted)
    linter = [tools / "lint-imports", "--no-cache"]
    layers = subprocess.run(linter, cwd="copy", capture_output=True, text=True)
    for layer in ("agents", "network", "scenarios"):
        assert f"popemu.{layer} is not allowed to import popemu.runs" in layers.stdout
