"""The command's promises: exit statuses, one clear message, and plain output."""

import json
import os
import pty
import re
import subprocess
from pathlib import Path

import pytest
from support import COMMAND, command

import popemu
from popemu.engines import table
from popemu.search import hunting, verifying
from popemu.sweeps import on_dask


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("adversary.rat=0.5", "adversary.rat = 0.5 is not a known key; did you mean 'rate'"),
        ("modle=I1", "modle = 'I1' is not a known key; did you mean 'model'"),
        ("model=I9", "model = 'I9' is not a model; choose from TW"),
        ("population.spnt=1", "'spnt' is not a state.*did you mean 'spent'"),
        ("population.c=-1", "population.c = -1: must be a whole number"),
        ("population.c=2.5", "population.c = 2.5: must be a whole number"),
        ("population={p=1}", "population has 1 agent; it needs at least 2"),
        ("model=IT|size=2|simulator.name=token", "'token' needs at least 3 agents.*use 'auto'"),
        ('protocol.rules=["c p -> c c", "c p -> p p"]', r"rules\[1\].*conflicts with.*keep one"),
        ("scheduler.script=0>1!s", "'0>1!s', has a mark that I1 does not have; use !"),
        ("scheduler.script=0>8", "names agent 8; the agents are 0 to 7"),
        ("adversary.sides=starter", "adversary.sides = 'starter' is a mark that I1 does not have"),
        ("adversary.rate=1.5", "adversary.rate = 1.5: must be a number from 0 to 1"),
        ("adversary.kind=eventually", "add until or budget"),
        ("protocol.file=gone.json", "protocol.file .*gone.json does not exist"),
        ('expect.always=["cz <= 3"]', "'cz' is not a state"),
        ("simulator.name=lock", "did you mean 'locks'"),
        ("adversary.size=9", "size belongs at the top of the file"),
        ("rate=.5", "rate = 0.5 is not a known key here; did you mean adversary.rate"),
        ("scheduler.laps=2", "scheduler.laps = 2 needs kind = 'contacts'"),
        ("seed", "must be KEY=VALUE"),
    ],
)
def test_bad_input_gets_exit_2_and_one_message(cli, setting, message):
    status, output, complaint = cli(
        "run", "pairing-i1", *(f"--set={s}" for s in setting.split("|"))
    )
    assert (status, output, complaint.count("\n"), os.listdir()) == (2, "", 1, [])
    assert re.search(message, complaint)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("run pairing-i2", "did you mean 'pairing-i1'"),
        ("run gone.toml", "does not exist"),
        ("run pairing-i1 --engine inlin", "did you mean 'inline'"),
        ("audit .", "is not a run folder"),
        ("report gone", "does not exist"),
        ("export . count", "did you mean 'counts'"),
        ("attack pairing-i1", "set model = 'T3'"),
        ("sweep pairing-i1 --vary adversary.rate=0.1,7", "rate = 7"),
        ("agent --keys .", "`popemu keys` makes one"),
    ],
)
def test_bad_arguments(cli, words, message):
    status, _, complaint = cli(*words.split())
    assert (status, message in complaint) == (2, True)


@pytest.mark.parametrize(
    ("words", "status", "keys"),
    [
        (
            "run pairing-i1",
            0,
            "violations encounters omissions simulated changes states counts names "
            "simulator seed engine seconds out digest",
        ),
        ("run pairing-unprotected", 1, "violations"),
        ("run pairing-i1 --set stop.max_encounters=9", 3, "unsettled"),
        ("verify locks-as-printed", 1, "violations counterexample steps configurations"),
        ("attack counter-wrapping", 1, "violations counterexample steps"),
        ("hunt pairing-i1 --runs 2", 3, "violations"),
    ],
)
def test_json_is_one_object_and_is_what_was_saved(cli, words, status, keys):
    first, second = (cli(*words.split(), "--json") for _ in range(2))
    result = json.loads(first[1])
    assert (first[0], {"verdict", *keys.split()} - result.keys()) == (status, set())
    assert json.loads(Path(result["out"], "result.json").read_text()) == result
    assert result["out"] != json.loads(second[1])["out"]


