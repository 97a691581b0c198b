"""What docs/contributing.md says to add is added to a copy of the source, and then works."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

pytestmark = pytest.mark.slow
PAGE = (ROOT / "docs" / "contributing.md").read_text()
# The map takes a minute, so only the new model and one old one are left in it.
MAIN = """
import sys
from popemu.cli import main
from popemu.network.models import MODELS
for name in MODELS.keys() - {"I5", "T3"} if sys.argv[1] == "map" else ():
    del MODELS[name]
main()
"""


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("source")
    shutil.copytree(ROOT / "popemu", folder / "popemu", ignore=shutil.ignore_patterns("*.nb?"))
    package = folder / "popemu"
    for name, text in re.findall(r"```python\n# (\S+)\n(.*?)```", PAGE, re.DOTALL):
        (package / name).write_text(text)
    models = package / "network" / "models.py"
    row = re.search(r"^Model\(.*", PAGE, re.MULTILINE)[0]
    models.write_text(models.read_text().replace("\n)}", f"\n    {row}\n)}}"))
    return package


@pytest.fixture
def call(source):
    def popemu(words):
        done = subprocess.run(
            [sys.executable, "-c", MAIN, *words.split(), "--json"],
            env={**os.environ, "PYTHONPATH": str(source.parent)},
            capture_output=True,
            text=True,
        )
        assert done.stdout, done.stderr
        return json.loads(done.stdout)

    return popemu


NEW = "pairing-i1 --set size=3 --set model=I5 --set simulator.name=auto"
IDS = "--set simulator.unique_ids=true"


def test_the_three_run_and_verify_together(call):
    words = f"{NEW} {IDS} --set scheduler.kind=neighbours --set scheduler.stride=2"
    result = call(f"run {words}")
    assert (result["verdict"], result["simulator"], result["omissions"] > 0) == ("ok", "ids5", True)
    assert call(f"run {words} --engine inline")["digest"] == result["digest"]
    assert call(f"audit {result['out']}")["verdict"] == call(f"verify {words}")["verdict"] == "ok"
    assert "has no kernel" in call(f"run {words} --engine compiled")["error"]
    assert "unsafe = true" in call(f"run {NEW}")["error"]


def test_list_models_and_map_show_them_and_cite_no_theorem_that_does_not_apply(call):
    listed = call("list")
    assert "ids5" in listed["simulators"] and "neighbours" in listed["schedulers"]
    assert list(call("models")["models"]["I5"]["map"].values()) == ["unknown"] * 3 + ["ids5"]
    derived = call("map")
    statuses = [entry["status"] for entry in derived["entries"] if entry["model"] == "I5"]
    assert (derived["verdict"], statuses) == ("ok", ["unknown"] * 3 + ["verified"])


def test_a_class_gets_one_verdict_wherever_its_file_is(source, call):
    text = (ROOT / "tests" / "faulty.py").read_text()
    Path("mine.py").write_text(text)
    labelled = text.replace("class Relay(Plain):", "class Relay(Plain):\n    label = 'relay'")
    (source / "agents" / "simulators" / "relay.py").write_text(labelled)
    Path("s.toml").write_text(
        'model = "TW"\nprotocol.rules = ["a b -> c d", "z b -> z e"]\nseed = 1\n'
        'population = { a = 1, b = 2, z = 1 }\nscheduler.script = "0>1 1>3 2>3"\n'
    )
    for command in ("run", "verify"):
        inside, outside = (
            call(f"{command} s.toml {IDS} --set simulator.name={name}")
            for name in ("relay", "mine.py:Relay")
        )
        assert inside["verdict"] == "ok"
        for key in ("verdict", "violations", "digest", "configurations"):
            assert inside.get(key) == outside.get(key)
