"""The parent of agent processes, which forks them so that they share its memory.

On one machine the forkserver tells it what to do. In a cluster `supervise_agents` does.
"""

import gc
import os
import signal
import sys
import time
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress

from popemu.network.processes.agent import DONE, GAVE_UP, AgentOptions, serve


class Supervisor:
    """The parent must have no threads and no ZeroMQ context, neither of which survives a fork."""

    def __init__(self, options: AgentOptions, private: tuple[int, ...] = ()) -> None:
        """`private` are descriptors that the children must not keep open."""
        self.children: dict[int, int] = {}
        self._options = options
        # Never written to: it reads as closed once the parent has gone.
        self._lifeline, held = os.pipe()
        self._private = (held, *private)
        # A collection in a child would copy every page that holds an object.
        gc.freeze()

    def spawn(self, key: int, token: bytes) -> int:
        """Fork an agent that is known here as `key`, and return its process id."""
        pid = os.fork()
        if pid:
            self.children[pid] = key
            return pid
        status = 1
        try:
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGCHLD):
                signal.signal(number, signal.SIG_DFL)
            for descriptor in self._private:
                os.close(descriptor)
            status = serve(self._options, token, self._lifeline)
        except BaseException:
            traceback.print_exc()
        finally:
            with suppress(OSError):
                sys.stdout.flush()
            os._exit(status)

    def reap(self) -> Iterator[tuple[int, int]]:
        """The key and exit status of each child that has ended; negative for a signal."""
        while self.children:
            pid, status = os.waitpid(-1, os.WNOHANG)
            if not pid:
                return
            if pid in self.children:
                yield self.children.pop(pid), os.waitstatus_to_exitcode(status)

    def kill(self, key: int | None = None) -> None:
        """Only a child not yet reaped is signalled, so its id cannot be another's by now."""
        for pid, known in self.children.items():
            if key in (None, known):
                os.kill(pid, signal.SIGKILL)

    def close(self) -> None:
        """Kill every child, and wait for it."""
        self.kill()
        while self.children:
            os.waitpid(self.children.popitem()[0], 0)


def describe_exit(status: int) -> str:
    """An exit status in words, to follow "it"."""
    if status >= 0:
        return f"exited with status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"


_MAX_CRASHES = 20


def supervise_agents(
    options: AgentOptions,
    count: int,
    is_abandoned: Callable[[], bool] = lambda: False,
    private: tuple[int, ...] = (),
) -> bool:
    """Run `count` agent processes, restarting any that die. Returns whether all saw the run out."""
    supervisor, statuses, crashes = Supervisor(options, private), list[int](), Counter[int]()
    try:
        for key in range(count):
            supervisor.spawn(key, os.urandom(16))
        while supervisor.children and not is_abandoned():
            time.sleep(0.02)
            for key, status in list(supervisor.reap()):
                # Signals come from outside, any number of times; a crash will only repeat.
                if status > 0:
                    crashes[key] += 1
                if status in (DONE, GAVE_UP) or crashes[key] > _MAX_CRASHES:
                    statuses.append(status)
                elif DONE not in statuses:
                    print(f"an agent {describe_exit(status)}; restarting it", file=sys.stderr)
                    supervisor.spawn(key, os.urandom(16))
    finally:
        supervisor.close()
    return all(status == DONE for status in statuses)
