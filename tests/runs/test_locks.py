"""One writer to a folder, and mending `result.json`."""

import json
from pathlib import Path

import pytest
from support import inline, kinds, scenario

import popemu
from popemu.runs import resuming
from popemu.runs.folder import disk, recorder
from popemu.runs.watcher import Watcher, watched_by

RESULT, TRACE = Path("run/result.json"), Path("run/trace.msgpack")
SMALL = {"c": 1, "p": 1}
WRITERS = {
    "run": lambda: inline("pairing-i1", seed=2, out="run"),
    "replay": lambda: popemu.replay(inline("pairing-i1", out="other").out, out="run"),
    "verify": lambda: popemu.verify(scenario("TW", "direct", SMALL), out="run"),
    "hunt": lambda: popemu.hunt(scenario("TW", "direct", SMALL), runs=1, out="run"),
    "attack": lambda: popemu.attack(scenario("T1", "direct", SMALL), out="run"),
    "map": lambda: popemu.derive_map(out="run"),
}


def contents():
    return {path: path.read_bytes() for path in Path("run").rglob("*") if path.is_file()}


def before(monkeypatch, module, name, action):
    """Do something just before the first call of a function."""
    real = getattr(module, name)

    def delayed(*arguments):
        monkeypatch.setattr(module, name, real)
        action()
        return real(*arguments)

    monkeypatch.setattr(module, name, delayed)


def refused(writer):
    with pytest.raises(popemu.InputError, match=r"another popemu|not an empty folder"):
        writer()


@pytest.mark.parametrize("writer", WRITERS.values(), ids=WRITERS)
def test_a_folder_that_is_taken_but_still_empty_is_refused(writer):
    with disk.new_folder(Path("run")):
        refused(writer)
        assert list(Path("run").iterdir()) == []


@pytest.mark.parametrize("writer", WRITERS.values(), ids=WRITERS)
def test_the_loser_of_a_race_overwrites_nothing(writer, monkeypatch):
    won = {}

    def win(folder):
        if folder.name == "run" and not won:
            won[None] = None
            inline("pairing-i1", seed=1, out="run")
            won.update(files=contents())
        return real(folder)

    real = disk.locked
    monkeypatch.setattr(disk, "locked", win)
    refused(writer)
    assert contents() == won["files"]


def test_a_run_has_its_folder_before_it_writes_the_scenario(monkeypatch):
    before(monkeypatch, recorder, "save_scenario", lambda: refused(WRITERS["run"]))
    assert inline("pairing-i1", seed=1, out="run") == popemu.audit("run")


def test_a_search_has_its_folder_from_the_start():
    with watched_by(Watcher(on_plan=lambda plan: refused(WRITERS["run"]))):
        WRITERS["verify"]()
    assert json.loads(RESULT.read_text())["command"] == "verify"


def test_a_search_that_is_refused_leaves_no_folder():
    with pytest.raises(popemu.InputError):
        popemu.verify("nothing.toml", out="run")
    assert not Path("run").exists()


def test_resume_has_the_lock_before_it_reads_the_trace(monkeypatch):
    digest = inline("pairing-i1", out="run").digest
    TRACE.write_bytes(TRACE.read_bytes()[:-300])
    before(monkeypatch, resuming, "SavedRun", lambda: refused(lambda: popemu.resume("run")))
    assert popemu.resume("run").digest == popemu.audit("run").digest == digest


@pytest.mark.parametrize(
    "damage",
    [
        b"",
        b'{"version": 1, "verd',
        b"[]",
        b"null",
        b"{}",
        b'{"version": 1}',
        b"\0" * 99,
        b"\xff\x80",
    ],
)
def test_resume_rebuilds_a_damaged_result(damage):
    saved = inline("pairing-i1", out="run")
    RESULT.write_bytes(damage)
    for verb in (popemu.audit, popemu.replay, popemu.report):
        with pytest.raises(popemu.InputError, match=r"result\.json.*popemu resume run"):
            verb("run")
    assert popemu.resume("run").verdict == popemu.audit("run").verdict == "ok"
    assert json.loads(RESULT.read_text()) == {**saved.as_dict(), "seconds": 0}


def test_resume_leaves_a_later_or_an_edited_result_alone():
    inline("pairing-i1", out="run")
    RESULT.write_text(edited := RESULT.read_text().replace('"ok"', '"violated"'))
    assert kinds(popemu.resume("run")) == ["mismatch"]
    assert RESULT.read_text() == edited
    RESULT.write_text('{"version": 2}')
    with pytest.raises(popemu.InputError, match="later popemu"):
        popemu.resume("run")
    assert RESULT.read_text() == '{"version": 2}'
