"""Real agent processes: what they see, and what happens when they or the scheduler fail."""

import json
import os
import random
import re
import resource
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import faulty
import psutil
import pytest
from support import (
    GATED,
    SOUND,
    command,
    digest_after,
    events,
    inline,
    is_running,
    limit,
    random_scenario,
    scenario,
    settings,
    start,
    wait_for,
    wait_until_held,
    with_temp,
)

import popemu
from popemu.network.processes import capacity, wire

# Typed out again, so that this does not merely repeat the product's own table.
EVENTS = {
    "TW": {"": "read read"},
    "T1": {"": "read read", "!s": "- read", "!r": "read -", "!": "- -"},
    "T2": {"": "read read", "!s": "loss read", "!r": "read -", "!": "loss -"},
    "T3": {"": "read read", "!s": "loss read", "!r": "read loss", "!": "loss loss"},
    "IT": {"": "contact read"},
    "IO": {"": "- read"},
    "I1": {"": "contact read", "!": "contact -"},
    "I2": {"": "contact read", "!": "contact contact"},
    "I3": {"": "contact read", "!": "contact loss"},
    "I4": {"": "contact read", "!": "loss contact"},
}
EACH_MODEL_AND_SIMULATOR = [
    ("TW", "direct"),
    ("TW", "locks"),
    ("T1", "arrays"),
    ("T2", "counter"),
    ("T3", "arrays"),
    ("T3", "ids"),
    ("IT", "token"),
    ("IO", "ids"),
    ("I1", "counter"),
    ("I2", "locks"),
    ("I3", "ids"),
    ("I4", "counter"),
    ("I4", "locks"),
]
LONG = {"stop.when": "limit", "stop.max_encounters": 25_000}


def spy(model, script, out):
    popemu.run(scenario(model, faulty.Spy, {"p": 1, "c": 1}, script), out=out).check()
    lines = [line.split(" ", 4) for line in Path(out, "agents.log").read_text().splitlines()]
    assert os.getpid() not in {int(line[1]) for line in lines}
    assert len({line[1] for line in lines}) == len({line[2] for line in lines})
    # A coin is drawn afresh for each encounter, and so tells nothing.
    seen = [(line[2], re.sub(r"coin=\d+", "coin=0", line[4])) for line in lines]
    return {q: [event for agent, event in seen if agent == q] for q in "pc"}


@pytest.mark.parametrize("model", EVENTS)
def test_a_spy_sees_exactly_the_models_events(model):
    expected = {"p": [], "c": []}
    for cell in EVENTS[model].values():
        before = {q: len(seen) for q, seen in expected.items()}
        for role, event, me, other in zip(
            popemu.STARTER.__class__, cell.split(), "pc", "cp", strict=True
        ):
            read = popemu.Read(role, faulty.Bare(other, None, before[other]), 0)
            if event != "-":
                expected[me].append(
                    repr(
                        {"read": read, "loss": popemu.Loss(role), "contact": popemu.Contact()}[
                            event
                        ]
                    )
                )
    assert spy(model, " ".join(f"0>1{mark}" for mark in EVENTS[model]), "run") == expected


def test_a_spy_cannot_tell_a_dropped_message_from_no_encounter():
    assert spy("T1", "0>1! 0>1 1>0! 1>0! 1>0", "dropped") == spy("T1", "0>1 1>0", "plain")


def test_the_event_follows_from_the_bytes_wherever_they_are_cut():
    whole = wire.whole(1, 77, b"state")
    seen = [wire.event_from(whole[:size], bytes) for size in range(2, len(whole) + 1)]
    assert list(map(type, seen)) == [popemu.Contact] * 5 + [popemu.Loss] * 9 + [popemu.Read]
    assert seen[-1] == (popemu.REACTOR, b"state", 77)


@pytest.mark.parametrize(("model", "simulator"), EACH_MODEL_AND_SIMULATOR)
def test_processes_and_inline_are_one_execution(model, simulator):
    assert (model, simulator) in SOUND
    described = random_scenario(3, model, simulator, 700)
    assert popemu.run(described).digest == inline(described).digest


