"""Agents on this machine: children of a forkserver, talking over a private ipc socket."""

import json
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import msgpack

from popemu.agents.errors import EmulationError
from popemu.network.engine import Logs
from popemu.network.processes import forkserver
from popemu.network.processes.agent_config import pack_simulator
from popemu.network.processes.host import Host
from popemu.network.processes.router import Router
from popemu.network.processes.supervisor import describe_exit
from popemu.network.system import System

# With the scheduler's own import path, on which the user's modules are found.
_BOOT = (
    "import sys; sys.path[:], arguments = __import__('json').loads(sys.argv[1]); "
    f"from {forkserver.__name__} import main; main(*arguments)"
)
# An ipc path may have 107 bytes.
_MAX_TEMP = 70
# How often a run replaces a forkserver that has died.
MAX_RESTARTS = 5


class LocalHost(Host):
    """Starts a forkserver, and has it fork an agent for each place."""

    timeout, arrival, starts_agents = 10.0, 60.0, True

    def __init__(self, system: System) -> None:
        self._simulator = pack_simulator(system.simulator)
        self._n = system.n
        self._process: subprocess.Popen[bytes] | None = None
        self._scratch: str | None = None
        self._restarts = 0

    def open(self, logs: Logs) -> Router:
        self._logs = logs
        try:
            is_short = len(os.fsencode(tempfile.gettempdir())) <= _MAX_TEMP
            self._scratch = tempfile.mkdtemp(prefix="popemu-", dir=None if is_short else "/tmp")
        except OSError as error:
            raise EmulationError(f"agent processes cannot be started: {error}") from None
        self._address = f"ipc://{self._scratch}/socket"
        self._start_parent()
        return Router(self._address, self._n, logs.events)

    def log_of(self, agent: int) -> str:
        if self._logs.agents is None:
            return "it keeps a log only in a run folder"
        return f"its log is in {self._logs.agents}"

    def spawn(self, agent: int, token: bytes) -> None:
        self._order(forkserver.SPAWN, agent, token)
        # Or the two pipes could fill, with each side waiting for the other.
        self._collect()

    def kill(self, agent: int) -> None:
        self._order(forkserver.KILL, agent)

    def deaths(self) -> Iterator[tuple[int, str]]:
        is_open = self._collect()
        for kind, agent, detail in self._reports:
            if kind == forkserver.SPAWNED:
                self._logs.events.info("agent started", agent=agent, pid=detail)
            elif kind == forkserver.ENDED:
                yield agent, describe_exit(detail)
            else:
                raise EmulationError(f"agent processes cannot be started: {detail}")
        if not is_open:
            self._replace_parent()
            for agent in range(self._n):
                yield agent, "lost its parent process"

    def close(self) -> None:
        if (process := self._process) is not None:
            assert process.stdin is not None and process.stdout is not None
            process.stdout.close()
            with suppress(OSError):
                process.stdin.close()
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, 9)
                process.wait()
            self._process = None
        if self._scratch is not None:
            shutil.rmtree(self._scratch, ignore_errors=True)

    def _start_parent(self) -> None:
        boot = json.dumps([list(map(str, sys.path)), [self._address, self._scratch]])
        try:
            with Path(self._logs.agents or os.devnull).open("ab") as log:
                # Its own session, so that Ctrl-C reaches only the scheduler, which tidies up.
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _BOOT, boot],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    start_new_session=True,
                )
        except OSError as error:
            raise EmulationError(f"agent processes cannot be started: {error}") from None
        assert self._process.stdout is not None
        self._pipe, self._reports = self._process.stdout.fileno(), msgpack.Unpacker()
        os.set_blocking(self._pipe, False)
        self._order(forkserver.LOAD, *self._simulator)

    def _replace_parent(self) -> None:
        """End the orphans of a forkserver that has died, and start another."""
        process, self._process = self._process, None
        assert process is not None
        # It is not reaped yet, so its group's id cannot be another's.
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
        fate = describe_exit(process.wait())
        for pipe in filter(None, (process.stdin, process.stdout)):
            with suppress(OSError):
                pipe.close()
        self._logs.events.warning("parent lost", cause=fate)
        self._restarts += 1
        if self._restarts > MAX_RESTARTS:
            advice = "only a run with a folder can be resumed"
            if self._logs.agents is not None:
                folder = shlex.quote(str(self._logs.agents.parent.absolute()))
                advice = f"to carry on, run: popemu resume {folder}"
            raise EmulationError(
                f"the agents' parent process has ended {self._restarts} times, and the last time "
                f"it {fate}; {self.log_of(0)}; {advice}"
            )
        self._start_parent()

    def _order(self, *message: object) -> None:
        assert self._process is not None and self._process.stdin is not None
        # If the forkserver has gone, `deaths` says why.
        with suppress(BrokenPipeError):
            self._process.stdin.write(msgpack.packb(message))
            self._process.stdin.flush()

    def _collect(self) -> bool:
        try:
            while received := os.read(self._pipe, 1 << 16):
                self._reports.feed(received)
        except BlockingIOError:
            return True
        return False
