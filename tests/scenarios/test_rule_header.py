"""The lists of states, inputs and accepting states above a file's rules."""

from pathlib import Path

import pytest
from support import inline, scenario

import popemu


def run(head, **population):
    Path("rules.txt").write_text(f"{head}\nx, y -> z, z;\n")
    section = {"file": "rules.txt", "symmetric": True}
    return inline(scenario("TW", "direct", population or {"x": 2, "y": 2}, protocol=section))


@pytest.mark.parametrize(
    "head",
    [
        "x, y, z;\nx, y;\nz;",
        "A title\nx y z\n\nx y # both\nz",
        "states: x, y, z\ninputs: x, y\naccepting: z",
        'Accepting states = {z}\nInitial states = ["x", "y"]',
    ],
)
def test_lists_give_inputs_and_outputs(head):
    assert (run(head).consensus, run(head, x=2).consensus) == ("true", "false")
    assert any("'z' is not in" in warning for warning in run(head, x=1, y=1, z=1).warnings)


@pytest.mark.parametrize("head", ["x, y, z;", "accepting: z", "States: a study", "Title\n;;"])
def test_a_lone_line_stays_a_title(head):
    result = run(head)
    assert (result.consensus, result.digest) == (None, run("").digest)
    assert "taken for a title" in result.warnings[0]


@pytest.mark.parametrize(
    ("head", "complaint"),
    [
        ("x, y, z\nx, y", "line 2: 'x, y' has no arrow"),
        ("x, y, z\nx, w\nz", "line 2: 'w' is not among"),
        ("x, y\nx\ny", "line 4: 'z' is not among"),
        ("states: x y z\nstates: x", "line 2 lists the states again"),
        ("states: x y z\noutputs: z", "line 2: 'outputs: z' has no arrow or known label"),
    ],
)
def test_doubt_is_refused_with_its_line(head, complaint):
    with pytest.raises(popemu.InputError, match=complaint):
        run(head)
