import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.parent.name == "system":
            item.add_marker(pytest.mark.system)
            item.add_marker(pytest.mark.timeout(1500))


@pytest.fixture(scope="session")
def require():
    def check(available, what):
        if not available:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"this needs {what}")

    return check


@pytest.fixture(scope="session")
def clone(tmp_path_factory):
    """The working tree as a git repository of its own, with nothing built in it."""
    folder = tmp_path_factory.mktemp("clone") / "popemu"
    listing = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in filter(None, subprocess.check_output(listing, cwd=ROOT, text=True).split("\0")):
        if (ROOT / name).is_file() or (ROOT / name).is_symlink():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name, follow_symlinks=False)
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "test"]):
        subprocess.run(["git", *command], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="session")
def wheels(clone):
    pip = [sys.executable, "-m", "pip", "wheel", "--quiet", "--constraint", "constraints.txt"]
    subprocess.run([*pip, "--wheel-dir", "wheels", ".", "setuptools"], cwd=clone, check=True)
    return clone / "wheels"