@pytest.mark.slow
def test_kills_and_pauses_on_the_timeline_change_nothing():
    chance = random.Random(1)
    faults = [
        {"at": chance.randrange(900), "kind": "kill", "agent": chance.randrange(8)}
        for _ in range(25)
    ]
    faults += [{"at": 5, "kind": "kill", "agent": 0}] * 10
    faults.append({"at": 70, "kind": "pause", "agent": 1, "seconds": 3})
    result = popemu.run(popemu.load("pairing-i1", {"faults": faults}), out="run", timeout=2.5)
    assert result.digest == inline("pairing-i1").digest
    assert len(events("run", "agent lost")) >= 30


@pytest.mark.slow
def test_chaos():
    keys = {**LONG, "stop.max_encounters": 10**15}
    run, chance, killed = (
        start("run", "pairing-i1", *settings(keys), "--out", "run", "--json"),
        random.Random(1),
        set(),
    )
    wait_for(lambda: events("run", "agents ready"))
    (forkserver,) = run.children()
    # One agent is held still, so that each pair of kills finds the others at work.
    while len(killed) < 60:
        hostage, *others = sorted(
            wait_for(lambda: len(c := forkserver.children()) == 8 and c), key=lambda p: p.pid
        )
        hostage.suspend()
        for victim in chance.sample(others, 2):
            victim.kill()
            killed.add(victim.pid)
        wait_for(lambda: len(events("run", "agent lost")) >= len(killed))
        size = Path("run/trace.msgpack").stat().st_size
        hostage.resume()
        if len(killed) % 10 == 0:
            wait_for(lambda size=size: Path("run/trace.msgpack").stat().st_size > size)
    run.send_signal(signal.SIGINT)
    output, complaints = run.communicate()
    assert run.returncode == 130, complaints
    result = json.loads(output)
    assert result["digest"] == digest_after(result["encounters"])


@pytest.mark.parametrize(
    ("simulator", "cause"),
    [
        (faulty.Breaks, r"ZeroDivisionError: on purpose \(.*faulty.py, line \d+"),
        (faulty.Hangs, "it hangs: no answer in 2 s"),
        (faulty.Dies, "it keeps dying.*exited with status 9"),
    ],
)
def test_a_failing_agent_is_named_with_its_encounter_cause_and_log(simulator, cause):
    with pytest.raises(popemu.EmulationError) as by_inline:
        inline(scenario("I1", faulty.Breaks, stop=limit(500)))
    place = re.match(r"agent 0 failed at encounter (\d+)", str(by_inline.value))
    with pytest.raises(popemu.EmulationError, match=f"{place[0]}: .*{cause}.*run/agents.log"):
        popemu.run(scenario("I1", simulator, stop=limit(500)), out="run", timeout=2)
    audited = popemu.audit("run")
    assert (audited.verdict, audited.ended, audited.encounters) == (
        "inconclusive",
        "failed",
        int(place[1]) - 1,
    )
    assert not psutil.Process().children()


@pytest.mark.parametrize(
    ("deed", "cause"), [(lambda: time.sleep(1000), "hangs"), (lambda: os._exit(5), "keeps dying")]
)
def test_a_rule_that_hangs_or_crashes_does_not_take_the_scheduler_with_it(deed, cause):
    described = scenario(
        "TW", "direct", {0: 3}, protocol=lambda a, b: deed() if a == b == 1 else (1, 1)
    )
    with pytest.raises(
        popemu.EmulationError, match=rf"agent \d failed at encounter \d+: it {cause}"
    ):
        popemu.run(described, timeout=1)
    assert not psutil.Process().children()


