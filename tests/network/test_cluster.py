"""`popemu scheduler` and `popemu agent`, over TCP on loopback."""

import json
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import faulty
import msgpack
import pytest
import zmq
from support import ROOT, events, inline, is_running, scenario, settings, start, wait_for

import popemu
from popemu.network.processes import wire
from popemu.network.processes.security import load_credentials

EXAMPLE = ROOT / "docs" / "examples" / "agent.py"


@pytest.fixture
def spawn():
    started = []

    def call(*words):
        started.append(start(*words))
        return started[-1]

    yield call
    for process in filter(is_running, started):
        for member in (*process.children(recursive=True), process):
            member.kill()
        process.wait()


def listen(spawn, *words, name="pairing-i1"):
    scheduler = spawn("scheduler", name, "--bind", "127.0.0.1:0", "--out", "run", "--json", *words)
    return scheduler, wait_for(lambda: events("run", "listening"))[0]["address"]


def digest_of(scheduler):
    output, complaints = scheduler.communicate()
    assert scheduler.returncode == 0, complaints
    return json.loads(output)["digest"]


def test_agents_may_start_before_the_scheduler(spawn):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    agents = spawn("agent", "--connect", address, "--count", 8)
    wait_for(lambda: len(agents.children()) == 8)
    assert popemu.scheduler("pairing-i1", bind=address).digest == inline("pairing-i1").digest
    assert agents.wait() == 0


@pytest.mark.slow
@pytest.mark.parametrize("simulator", ["counter", "ids"])
def test_an_agent_that_shares_no_code_joins_a_run(spawn, simulator):
    Path("s.toml").write_text(
        'model = "I3"\nseed = 4\npopulation = { a = 3, b = 3 }\nadversary.rate = 0.3\n'
        'protocol.rules = ["a b -> c c : 0.5", "a b -> b a : 0.25", "c c -> a b"]\n'
        f'simulator = {{ name = "{simulator}", patience = 1 }}\n'
        'stop = { when = "limit", max_encounters = 2500 }\n'
    )
    scheduler, address = listen(spawn, name="s.toml")
    # With this entry, any way of importing popemu or a part of it fails.
    barred = "import runpy, sys; sys.modules['popemu'] = None; "
    example = [sys.executable, "-c", f"{barred}runpy.run_path({str(EXAMPLE)!r}, None, '__main__')"]
    with subprocess.Popen([*example, address]) as leader:
        wait_for(lambda: events("run", "agent seated"))
        with subprocess.Popen([*example, address]) as other:
            spawn("agent", "--connect", address, "--count", 4)
            assert digest_of(scheduler) == inline("s.toml").digest
    assert (leader.returncode, other.returncode) == (0, 0)


@pytest.mark.slow
def test_a_python_rule_travels_as_a_table_and_faults_change_nothing(spawn):
    Path("mine.py").write_text("def rule(a, b):\n    return max(a, b), max(a, b)\n")
    Path("s.toml").write_text(
        'model = "T3"\nseed = 4\nprotocol.python = "mine.py:rule"\nadversary.rate = 0.3\n'
        'population = { "(1, 2)" = 3, "(2, 0)" = 1 }\n'
        'faults = [{ at = 9, kind = "kill", agent = 0 }, { at = 30, kind = "pause", agent = 1 }]\n'
    )
    scheduler, address = listen(spawn, name="s.toml")
    expected = inline("s.toml").digest
    Path("mine.py").unlink()
    spawn("agent", "--connect", address, "--count", 4)
    assert digest_of(scheduler) == expected
    assert [event["agent"] for event in events("run", "agent lost")] == [0]


