"""What a user may tell an engine. None of it changes a run's digest. `--help` reads this file."""

from typing import NamedTuple

from popemu.agents.errors import InputError, suggest

AUTO, ALL, NEEDED = DELIVERY_MODES = ("auto", "all", "needed")
#: "auto" makes every delivery of so many encounters, so that a short run is wholly on the wire.
ALL_AT_FIRST = 100_000


class Options(NamedTuple):
    """The seconds that an agent process may take to answer, and which deliveries to make."""

    timeout: float | None = None
    deliver: str = AUTO


def delivery_mode(name: str) -> str:
    """The mode that a user has asked for."""
    if (mode := str(name).strip().lower()) not in DELIVERY_MODES:
        raise InputError(f"deliver = {name!r} is not a mode; {suggest(name, DELIVERY_MODES)}")
    return mode