def test_a_failure_past_the_end_of_the_run_does_not_count():
    described = scenario(
        "I1", faulty.Breaks, {"p": 1, "c": 1}, stop={"max_simulated": 1, "when": "limit"}
    )
    assert popemu.run(described).verdict == inline(described).verdict == "ok"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sent", "status"),
    [(None, 0), (signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)],
)
def test_nothing_is_left_behind_and_the_run_can_be_resumed(short_temp, gate, sent, status):
    keys = {**LONG, "stop.max_encounters": 8000, "simulator.name": f"{GATED}:HoldsARun"}
    run = start(
        "run",
        "pairing-i1",
        *settings(keys),
        "--out",
        "run",
        *("--timeout", 600),
        env=with_temp(short_temp),
        start_new_session=True,
    )
    wait_until_held()
    family = run.children(recursive=True)
    assert len(family) == 9
    assert list(short_temp.glob("*/socket"))
    if sent is None:
        gate.unlink()
    else:
        os.killpg(run.pid, sent)
    assert run.wait() == status
    gate.unlink(missing_ok=True)
    if sent == signal.SIGKILL:
        wait_for(lambda: not any(map(is_running, family)))
    assert not any(map(is_running, family))
    assert not list(short_temp.iterdir())
    assert "Traceback" not in run.stderr.read()
    assert popemu.audit("run").verdict == ("inconclusive" if sent else "ok")
    assert popemu.resume("run").digest == digest_after(8000)
    assert popemu.audit("run").verdict == "ok"


@pytest.mark.slow
def test_a_full_disk_gets_a_clear_error_and_a_folder_that_resumes():
    def shrink_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    done = command("run", "pairing-i1", *settings(LONG), "--out", "run", preexec_fn=shrink_disk)
    assert done.returncode == 4
    assert re.search("trace.msgpack cannot be written: .*popemu resume run", done.stderr)
    assert "Traceback" not in done.stderr
    assert 0 < popemu.audit("run").encounters < 25_000
    assert (
        popemu.resume("run", engine="inline").digest
        == inline(popemu.load("pairing-i1", LONG)).digest
    )


@pytest.mark.slow
def test_the_soft_limit_on_files_is_raised_and_the_hard_one_refused():
    def run(soft, hard):
        return command(
            *("run", "pairing-i1", *settings({**LONG, "size": 70, "stop.max_encounters": 300})),
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard)),
        )

    refused = run(64, 64)
    assert (refused.returncode, "--engine inline" in refused.stderr) == (2, True)
    assert not Path("runs").exists()
    assert run(64, 512).returncode == 0


def test_too_little_memory_is_refused_before_spawning(monkeypatch):
    monkeypatch.setattr(capacity, "available_memory", lambda: 20 << 20)
    with pytest.raises(popemu.InputError, match=r"20 MiB are free.*--engine inline"):
        popemu.run("pairing-i1")


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"size": 50_000}, "inline"),
        ({"size": 10**7}, "compiled"),
        ({"size": 10**7, "scheduler": {"kind": "graph", "graph": "grid"}}, "compiled"),
        ({"size": 10**7, "simulator": faulty.Plain}, "inline"),
    ],
)
def test_too_many_agents_are_refused_at_no_cost_with_an_engine_that_suits(
    monkeypatch, keys, advice
):
    monkeypatch.setattr(capacity, "available_memory", lambda: 1 << 30)
    described, run = popemu.load("pairing-i1", keys), popemu.run
    tracemalloc.start()
    with pytest.raises(popemu.InputError, match=f"or use --engine {advice}$"):
        run(described)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5 << 20


@pytest.mark.slow
def test_a_plain_script_needs_no_guard_and_the_library_is_silent():
    Path("plain.py").write_text(
        "import dataclasses, logging, popemu, structlog\n"
        "@dataclasses.dataclass\nclass S:\n    x: int\n"
        "step = 2\n"
        "rule = lambda a, b: (S(a.x + step), b) if a.x < 4 else None\n"
        "s = popemu.Scenario(model='I1', protocol=rule, population=[(S(0), 3)])\n"
        "assert popemu.run(s).values == [S(4)] * 3\n"
        "assert len(popemu.sweep(s, seeds=2).rows) == 2\n"
        "assert not logging.root.handlers and not structlog.is_configured()\n"
        "print('once')\n"
    )
    done = subprocess.run([sys.executable, "plain.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr, os.listdir()) == ("once\n", "", ["plain.py"])


def test_an_agent_imports_nothing_heavy():
    modules = "popemu.network.processes.forkserver, popemu.api.cluster_agents, popemu.cli"
    code = f"import sys, {modules}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "zmq" in loaded
    assert not loaded & {"numpy", "simpy", "rich", "networkx", "matplotlib", "numba", "structlog"}
