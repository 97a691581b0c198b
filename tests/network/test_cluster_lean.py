"""A lean cluster seats only the agents that know the lean handshake."""

import json
import subprocess
import sys

import pytest
from support import ROOT, events, inline, is_running, settings, start, wait_for

import popemu

pytestmark = pytest.mark.slow


def test_an_agent_that_does_not_know_lean_is_refused_and_the_others_play_it():
    keys = {"simulator.lean": "true"}
    words = "--bind", "127.0.0.1:0", "--out", "run", "--json", *settings(keys)
    started = [start("scheduler", "pairing-i1", *words)]
    try:
        address = wait_for(lambda: events("run", "listening"))[0]["address"]
        example = [sys.executable, ROOT / "docs" / "examples" / "agent.py", address]
        plain = subprocess.run(example, capture_output=True, text=True, timeout=60)
        assert plain.returncode == 1 and "simulator.lean = true" in plain.stderr
        started.append(start("agent", "--connect", address, "--count", 8))
        digest = json.loads(started[0].communicate()[0])["digest"]
    finally:
        for process in filter(is_running, started):
            process.terminate()
            process.communicate()
    assert digest == inline(popemu.load("pairing-i1", {"simulator.lean": True})).digest
    assert digest != inline("pairing-i1").digest
    assert {event["reason"] for event in events("run", "refused")} == {"feature"}
