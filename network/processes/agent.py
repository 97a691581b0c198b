"""The agent process: one DEALER socket, one local state, and the simulator's step function.

Tickets and places belong to the transport. The simulator is given events and nothing else.
"""

import json
import os
import signal
import sys
import time
import traceback
from typing import Any, NamedTuple

import zmq

from popemu.agents.agent import explain, step_function
from popemu.agents.simulator import Simulator
from popemu.network.processes import wire
from popemu.network.processes.agent_config import read_config
from popemu.network.processes.security import Credentials, keep_alive

DONE, GAVE_UP = 0, 4
_HELLO_EVERY_MS = 1000
# A place may be held by an agent whose death the scheduler has yet to notice.
_WAIT_FOR_PLACE = 10.0


class AgentOptions(NamedTuple):
    """How an agent process reaches its scheduler, and what it runs."""

    address: str
    # Given by the parent on one machine. In a cluster it comes from the scheduler, as data.
    simulator: Simulator[Any] | None = None
    credentials: Credentials | None = None
    # Seconds without a word from the scheduler after which to give up.
    wait: float | None = None


def serve(options: AgentOptions, token: bytes, lifeline: int) -> int:
    """Run until told to stop, or until `lifeline` is closed. Returns the exit status."""
    context = zmq.Context()
    socket = context.socket(zmq.DEALER)
    socket.linger = 0
    if options.credentials is not None:
        options.credentials.apply_to_agent(socket)
    keep_alive(socket, options.address)
    socket.connect(options.address)
    try:
        return _Agent(socket, options, token).run(lifeline)
    finally:
        context.destroy()


class _Agent:
    """The conversation with the scheduler, from the agent's side."""

    def __init__(self, socket: zmq.Socket[bytes], options: AgentOptions, token: bytes) -> None:
        self._socket, self._options, self._token = socket, options, token
        self._place: int | None = None
        self._refused_since: float | None = None
        self._local: Any = None
        self._message = b""

    def run(self, lifeline: int) -> int:
        socket, options = self._socket, self._options
        is_remote, heard = options.simulator is None, time.monotonic()
        socket.rcvtimeo = _HELLO_EVERY_MS if is_remote else 5 * _HELLO_EVERY_MS
        os.set_blocking(lifeline, False)
        self._send(wire.HELLO, wire.VERSION, self._token, wire.FEATURES)
        while True:
            try:
                kind, *parts = wire.decode(socket.recv())
            except zmq.Again:
                if _is_closed(lifeline):
                    return GAVE_UP
                if options.wait is not None and time.monotonic() - heard > options.wait:
                    self._log(
                        f"no word from a scheduler at {options.address} for {options.wait:g} s; "
                        "check the address and the keys"
                    )
                    return GAVE_UP
                if is_remote:
                    # After a break the connection is a new one, which the scheduler must be told.
                    self._send(wire.HELLO, wire.VERSION, self._token, wire.FEATURES)
                continue
            heard = time.monotonic()
            if kind == wire.DELIVER:
                self._deliver(*parts[:3])
            elif kind == wire.SEAT:
                self._take_seat(*parts[:2])
            elif kind == wire.FAULT:
                _suffer(*parts[:2])
            elif kind == wire.BYE:
                return DONE
            elif kind == wire.REFUSED and not self._may_try_again(*parts[:2]):
                return GAVE_UP

    def _take_seat(self, place: int, config: dict[str, Any] | None) -> None:
        self._place, self._refused_since = place, None
        simulator = self._options.simulator
        if simulator is None:
            simulator = read_config(config or {})
            self._log("seated")
        self._simulator, self._step = simulator, step_function(simulator)
        self._send(wire.READY, place)

    def _deliver(self, ticket: int, deliveries: tuple[bytes, ...], restore: bytes | None) -> None:
        if self._place is None:
            return
        simulator, steps = self._simulator, list[object]()
        try:
            if restore is not None:
                self._local, self._message = simulator.unpack(restore), restore
            for delivery in deliveries:
                local, half = self._step(self._local, wire.event_from(delivery, simulator.unpack))
                message = self._message if local is self._local else simulator.pack(local)
                if len(message) > wire.MAX_STATE:
                    raise ValueError(f"a local state is over the limit of {wire.MAX_STATE:,} bytes")
                steps.append(None if half is None and message == self._message else (message, half))
                self._local, self._message = local, message
                if len(message) * len(steps) > wire.MAX_STATE:
                    break  # The rest are sent again, so that the answer fits in a frame.
        except Exception as error:
            self._log("step failed", traceback=traceback.format_exc())
            self._send(wire.FAILED, self._place, ticket, steps, explain(error)[:4000])
        else:
            self._send(wire.STEPS, self._place, ticket, steps)

    def _may_try_again(self, reason: str, text: str) -> bool:
        self._place = None
        if self._refused_since is None:
            self._refused_since = time.monotonic()
            self._log(f"refused: {text}")
        is_recent = time.monotonic() - self._refused_since < _WAIT_FOR_PLACE
        return is_recent and reason in (wire.FULL, wire.NOT_SEATED)

    def _send(self, *message: object) -> None:
        # Nothing queues up for an absent scheduler, which asks again for whatever it missed.
        try:
            self._socket.send(wire.encode(*message), zmq.DONTWAIT)
        except zmq.Again:
            return

    def _log(self, event: str, **details: str) -> None:
        """structlog's format without structlog, whose imports would treble an agent's memory."""
        line = json.dumps({"event": event, "agent": self._place, "pid": os.getpid(), **details})
        try:
            sys.stderr.write(f"{line}\n")
        except OSError:
            return


def _suffer(kind: str, seconds: float) -> None:
    if kind == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    time.sleep(seconds)


def _is_closed(pipe: int) -> bool:
    try:
        return not os.read(pipe, 1)
    except BlockingIOError:
        return False
