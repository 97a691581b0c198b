"""Simulators that hold a run or a sweep open, so that a test never races its end.

Both are `counter`, and wait for as long as the file that GATE names exists.
"""

import os
import time
from pathlib import Path

from popemu.agents.simulators.counter import Counter


def wait_at_the_gate():
    gate = Path(os.environ["GATE"])
    if gate.exists():
        gate.with_name("waiting").touch()
    while gate.exists():
        time.sleep(0.02)


class HoldsARun(Counter):
    """Waits when the leader has counted to 500."""

    def step(self, me, event):
        if me.name == 0 and me.naming == 500:
            wait_at_the_gate()
        return super().step(me, event)


class HoldsASweep(Counter):
    """Starts no further run once the sweep beside the gate has saved four rows."""

    def initial(self, q, leader, uid):
        rows = Path(os.environ["GATE"]).with_name("sweep") / "rows.jsonl"
        if leader and rows.exists() and rows.read_text().count("\n") >= 4:
            wait_at_the_gate()
        return super().initial(q, leader, uid)
