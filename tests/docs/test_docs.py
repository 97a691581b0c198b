"""The docs' examples run.

In each page, in order: a block whose first line is `# name.ext` is saved as that file; any other
`python` block is executed; and in a `console` block each `$` line is run. What stands beneath it
must appear in its output, and it must exit with the status of the verdict shown there, or else 0.
`sh` blocks are for things such as installing, and are not run here.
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
STATUS = {"ok": 0, "violated": 1, "error": 2, "inconclusive": 3}


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if re.search("```(python|console)", p.read_text())],
    ids=lambda p: p.name,
)
def test_examples(page):
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    program = []
    for language, text in BLOCK.findall(page.read_text()):
        if file := re.match(r"# ([\w/-]+\.\w+)\n", text):
            Path(file[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(file[1]).write_text(text)
        elif language == "python":
            program.append(text)
        for example in (
            re.split(r"^\$ ", text, flags=re.MULTILINE)[1:] if language == "console" else ()
        ):
            line, *expected = example.splitlines()
            done = subprocess.run(line, shell=True, env=environment, capture_output=True, text=True)
            output = done.stdout + done.stderr
            shown = [STATUS[word] for text in expected if (word := text.split(":")[0]) in STATUS]
            assert done.returncode == [0, *shown][-1], output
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


@pytest.mark.parametrize(
    ("heading", "section"),
    [
        ("Scenarios", schema.Scenario),
        ("[protocol]", schema.ProtocolSection),
        ("[simulator]", schema.SimulatorSection),
        ("[adversary]", Adversary),
        ("[[partitions]]", Partition),
        ("[[faults]]", Fault),
        ("[stop]", schema.Stop),
        ("[expect]", schema.Expect),
        *(("[scheduler]", kind) for kind in schedulers().values()),
    ],
)
def test_every_scenario_key_is_documented_in_its_own_section(heading, section):
    page = (ROOT / "docs" / "scenarios.md").read_text()
    _, *parts = re.split(r"^##? `?([A-Z\[][^`\n]*)`?$", page, flags=re.MULTILINE)
    texts = dict(zip(parts[::2], parts[1::2], strict=True))
    text = texts[heading]
    if heading == "[scheduler]":
        kind = section.model_fields["kind"].default
        text = "".join(re.findall(rf'^\| `(?:kind|"{kind}")` .*', text, re.MULTILINE))
    for name, field in section.model_fields.items():
        key = field.alias or name
        has_heading = section is schema.Scenario and {f"[{key}]", f"[[{key}]]"} & texts.keys()
        assert has_heading or re.search(rf"`\[*{key}\b", text), key
