"""A run outlives its scheduler, and its agents' parent."""

import json
import os
import signal
import socket
import sys
from pathlib import Path

import psutil
import pytest
import zmq
from support import (
    GATED,
    ROOT,
    digest_after,
    events,
    inline,
    is_running,
    limit,
    settings,
    start,
    wait_for,
    wait_until_held,
)

import popemu
from popemu.network.processes import wire
from popemu.network.processes.local import MAX_RESTARTS
from popemu.network.processes.remote import holding
from popemu.runs.resuming import unfinished_run

pytestmark = pytest.mark.slow
ENDLESS = settings({"stop.when": "limit", "stop.max_encounters": 10**15})
# It speaks version 1 of the wire, and shares no code with popemu.
EXAMPLE = [sys.executable, ROOT / "docs" / "examples" / "agent.py"]


@pytest.fixture
def started():
    processes = []
    yield lambda process: processes.append(process) or process
    for process in filter(is_running, processes):
        for member in (*process.children(recursive=True), process):
            member.kill()
        process.wait()


@pytest.fixture
def address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def wait_for_progress(folder, starts):
    wait_for(lambda: len(events(folder, "agents ready")) == starts)
    trace = Path(folder, "trace.msgpack")
    size = trace.stat().st_size
    wait_for(lambda: trace.stat().st_size > size)


def result_of(process, status):
    output, complaints = process.communicate()
    assert process.returncode == status, complaints
    return json.loads(output)


def test_a_killed_scheduler_goes_on_with_the_agents_that_waited(started, address):
    popemu.keys("keys")
    agents = started(start("agent", "--connect", address, "--keys", "keys", "--count", 8))
    listening = "--bind", address, "--keys", "keys", "--json"
    command = "scheduler", "pairing-i1", *ENDLESS, "--resume", *listening
    scheduler = started(start(*command))
    folder = wait_for(lambda: next(Path("runs").glob("*"), None))
    wait_for_progress(folder, 1)
    waiting = agents.children()
    for starts, words in enumerate((command, ("resume", folder, *listening)), 2):
        scheduler.kill()
        scheduler.communicate()
        scheduler = started(start(*words))
        wait_for_progress(folder, starts)
    assert (set(agents.children()), list(Path("runs").iterdir())) == (set(waiting), [folder])
    scheduler.send_signal(signal.SIGINT)
    result = result_of(scheduler, 130)
    assert (result["engine"], result["digest"]) == ("cluster", digest_after(result["encounters"]))
    first, second, third = (event["encounter"] for event in events(folder, "run started"))
    assert 0 == first < second < third
    assert (agents.wait(), popemu.audit(folder).violations) == (0, [])


def test_agents_of_wire_1_get_only_what_is_needed_and_go_on_to_a_new_limit(started, address):
    def join():
        return [started(psutil.Popen([*EXAMPLE, address])) for _ in range(4)]

    described = popemu.load("pairing-i1", {"size": 4, "stop": limit(50)})
    agents = join()
    popemu.scheduler(described, bind=address, out="run", deliver="needed")
    assert [agent.wait() for agent in agents] == [0] * 4
    agents = join()
    result = popemu.resume("run", bind=address, max_encounters=3000)
    longer = described.replace({"stop": limit(3000)})
    everything = inline(longer, deliver="all")
    assert (result.verdict, result.digest) == ("ok", everything.digest)
    assert result.deliveries == inline(longer, deliver="needed").deliveries < everything.deliveries
    assert [agent.wait() for agent in agents] == [0] * 4


def test_waiting_agents_are_answered_while_the_saved_part_is_gone_through(address):
    with zmq.Context() as context, context.socket(zmq.DEALER) as dealer:
        dealer.linger = 0
        dealer.connect(address)
        dealer.send(wire.encode("hello", 1, b"a token of my own"))
        with holding(address, None, 2) as hold:
            wait_for(lambda: hold() or dealer.poll(0))
        assert wire.decode(dealer.recv()) == ("ping",)


def test_only_an_unfinished_run_of_the_same_scenario_is_taken_up(address):
    Path("mine.py").write_text("def rule(a, b):\n    return max(a, b), max(a, b)\n")
    keys = {"protocol": {"python": "mine.py:rule"}, "population": {"1": 1, "2": 1}}
    described = popemu.Scenario(model="TW", **keys)
    with pytest.raises(popemu.EmulationError, match="never arrived"):
        popemu.scheduler(described, bind=address, out="run", wait=0.01)
    folders = [Path("run"), Path("mine.py"), Path("nothing")]
    assert unfinished_run(described, folders) == Path("run")
    for change in ({"seed": 10**10}, {"model": "IT"}, {"stop.max_encounters": 5}, {"size": 4}):
        assert unfinished_run(described.replace(change), folders) is None
    code = Path("mine.py").read_text()
    Path("mine.py").write_text(code.replace("max", "min"))
    assert unfinished_run(described, folders) is None
    Path("mine.py").write_text(code)
    assert unfinished_run(described, folders) == Path("run")
    popemu.resume("run", engine="inline").check()
    assert unfinished_run(described, folders) is None


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"keys": "keys"}, "give bind"),
        ({"bind": "127.0.0.1:0", "engine": "inline"}, "no engine"),
        ({"bind": "0.0.0.0:5555"}, "needs CURVE"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, complaint):
    inline("pairing-i1", out="run")
    with pytest.raises(popemu.InputError, match=complaint):
        popemu.resume("run", **options)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_a_run_replaces_its_agents_parent(started, gate, number):
    keys = {"stop.when": "limit", "stop.max_encounters": 6000}
    keys["simulator.name"] = f"{GATED}:HoldsARun"
    run = started(start("run", "pairing-i1", *settings(keys), "--out", "run", "--json"))
    wait_until_held()
    (parent,) = run.children()
    orphans = parent.children()
    parent.send_signal(number)
    wait_for(lambda: events("run", "parent lost") and not any(map(is_running, orphans)))
    gate.unlink()
    assert result_of(run, 0)["digest"] == digest_after(6000)


def test_a_parent_that_keeps_dying_ends_the_run_with_the_command_to_resume_it(started):
    run = started(start("run", "pairing-i1", *ENDLESS, "--out", "run", "--json"))
    wait_for(lambda: events("run", "agents ready"))
    killed = set()
    for _ in range(MAX_RESTARTS + 1):
        (parent,) = wait_for(lambda: set(run.children()) - killed)
        wait_for(parent.children)
        parent.kill()
        killed.add(parent)
    assert result_of(run, 4)["error"].endswith(f"popemu resume {os.path.abspath('run')}")
    encounters = popemu.audit("run").encounters + 100
    resumed = popemu.resume("run", engine="inline", max_encounters=encounters)
    assert resumed.digest == digest_after(encounters)
