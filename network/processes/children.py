"""Starting a process that runs one function, without ever forking beside another thread.

A fork copies every lock as it is, and none of the threads that would release them. So a process
with threads starts a fresh interpreter instead, and hands it the work as a pickle. Neither way runs
the user's script again.
"""

import json
import os
import signal
import subprocess
import sys
import sysconfig
import threading
import traceback
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cached_property
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NoReturn

import cloudpickle

from popemu.agents.errors import EmulationError
from popemu.network.processes.agent_config import pack_code, unpack_code

# With this process's import path, on which the user's modules are found.
_BOOT = (
    "import sys; sys.path[:], pipe = __import__('json').loads(sys.argv[1]); "
    f"from {__name__} import main; main(pipe)"
)
# cloudpickle has one list of the modules to copy, for all threads.
_PACKING = threading.Lock()


class CannotHandOver(EmulationError):
    """The work holds something that no pickle can carry, such as a lock or an open file."""


def may_fork() -> bool:
    """Whether no other thread can hold a lock. Where that cannot be seen, the answer is no.

    Libraries such as ZeroMQ name their threads. NumPy's have no name, and stop for a fork.
    """
    try:
        names = {(task / "comm").read_bytes() for task in Path("/proc/self/task").iterdir()}
    except OSError:
        return False
    return len(names) == len(sys._current_frames()) == 1


class Child:
    """A process that `Work` has started, and the pipe to it."""

    def __init__(self, pipe: Connection, process: "int | subprocess.Popen[bytes]") -> None:
        self.pipe, self._process = pipe, process
        self._status: int | None = None

    def send(self, message: object) -> None:
        """If it has gone, `receive` says so."""
        with suppress(ConnectionError):
            self.pipe.send(message)

    def receive(self) -> Any:
        """Its next message. Raises `EOFError` if it has gone, or else `CannotHandOver`."""
        try:
            message = self.pipe.recv()
        except OSError:
            raise EOFError from None
        if isinstance(message, CannotHandOver):
            raise message
        return message

    def end(self) -> int:
        """Kill it unless it has ended, and return its exit status; negative for a signal."""
        if self._status is None:
            self._status = 0
            if isinstance(self._process, int):
                with suppress(ChildProcessError, ProcessLookupError):
                    os.kill(self._process, signal.SIGKILL)
                    self._status = os.waitstatus_to_exitcode(os.waitpid(self._process, 0)[1])
            else:
                self._process.kill()
                self._status = self._process.wait()
            self.pipe.close()
        return self._status


class Work:
    """A function for other processes to run. It gets a pipe to this one, and the `arguments`."""

    def __init__(
        self, function: Callable[..., None], *arguments: Any, as_they_are: bool = False
    ) -> None:
        """`as_they_are` copies the user's modules, where importing them would undo any changes."""
        self._call, self._as_they_are = (function, arguments), as_they_are

    def start(self) -> Child:
        """Start a process in the quickest way that is safe."""
        return self._fork() if may_fork() else self.start_afresh()

    def start_afresh(self, quiet: bool = False) -> Child:
        """Start a new interpreter. What a `quiet` one prints is lost."""
        packed, (ours, theirs) = self._packed, Pipe()
        boot = json.dumps([list(map(str, sys.path)), theirs.fileno()])
        # The command sends users' prints to standard error.
        output = 2 if sys.stdout is sys.stderr else None
        with theirs:
            # Its own session, so that Ctrl-C reaches only this process, which tidies up.
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOT, boot],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL if quiet else output,
                stderr=subprocess.DEVNULL if quiet else None,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
            )
        child = Child(ours, process)
        child.send(packed)
        return child

    def _fork(self) -> Child:
        ours, theirs = Pipe()
        flush_output()
        if not (pid := os.fork()):
            ours.close()
            _run(theirs, *self._call)
        theirs.close()
        return Child(ours, pid)

    @cached_property
    def _packed(self) -> tuple[bytes, dict[str, list[str]]]:
        copied = _users_modules() if self._as_they_are else set()
        with _PACKING, ExitStack() as registered:
            for name in copied - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            try:
                return pack_code(self._call)
            except Exception as error:
                raise CannotHandOver(str(error)) from None


def main(descriptor: int) -> None:
    """What a fresh interpreter runs."""
    os.set_inheritable(descriptor, False)
    with suppress(EOFError, ConnectionError), Connection(descriptor) as pipe:
        packed = pipe.recv()
        try:
            call = unpack_code(*packed)
        except Exception as error:
            pipe.send(CannotHandOver(f"{type(error).__name__}: {error}"))
            # To close a socket with orders unread would take that message with it.
            while True:
                pipe.recv_bytes()
        _run(pipe, *call)


def flush_output() -> None:
    """Write out what has been printed, which a fork would repeat and a kill would lose."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError, OSError, ValueError):
            stream.flush()


def _run(pipe: Connection, function: Callable[..., None], arguments: tuple[Any, ...]) -> NoReturn:
    status = 1
    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        function(pipe, *arguments)
        status = 0
    except SystemExit as error:
        status = error.code if isinstance(error.code, int) else int(error.code is not None)
    except (EOFError, ConnectionError):
        pass  # The parent has gone.
    except BaseException:
        traceback.print_exc()
    finally:
        flush_output()
        os._exit(status & 0xFF)


def _users_modules() -> set[str]:
    """The names of the loaded modules that are neither installed nor popemu's own."""
    installed = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    names = set()
    for name, module in sys.modules.copy().items():
        keys = vars(module) if type(module) is type(sys) else {}
        file = str(keys.get("__file__"))
        is_library = file.startswith(installed) or "-packages" in file
        is_ours = name.partition(".")[0] in ("popemu", "__main__")
        if file.endswith(".py") and keys.get("__name__") == name and not (is_library or is_ours):
            names.add(name)
    return names