@pytest.mark.slow
def test_intruders_are_refused_and_logged_and_the_run_goes_on_unchanged(spawn):
    popemu.keys("keys")
    popemu.keys("other")
    shutil.copy("keys/scheduler.key", "other")
    assert Path("keys/agent.key_secret").stat().st_mode & 0o077 == 0
    keys = {"stop.when": "limit", "stop.max_encounters": 6000}
    scheduler, address = listen(spawn, "--keys", "keys", "--timeout", 100, *settings(keys))
    context = zmq.Context()

    def client(folder, *frames):
        dealer = context.socket(zmq.DEALER)
        dealer.linger, dealer.rcvtimeo = 0, 30_000
        if folder is not None:
            load_credentials(Path(folder), "agent").apply_to_agent(dealer)
        dealer.connect(address)
        dealer.send_multipart(frames)
        return dealer

    def refused(reason, dealer=None):
        while dealer is not None and (answer := msgpack.unpackb(dealer.recv()))[0] != "refused":
            pass
        assert dealer is None or answer[1] == reason
        wait_for(lambda: reason in [event["reason"] for event in events("run", "refused")])

    # This client takes a place and never answers, which holds the run open.
    hello = wire.encode("hello", 1, b"a token of my own")
    seated = client("keys", hello)
    assert msgpack.unpackb(seated.recv())[:2] == ["seat", 0]
    seated.send(wire.encode("ready", 0))
    spawn("agent", "--connect", address, "--keys", "keys", "--count", 7)
    wait_for(lambda: events("run", "agents ready"))
    keyless, stranger = client(None, hello), client("other", hello)
    refused("handshake")
    refused("unknown-key")
    refused("malformed", client("keys", b"\xc1 not msgpack"))
    refused("malformed", client("keys", hello, hello))
    refused("malformed", client("keys", wire.encode("steps")))
    refused("oversize", client("keys", bytes(wire.MAX_FRAME + 1)))
    refused("version", client("keys", wire.encode("hello", 99, b"a token of my own")))
    refused("full", client("keys", wire.encode("hello", 1, b"one agent too many")))
    forged = wire.encode(
        "steps", 1, 1, [(msgpack.packb(["cs", 5, None, "free", None, None, 0, 0]), None)]
    )
    refused("not-seated", client("keys", forged))
    seated.send(forged)
    refused("identity", seated)
    assert not keyless.poll(0)
    assert not stranger.poll(0)
    context.destroy()
    spawn("agent", "--connect", address, "--keys", "keys")
    assert digest_of(scheduler) == inline(popemu.load("pairing-i1", keys)).digest


@pytest.mark.slow
def test_an_agent_that_never_comes_is_named(spawn):
    scheduler, _ = listen(spawn, "--wait", 0.3)
    complaints = scheduler.communicate()[1]
    assert scheduler.returncode == 4
    assert "agent 0 failed before encounter 1: it never arrived (only 0 of 8" in complaints


@pytest.mark.slow
def test_an_agent_that_is_lost_for_good_is_named(spawn):
    scheduler, address = listen(spawn, "--timeout", 2, *settings({"stop.when": "limit"}))
    spawn("agent", "--connect", address, "--count", 7)
    wait_for(lambda: len(events("run", "agent seated")) == 7)
    last = spawn("agent", "--connect", address)
    wait_for(lambda: events("run", "agents ready"))
    last.terminate()
    complaints = scheduler.communicate()[1]
    assert scheduler.returncode == 4
    assert "agent 7 failed at encounter" in complaints
    assert "lost its connection, and nothing took its place" in complaints


def test_beyond_loopback_needs_keys(cli):
    # Both are refused before any socket is made.
    for words in (
        ("scheduler", "pairing-i1", "--bind", "0.0.0.0:5555"),
        ("agent", "--connect", "example.invalid:1"),
    ):
        status, _, complaint = cli(*words)
        assert (status, "needs CURVE" in complaint) == (2, True)


def test_code_cannot_go_to_a_cluster():
    with pytest.raises(popemu.InputError, match="no file"):
        popemu.scheduler(scenario(protocol=lambda a, b: (b, a)), bind="127.0.0.1:0")
    with pytest.raises(popemu.InputError, match="is code"):
        popemu.scheduler(scenario("TW", faulty.Plain), bind="127.0.0.1:0")
