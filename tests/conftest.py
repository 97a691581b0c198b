import gc
import signal
import sys
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from popemu.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
# A background job starts with Ctrl-C ignored, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)
gc.set_threshold(50_000)


def pytest_collection_finish():
    """The libraries' objects stay to the end, so the collector need not look at them again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(monkeypatch, capsys):
    """The command, in this process: (exit status, standard output, standard error)."""

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["popemu", *map(str, words)])
        handler = signal.getsignal(signal.SIGTERM)
        with pytest.raises(SystemExit) as exit_:
            main()
        signal.signal(signal.SIGTERM, handler)
        return exit_.value.code, *capsys.readouterr()

    return call


@pytest.fixture
def short_temp():
    """pytest's own folders are too long for an ipc socket's path."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@pytest.fixture
def gate(tmp_path, monkeypatch):
    """A closed gate for the simulators of gated.py. Unlink it to let them go on."""
    monkeypatch.setenv("GATE", str(tmp_path / "gate"))
    (tmp_path / "gate").touch()
    return tmp_path / "gate"
