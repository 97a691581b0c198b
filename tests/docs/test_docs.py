"""The docs' examples run.

In each page, in order: a block whose first line is `# name.ext` is saved as that file; any other
`python` block is executed; and in a `console` block each `$` line is run, and what stands beneath
it must appear in its output. `sh` blocks are for things such as installing, and are not run here.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

from popemu.network.adversary import Adversary
from popemu.network.faults import Fault, Partition
from popemu.network.schedulers import schedulers
from popemu.scenarios import schema

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```(python|console)", p.read_text())],
    ids=lambda p: p.name,
)
def test_examples(page):
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    program = []
    for language, text in BLOCK.findall(page.read_text()):
        if file := re.match(r"# ([\w-]+\.\w+)\n", text):
            Path(file[1]).write_text(text)
        elif language == "python":
            program.append(text)
        for example in (
            re.split(r"^\$ ", text, flags=re.MULTILINE)[1:] if language == "console" else ()
        ):
            line, *expected = example.splitlines()
            done = subprocess.run(line, shell=True, env=environment, capture_output=True, text=True)
            output = done.stdout + done.stderr
            assert done.returncode == 0 or expected, output
            for wanted in expected:
                assert re.search(".*".join(map(re.escape, wanted.strip().split("..."))), output), (
                    output
                )
    done = subprocess.run(
        [sys.executable, "-c", "\n".join(program)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def test_links_lead_somewhere_and_every_page_is_listed():
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
    assert all(f"docs/{page.name}" in PAGES[0].read_text() for page in PAGES[1:])


def test_every_scenario_key_is_documented():
    sections = [
        schema.Scenario,
        schema.ProtocolSection,
        schema.SimulatorSection,
        schema.Stop,
        schema.Expect,
    ]
    text = (ROOT / "docs" / "scenarios.md").read_text()
    for section in (*sections, Adversary, Fault, Partition, *schedulers().values()):
        for name, field in section.model_fields.items():
            assert re.search(rf"`\[*{field.alias or name}\b", text), name
