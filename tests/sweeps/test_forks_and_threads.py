"""Nothing forks while another thread may hold a lock, and nothing is lost by that."""

import os
import pty
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from support import start

pytestmark = pytest.mark.slow
# Counts the forks of this very process, and keeps a second thread running if it is asked to.
PRELUDE = """
import os, sys, threading, popemu
forks = []
os.register_at_fork(before=lambda: forks.append(1))
if sys.argv[1] == "threaded":
    threading.Thread(target=threading.Event().wait, daemon=True).start()
def described(rule):
    return popemu.Scenario(model="TW", protocol=rule, population=[(0, 3), (1, 1)], seed=1)
"""


def script(text, mode):
    Path("script.py").write_text(PRELUDE + text)
    done = subprocess.run([sys.executable, "script.py", mode], capture_output=True, text=True)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return done.stdout.splitlines()


@pytest.mark.parametrize(
    "rule",
    [
        "rule = lambda a, b: (max(a, b),) * 2",
        "import mine; mine.PICK = max; rule = mine.rule",
        "lock = threading.Lock(); rule = lambda a, b: lock and (max(a, b),) * 2",
    ],
)
def test_a_sweep_beside_a_thread_does_not_fork_and_has_the_same_rows(rule):
    Path("mine.py").write_text("PICK = min\ndef rule(a, b):\n    return (PICK(a, b),) * 2\n")
    text = f"{rule}\nresult = popemu.sweep(described(rule), seeds=3, workers=2)\n"
    text += "print(result.verdict, result.rows); print(len(forks))"
    (alone, forks), threaded = script(text, "alone"), script(text, "threaded")
    assert alone.startswith("ok") and threaded == [alone, "0"]
    assert forks == ("2" if sys.platform == "linux" else "0")


def test_a_run_on_processes_tries_its_rule_without_a_fork():
    text = "print(popemu.run(described(lambda a, b: (max(a, b),) * 2)).verdict, len(forks))"
    assert script(text, "alone") == ["ok 0"]


def test_agents_beside_a_thread_serve_a_run_without_a_fork():
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"tcp://127.0.0.1:{free.getsockname()[1]}"
    scheduler = start("scheduler", "pairing-i1", "--set", "size=4", "--bind", address)
    try:
        text = f"popemu.agent({address!r}, count=4); print(len(forks))"
        assert (script(text, "threaded"), scheduler.wait(60)) == (["0"], 0)
    finally:
        if scheduler.poll() is None:
            scheduler.kill()


def test_a_sweep_whose_rule_prints_ends_on_a_terminal():
    Path("chatty.py").write_text("def rule(a, b):\n    print('met')\n    return (max(a, b),) * 2\n")
    Path("chatty.toml").write_text(
        'model = "TW"\nprotocol = { python = "chatty.py:rule" }\npopulation = { 0 = 3, 1 = 1 }\n'
    )
    ours, theirs = pty.openpty()
    options = {"stderr": theirs, "env": {**os.environ, "TERM": "xterm"}}
    sweep = start("sweep", "chatty.toml", "--seeds", 16, "--workers", 8, **options)
    os.close(theirs)
    shown = b""
    with suppress(OSError), open(ours, "rb", 0) as terminal:
        while more := terminal.read(4096):
            shown += more
    assert sweep.communicate()[0].startswith("ok: 16 runs")
    assert b"met" in shown and b"of 16 runs" in shown
