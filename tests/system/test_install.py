"""A new user's first hour: a fresh clone, a wheel with no extras, and a git URL."""

import json
import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from support import ROOT

import popemu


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
    sources = subprocess.check_output(listing, cwd=clone, text=True).split()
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


def test_the_checkers_see_into_every_folder(clone):
    """mypy says nothing if it skips a folder, so errors are planted to prove that it does not."""
    shutil.copytree(clone, "copy", ignore=shutil.ignore_patterns(".git", "wheels", "build"))
    planted = [
        "agents/events.py",
        "network/kernels/token.py",
        "scenarios/rows.py",
        "popemu/cli/runs.py",
    ]
    for name in planted:
        with open(f"copy/{name}", "a") as file:
            file.write('\nimport popemu.tables\nplanted: int = "text"\n')
    subprocess.run(["make", ".types"], cwd="copy", check=True)
    tools = ROOT / ".venv" / "bin"
    typing = subprocess.run(
        [tools / "mypy", "-p", "popemu"], cwd="copy", capture_output=True, text=True
    )
    assert all(f"{name}:" in typing.stdout for name in planted)
    linter = [tools / "lint-imports", "../pyproject.toml", "--no-cache"]
    layers = subprocess.run(linter, cwd="copy/.types", capture_output=True, text=True)
    for layer in ("agents", "network", "scenarios"):
        assert f"popemu.{layer} is not allowed to import popemu.tables" in layers.stdout
