"""Each message names the real cause, and a fault that never came does not pass for tested."""

import json
import signal

import pytest
from support import GATED, inline, limit, scenario, settings, start, wait_until_held

import popemu

DISTURBANCES = {
    "kill of agent 3": lambda at: {"faults": [{"kind": "kill", "agent": 3, "at": at}]},
    "departure of agent 1": lambda at: {"faults": [{"kind": "leave", "agent": 1, "at": at}]},
    "partition": lambda at: {"partitions": [{"at": at, "until": at + 5, "groups": [[0, 1]]}]},
    "phase": lambda at: {"adversary.phases": [{"at": at, "until": at + 5, "rate": 1}]},
    "bursts": lambda at: {"adversary.bursts": {"every": at + 5, "length": 5}},
}


@pytest.mark.parametrize("name", DISTURBANCES)
@pytest.mark.parametrize(("at", "came"), [(499, True), (500, False)])
def test_a_disturbance_is_in_the_summary_or_in_a_warning(name, at, came):
    result = inline(popemu.load("pairing-i1", {"stop": limit(500), **DISTURBANCES[name](at)}))
    missed = [text for text in result.warnings if "never came" in text and name in text]
    assert (f"  Faults        the {name}" in str(result), len(missed)) == (came, 0 if came else 1)


def test_a_phase_after_the_adversary_has_stopped_never_comes():
    keys = {"adversary.until": 50, **DISTURBANCES["phase"](60)}
    assert "never came" in inline(popemu.load("pairing-i1", keys)).warnings[0]


@pytest.mark.parametrize("engine", ["inline", "compiled"])
@pytest.mark.parametrize("text", ["p / cs > 0", "9 // (p - 2) < 99", "c % (spent - 1) >= -9"])
def test_a_division_by_zero_is_named(engine, text):
    result = popemu.run(popemu.load("pairing-i1", {"expect.always": [text]}), engine=engine)
    assert result.violations[0].message.startswith(f"{text} divides by zero: ")


def test_a_division_that_is_guarded_holds():
    inline(popemu.load("pairing-i1", {"expect.always": ["cs == 0 or spent / cs == 1"]})).check()


def test_a_state_called_n_gets_both_meanings():
    described = scenario("TW", "direct", {"y": 1, "n": 3}, protocol=["y n -> y y"])
    (warning,) = inline(described.replace({"expect.finally": ["y == n"]})).warnings
    assert 'write count("n") for the state, or 4 for the number of agents' in warning
    assert inline(described.replace({"expect.finally": ['count("n") == 0']})).warnings == []


@pytest.mark.slow
@pytest.mark.parametrize(("sent", "name"), [(signal.SIGTERM, "SIGTERM"), (signal.SIGINT, "Ctrl-C")])
def test_the_signal_that_stopped_a_run_is_named(gate, sent, name):
    keys = {"stop.when": "limit", "simulator.name": f"{GATED}:HoldsARun"}
    run = start(
        "run", "pairing-i1", *settings(keys), "--engine", "inline", "--out", "run", "--json"
    )
    wait_until_held()
    run.send_signal(sent)
    assert f"it was stopped by {name}" in json.loads(run.communicate()[0])["unsettled"]
    assert f"stopped by {name}" in str(popemu.audit("run"))


def test_a_number_that_is_too_large_for_a_condition_is_named():
    with pytest.raises(popemu.InputError, match="too large"):
        inline(popemu.load("pairing-i1", {"expect.always": [f"cs < {10**1000}"]}))


@pytest.mark.parametrize("model", ["I1", "T1"])
def test_a_one_way_model_is_named_as_the_cause_of_torn_interactions(model):
    described = popemu.load("exact-majority-bare", {"model": model, "size": 12})
    for result in (inline(described), popemu.sweep(described, seeds=2, workers=1)):
        assert ("I1 is one-way" in str(result)) == (model == "I1")


@pytest.mark.slow
def test_a_long_run_on_processes_says_so_once(cli, monkeypatch):
    assert "still playing" not in cli("run", "pairing-i1")[2]
    monkeypatch.setattr("popemu.runs.runner._PATIENCE", 0)
    assert cli("run", "pairing-i1")[2].count("--engine inline is faster") == 1


def test_a_search_of_too_many_agents_suggests_fewer():
    described = popemu.load("pairing-i1", {"simulator.name": "ids"})
    assert "size=3" in str(popemu.verify(described, max_configurations=100))


def test_the_command_gives_the_path_of_its_report(cli):
    shown = cli("run", "pairing-i1", "--engine", "inline", "--out", "run", "--report")[1]
    assert shown.split()[-2:] == ["Report", "run/report.html"]
