"""The parent of a run's local agents.

It is a fresh interpreter, so the user's script is not run again and the agents carry none of the
scheduler's imports. It takes orders on standard input, and when that closes, because the
scheduler has finished or died, it ends every agent and removes the socket.
"""

import os
import select
import shutil
import signal
import sys
from contextlib import suppress
from io import TextIOWrapper
from typing import Any, cast

import msgpack

from popemu.network.processes.agent import AgentOptions
from popemu.network.processes.agent_config import unpack_code
from popemu.network.processes.supervisor import Supervisor

LOAD, SPAWN, KILL = "load", "spawn", "kill"
SPAWNED, ENDED, BROKEN = "spawned", "ended", "broken"


def main(address: str, scratch: str) -> None:
    """Fork and kill agents as the scheduler asks, until it closes the pipe."""
    # The user's own prints go to the log, not into the pipe to the scheduler.
    orders, reports = os.dup(0), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    # Whole lines, since all agents write to one file.
    for stream in (sys.stdout, sys.stderr):
        cast(TextIOWrapper, stream).reconfigure(line_buffering=True, write_through=False)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    supervisor: Supervisor | None = None
    pending = msgpack.Unpacker(max_buffer_size=0)
    is_over = False

    def report(*message: Any) -> None:
        with suppress(BrokenPipeError):
            os.write(reports, msgpack.packb(message))

    try:
        while True:
            if select.select([orders], [], [], 0.02)[0]:
                if not (received := os.read(orders, 1 << 16)):
                    is_over = True
                    return
                pending.feed(received)
            for order, *parts in pending:
                if order == LOAD:
                    simulator = unpack_code(*parts)
                    supervisor = Supervisor(AgentOptions(address, simulator), (orders, reports))
                elif supervisor is not None and order == SPAWN:
                    report(SPAWNED, parts[0], supervisor.spawn(*parts))
                elif supervisor is not None and order == KILL:
                    supervisor.kill(*parts)
            for agent, status in supervisor.reap() if supervisor else ():
                report(ENDED, agent, status)
    except Exception as error:
        report(BROKEN, None, f"{type(error).__name__}: {error}"[:2000])
    finally:
        if supervisor is not None:
            supervisor.close()
        # A scheduler that goes on needs the socket for this process's successor.
        if is_over:
            shutil.rmtree(scratch, ignore_errors=True)
