"""Trying a user's rule out in a spare process, before the scheduler's own copy is asked.

To see whether a run is silent, the scheduler needs δ on pairs that no agent has met yet. If the
rule hangs or crashes there, it should be an agent that suffers it, and is named.
"""

import signal
import weakref
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection

import msgpack

from popemu.agents.errors import RuleError
from popemu.agents.events import State
from popemu.agents.protocol import Protocol
from popemu.network.processes.children import CannotHandOver, Child, Work


class RuleProbe:
    """A process with a copy of δ, which is asked first, under a time limit."""

    def __init__(self, protocol: Protocol, timeout: float) -> None:
        self._work: Work | None = Work(_serve, protocol, timeout)
        self._child: Child | None = None
        self._fatal: set[bytes] = set()

    def survives(self, states: Sequence[State], limit: int | None) -> bool:
        """Whether δ answers for this pair or, given a `limit`, for these states' closure."""
        job = msgpack.packb([states, limit])
        if self._work is not None and job not in self._fatal:
            try:
                child = self._child or self._start(self._work)
                child.send(job)
                child.receive()
            except EOFError:
                self._fatal.add(job)
                self.close()
            except CannotHandOver:
                # Local agents need a copy too, so this is a cluster's rule, tabulated already.
                self._work = None
                self.close()
        return job not in self._fatal

    def close(self) -> None:
        """End the spare process, if there is one."""
        if self._child is not None:
            self._child = None
            self._end()

    def _start(self, work: Work) -> Child:
        # Never a fork, since ZeroMQ's threads are running.
        self._child = work.start_afresh(quiet=True)
        self._end = weakref.finalize(self, self._child.end)
        return self._child


def _serve(pipe: Connection, protocol: Protocol, timeout: float) -> None:
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    while True:
        states, limit = msgpack.unpackb(pipe.recv())
        signal.setitimer(signal.ITIMER_REAL, timeout)
        with suppress(RuleError):
            if limit is None:
                protocol.outcomes(*states)
            else:
                protocol.closure(states, limit)
        signal.setitimer(signal.ITIMER_REAL, 0)
        pipe.send(None)