def test_init_writes_a_scenario_that_runs_and_overwrites_nothing(cli):
    assert [cli("init")[0], cli("run", "scenario.toml")[0], cli("init")[0]] == [0, 0, 2]


def test_list_and_models(cli):
    assert all(name in cli("list")[1] for names in popemu.bundled().values() for name in names)
    assert re.search(r"T1 +none \(Theorem 2\) +none \(Theorem 2\) +arrays +ids", cli("models")[1])


def test_a_seed_is_drawn_printed_and_saved(cli):
    _, output, remarks = cli(
        "run", "pairing-i1", "--set", "seed=none", "--engine", "inline", "--json"
    )
    result = json.loads(output)
    assert remarks.startswith(f"seed {result['seed']}:")
    assert popemu.load(result["out"]).seed == result["seed"]


def test_help_version_and_completion(cli):
    assert re.search(r"Find faults:\n  verify ", cli("--help")[1])
    assert cli("--version")[1] == f"popemu {popemu.__version__}\n"
    assert f"[default: {verifying.MAX_CONFIGURATIONS}]" in " ".join(
        cli("verify", "--help")[1].split()
    )
    assert f"[default: {hunting.SECONDS:g}]" in " ".join(cli("hunt", "--help")[1].split())
    asking = {
        "_POPEMU_COMPLETE": "complete_bash",
        "COMP_WORDS": "popemu run pairing-i",
        "COMP_CWORD": "2",
    }
    assert command(env={**os.environ, **asking}).stdout.split() == ["pairing-i1"]


@pytest.mark.slow
@pytest.mark.parametrize(("variables", "is_coloured"), [({}, True), ({"NO_COLOR": "1"}, False)])
def test_a_terminal_gets_a_progress_bar(variables, is_coloured):
    ours, theirs = pty.openpty()
    environment = {"TERM": "xterm-256color", "COLUMNS": "120", **variables}
    with subprocess.Popen(
        [*COMMAND, "run", "pairing-i1"], stdout=theirs, stderr=theirs, env=environment
    ):
        os.close(theirs)
        shown = b""
        while b"Results" not in shown:
            shown += os.read(ours, 4096)
    assert b"953 encounters, 15 simulated" in shown
    assert bool(re.search(rb"\x1b\[[\d;]*3\d[\d;]*m", shown)) == is_coloured


def test_piped_output_is_plain_even_with_hostile_names(cli):
    rules = json.dumps(['"\x1b[31m" a -> a a'])
    Path("s.toml").write_text(
        f'model = "TW"\nprotocol.rules = {rules}\npopulation = {{ "\\u001b[31m" = 2 }}\n'
    )
    status, output, remarks = cli("run", "s.toml")
    assert (status, "\x1b" in output + remarks, "\\x1b[31m = 2" in output) == (0, False, True)


@pytest.mark.parametrize(
    ("module", "words", "extra"),
    [
        (table, "run pairing-i1 --engine compiled", "fast"),
        (on_dask, "sweep pairing-i1 --cluster 127.0.0.1:1", "sweep"),
    ],
)
def test_a_missing_extra_names_its_install_command(cli, monkeypatch, module, words, extra):
    monkeypatch.setattr(module, "find_spec", lambda name: None)
    status, _, complaint = cli(*words.split())
    assert (status, f"pip install 'popemu[{extra}]'" in complaint) == (2, True)


def test_a_closed_pipe_before_the_verdict_is_not_taken_for_a_violation():
    reader, writer = os.pipe()
    os.close(reader)
    environment = {**os.environ, "PYTHONUNBUFFERED": "1"}
    done = subprocess.run([*COMMAND, "run", "pairing-i1"], stderr=writer, env=environment)
    os.close(writer)
    assert done.returncode == 4
