"""The frames that wait for the scheduler, and the bound on them.

libzmq aborts the process if a TCP connection breaks while its receive queue is full, and either end
has heartbeats (libzmq's issue 3937). Heartbeats are what shows a frozen peer up, so over TCP that
queue has no limit. A thread keeps emptying it into one that has, and hangs up on whoever floods it.
"""

import os
import socket as sockets
import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import zmq

from popemu.network.processes import wire

# For one peer. An agent has one answer out at most, and otherwise only repeats its hello.
MAX_WAITING, MAX_BYTES = 1024, 4 * wire.MAX_FRAME
_MAX_REPEATS = 64
# About what Python takes to keep a message, beyond its bytes.
_OVERHEAD = 512
_PERIOD = 0.02


class Peer(NamedTuple):
    """A connection. A client can choose its routing id, so the id goes with its key."""

    routing_id: bytes
    key: str = ""


class Letter(NamedTuple):
    """The first frame of a message, and whether others came after it."""

    peer: Peer
    frame: bytes
    has_more: bool


@dataclass(slots=True)
class _Waiting:
    """One peer's letters, and their size in bytes."""

    letters: deque[Letter] = field(default_factory=deque)
    size: int = 0


class Inbox:
    """Reads a ROUTER socket. Whoever else uses the socket must hold `lock`."""

    def __init__(self, socket: zmq.Socket[bytes], n: int, has_keys: bool) -> None:
        self.lock = threading.Lock()
        # Those hung up on, for the owner to log. A fork must not find our thread inside the log.
        self.floods: deque[Peer] = deque(maxlen=100)
        self._socket, self._has_keys = socket, has_keys
        # In the order in which they are served, one letter each.
        self._waiting: dict[Peer, _Waiting] = {}
        self._turns: deque[Peer] = deque()
        self._room = n * wire.MAX_FRAME + 4 * MAX_BYTES
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None

    def keep_emptying(self, port: int) -> None:
        """Start the thread, for a socket that listens on this TCP port."""

        def work() -> None:
            flooding: set[Peer] = set()
            while not self._closing.wait(_PERIOD):
                with self.lock:
                    earlier, flooding = flooding, self._empty(port, flooding)
                self.floods.extend(flooding - earlier)

        self._thread = threading.Thread(target=work, name="popemu-inbox", daemon=True)
        self._thread.start()

    def take(self, waits: bool) -> Letter | None:
        """The next letter, or None if none comes at once or, if it `waits`, within the timeout."""
        with self.lock:
            if not self._turns:
                found = self._read(0 if waits else zmq.DONTWAIT)
                return found and found[0]
            waiting = self._waiting[peer := self._turns.popleft()]
            letter = waiting.letters.popleft()
            waiting.size -= _size(letter)
            self._room += _size(letter)
            if waiting.letters:
                self._turns.append(peer)
            else:
                del self._waiting[peer]
            return letter

    def close(self) -> None:
        """Stop reading, so that the socket can be closed."""
        self._closing.set()
        if self._thread is not None:
            self._thread.join()

    def _read(self, flags: int) -> tuple[Letter, zmq.Frame] | None:
        socket = self._socket
        try:
            routing_id = socket.recv(flags)
            frame = socket.recv(copy=False)
        except zmq.Again:
            return None
        if frame.more:
            while socket.recv(copy=False).more:
                pass
        peer = Peer(routing_id, str(frame.get("User-Id")) if self._has_keys else "")
        return Letter(peer, frame.bytes, frame.more), frame

    def _empty(self, port: int, cut_off: set[Peer]) -> set[Peer]:
        """Returns the peers that flood. What still comes from those `cut_off` is dropped."""
        flooding: set[Peer] = set()
        arrived: dict[Peer, tuple[int, int]] = {}
        while not self._closing.is_set() and (found := self._read(zmq.DONTWAIT)):
            letter, frame = found
            peer = letter.peer
            count, size = arrived.get(peer, (0, 0))
            arrived[peer] = count, size = count + 1, size + _size(letter)
            is_too_much = count > MAX_WAITING or size > MAX_BYTES
            if is_too_much or peer in cut_off or peer in flooding or not self._keep(letter):
                flooding.add(peer)
                # A client that chooses its routing id may be back under the same one.
                if is_too_much or peer not in cut_off:
                    _hang_up(int(frame.get(zmq.SRCFD)), port)
                    self._forget(peer)
                    cut_off, arrived[peer] = cut_off | {peer}, (0, 0)
        return flooding

    def _keep(self, letter: Letter) -> bool:
        """False if there is no room for it."""
        waiting, size = self._waiting.get(letter.peer) or _Waiting(), _size(letter)
        count = len(waiting.letters)
        if count >= _MAX_REPEATS and letter == waiting.letters[-1]:
            return True
        if count >= MAX_WAITING or size > min(MAX_BYTES - waiting.size, self._room):
            return False
        if not count:
            self._waiting[letter.peer] = waiting
            self._turns.append(letter.peer)
        waiting.letters.append(letter)
        waiting.size += size
        self._room -= size
        return True

    def _forget(self, peer: Peer) -> None:
        if waiting := self._waiting.pop(peer, None):
            self._turns.remove(peer)
            self._room += waiting.size


def _size(letter: Letter) -> int:
    return len(letter.frame) + _OVERHEAD


def _hang_up(descriptor: int, port: int) -> None:
    """libzmq has no call for this. An agent connects again, and is sent what it missed."""
    with suppress(OSError):
        copy = os.dup(descriptor)
        try:
            connection = sockets.socket(fileno=copy)
        except OSError:
            os.close(copy)
            raise
        with connection:
            # The connection may have closed, and its number have gone to something else.
            is_tcp = connection.family in (sockets.AF_INET, sockets.AF_INET6)
            if is_tcp and connection.getsockname()[1] == port and connection.getpeername():
                connection.shutdown(sockets.SHUT_RDWR)
