"""Whatever needs no fork works with the Unix-only parts of Python hidden."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import popemu

pytestmark = pytest.mark.slow
# The standard library knows which system it is on, and so is loaded before anything is hidden.
HIDE = """
import asyncio, multiprocessing.connection, os, select, shutil, signal, socket, subprocess, sys
for name in "fcntl grp pty pwd resource termios tty".split():
    sys.modules[name] = None
for module, names in {
    os: "fork forkpty getegid geteuid getgid getloadavg getpgid getuid killpg mkfifo nice pread "
    "pwrite register_at_fork sched_getaffinity set_blocking setsid statvfs sysconf wait wait4 "
    "fchmod fdatasync O_CLOEXEC O_DIRECTORY O_NOFOLLOW O_NONBLOCK WNOHANG",
    signal: "SIGALRM SIGCHLD SIGCONT SIGHUP SIGKILL SIGPIPE SIGQUIT SIGSTOP SIGUSR1 ITIMER_REAL "
    "alarm pause pthread_kill pthread_sigmask setitimer",
    select: "epoll poll",
    socket: "AF_UNIX",
}.items():
    for name in names.split():
        vars(module).pop(name, None)
def refuse(event, arguments):
    if event == "subprocess.Popen" and arguments[0] == sys.executable:
        raise AssertionError("an interpreter was started, which could be given no pipe")
sys.addaudithook(refuse)
"""


def hidden(code, *words):
    command = [sys.executable, "-c", HIDE + code, *words]
    environment = {**os.environ, "TMPDIR": os.getcwd()}
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def call(words):
    done = hidden("from popemu.cli import main; main()", *words.split())
    assert "Traceback" not in done.stderr, done.stderr
    return done


def answer(words):
    return json.loads(call(f"{words} --json").stdout)


def test_a_run_is_stored_audited_exported_and_reported():
    result = answer("run pairing-i1 --engine inline --out run")
    assert result["digest"] == popemu.run("pairing-i1", engine="inline").digest
    assert answer("audit run")["verdict"] == "ok"
    assert answer("replay run --engine inline")["digest"] == result["digest"]
    assert len(call("export run encounters").stdout.splitlines()) == result["encounters"] + 1
    assert call("report run").returncode == 0 and Path("run/report.html").exists()


@pytest.mark.parametrize(
    ("words", "verdict"),
    [
        ("run pairing-i1 --engine compiled", "ok"),
        ("run approximate-majority-tw --engine counts", "ok"),
        ("verify token-as-printed", "violated"),
        ("hunt pairing-unprotected", "violated"),
        ("prove pairing-i1", "ok"),
    ],
)
def test_the_other_engines_and_the_searches_work(words, verdict):
    result = answer(words)
    assert result.get("verdict") == verdict, result


def test_a_sweep_gives_the_same_rows_on_one_worker():
    assert answer("sweep pairing-i1 --vary size=4,6 --seeds 2 --out here")["verdict"] == "ok"
    expected = popemu.sweep("pairing-i1", vary={"size": [4, 6]}, seeds=2, workers=1)
    table = Path("here/results.csv").read_text()
    assert [row["digest"] in table for row in expected.done.values()] == [True] * 4


@pytest.mark.parametrize("words", ["run pairing-i1", "sweep pairing-i1 --engine processes"])
def test_the_processes_engine_names_the_one_that_works(words):
    done = call(words)
    said = " ".join((done.stdout + done.stderr).split())
    assert done.returncode and "need fork" in said and "--engine inline" in said


@pytest.mark.parametrize("words", ["agent --connect", "scheduler pairing-i1 --bind"])
def test_a_cluster_is_refused(words):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        done = call(f"{words} 127.0.0.1:{ours.getsockname()[1]} --wait 1")
    assert done.returncode and "need fork" in done.stderr


def test_a_second_writer_is_kept_out_until_the_first_has_finished():
    done = hidden("""
import pathlib, popemu
from popemu.runs.folder.disk import new_folder
with new_folder(pathlib.Path("run")):
    try:
        popemu.run("pairing-i1", engine="inline", out=os.path.abspath("run"))
    except popemu.InputError as error:
        print(error)
print(popemu.run("pairing-i1", engine="inline", out="run").verdict)
""")
    assert done.stdout.endswith("another popemu; let that finish\nok\n"), done.stderr
