"""Whether this machine can hold so many agents. Running out of descriptors aborts libzmq."""

import os
import re
from pathlib import Path

from popemu.agents.errors import NoRoom

_MIB_EACH = 4
_THREADS_EACH = 3
_SPARE_FILES = 64


def reserve_files(n: int) -> None:
    """Raise the soft limit to hold a connection from each agent."""
    _check_fork()
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    needed = n + _SPARE_FILES + len(os.listdir("/dev/fd"))
    if hard != resource.RLIM_INFINITY and needed > hard:
        raise NoRoom(
            f"{n:,} agent processes need {needed:,} open files, and the hard limit is {hard:,}; "
            f"raise it (ulimit -Hn)"
        )
    # Twice over if possible: a restarted agent may connect before its old connection is closed.
    wanted = needed + n if hard == resource.RLIM_INFINITY else min(needed + n, hard)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def check_room(n: int) -> None:
    """Raise `NoRoom` unless the memory and the limit on threads allow n agent processes."""
    _check_fork()
    import resource

    free = available_memory()
    if free is not None and n * _MIB_EACH > free >> 20:
        raise NoRoom(
            f"{n:,} agent processes need about {n * _MIB_EACH:,} MiB of memory, and "
            f"{free >> 20:,} MiB are free; use fewer agents"
        )
    limits = [_number("/sys/fs/cgroup/pids.max"), _number("/proc/sys/kernel/pid_max")]
    if os.geteuid():
        limits.append(resource.getrlimit(resource.RLIMIT_NPROC)[0])
    limit = min((limit for limit in limits if limit is not None and limit > 0), default=None)
    if limit is not None and n * _THREADS_EACH > limit:
        raise NoRoom(
            f"{n:,} agent processes need {n * _THREADS_EACH:,} threads, and the limit is "
            f"{limit:,}; raise it (ulimit -u)"
        )


def _check_fork() -> None:
    if not hasattr(os, "fork"):
        raise NoRoom("agent processes need fork, which this system lacks; use Linux, macOS or WSL")


def available_memory() -> int | None:
    """In bytes, within any container's limit. None where the system does not say."""
    kib = _number("/proc/meminfo", r"MemAvailable:\s*(\d+)")
    found = [] if kib is None else [kib << 10]
    for limit, statistics, used in (
        ("memory.max", "memory.stat", r"\banon (\d+)"),
        ("memory/memory.limit_in_bytes", "memory/memory.stat", r"\btotal_rss (\d+)"),
    ):
        if (most := _number(f"/sys/fs/cgroup/{limit}")) is not None:
            found.append(most - (_number(f"/sys/fs/cgroup/{statistics}", used) or 0))
    return min(found, default=None)


def _number(path: str, pattern: str = r"^(\d+)") -> int | None:
    try:
        match = re.search(pattern, Path(path).read_text())
    except OSError:
        return None
    return int(match[1]) if match else None
