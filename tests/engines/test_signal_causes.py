"""An interruption names the signal that caused it."""

import signal

import pytest

import popemu
from popemu.engines.interrupts import uninterrupted


@pytest.mark.parametrize("times", [1, 2])
@pytest.mark.parametrize(
    ("number", "name"), [(signal.SIGINT, "Ctrl-C"), (signal.SIGTERM, "SIGTERM")]
)
def test_the_command_names_the_signal(cli, monkeypatch, number, name, times):
    def signalled(*arguments, **keywords):
        with uninterrupted():
            for _ in range(times):
                signal.raise_signal(number)

    monkeypatch.setattr(popemu, "report", signalled)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        status, _, complaint = cli("report", "anywhere")
    finally:
        signal.signal(signal.SIGINT, before)
    assert status == 130 and f"interrupted by {name}" in complaint
