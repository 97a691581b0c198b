"""Trying a user's rule out in a spare process, before the scheduler's own copy is asked.

To see whether a run is silent, the scheduler needs δ on pairs that no agent has met yet. If the
rule hangs or crashes there, it should be an agent that suffers it, and is named.
"""

import os
import signal
import weakref
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe

import msgpack

from popemu.agents.errors import RuleError
from popemu.agents.events import State
from popemu.agents.protocol import Protocol


class RuleProbe:
    """A forked copy of the scheduler that is asked about δ first, under a time limit."""

    def __init__(self, protocol: Protocol, timeout: float) -> None:
        self._protocol, self._timeout = protocol, timeout
        self._pipe: Connection | None = None
        self._fatal: set[bytes] = set()

    def survives(self, states: Sequence[State], limit: int | None) -> bool:
        """Whether δ answers for this pair or, given a `limit`, for these states' closure."""
        job = msgpack.packb([states, limit])
        if job in self._fatal:
            return False
        pipe = self._pipe or self._start()
        try:
            pipe.send_bytes(job)
            pipe.recv_bytes()
        except (EOFError, OSError):
            self._fatal.add(job)
            self.close()
        return job not in self._fatal

    def close(self) -> None:
        """End the spare process, if there is one."""
        if self._pipe is not None:
            self._pipe.close()
            self._pipe = None
            self._end()

    def _start(self) -> Connection:
        self._pipe, theirs = Pipe()
        if pid := os.fork():
            theirs.close()
            self._end = weakref.finalize(self, _end, pid)
            return self._pipe
        try:
            self._serve(theirs)
        finally:
            os._exit(0)

    def _serve(self, pipe: Connection) -> None:
        # It must hold none of the scheduler's pipes and sockets open, and prints nothing.
        nowhere = os.open(os.devnull, os.O_RDWR)
        for descriptor in {0, 1, 2, *map(int, os.listdir("/dev/fd"))} - {pipe.fileno()}:
            os.dup2(nowhere, descriptor)
        for number in (signal.SIGALRM, signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_DFL)
        while True:
            states, limit = msgpack.unpackb(pipe.recv_bytes())
            signal.setitimer(signal.ITIMER_REAL, self._timeout)
            with suppress(RuleError):
                if limit is None:
                    self._protocol.outcomes(*states)
                else:
                    self._protocol.closure(states, limit)
            signal.setitimer(signal.ITIMER_REAL, 0)
            pipe.send_bytes(b"")


def _end(pid: int) -> None:
    with suppress(ChildProcessError, ProcessLookupError):
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)
