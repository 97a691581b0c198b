"""How many agents start in each state."""

from collections.abc import Sequence
from typing import Literal

from popemu.agents.errors import InputError
from popemu.network.system import MAX_POPULATION


def head_counts(
    given: Sequence[int | Literal["rest"]], size: int | None, listed: int | None
) -> list[int]:
    """`size` rescales the counts; `listed` is how many agents the scheduler's file names."""
    counts: list[int] = [0 if count == "rest" else count for count in given]
    if given.count("rest") > 1:
        raise InputError("population has 'rest' more than once; give the other states a number")
    if "rest" in given:
        total = size or listed
        if total is None:
            raise InputError("population: 'rest' needs a total; set size, or scheduler.file")
        if sum(counts) > total:
            raise InputError(
                f"population has {sum(counts)} agents before 'rest', and there are only {total}"
            )
        counts[given.index("rest")] = total - sum(counts)
    elif size is not None and any(counts):
        counts = _rescale(counts, size)
    n = sum(counts)
    if n < 2:
        agents = "1 agent" if n == 1 else "0 agents"
        raise InputError(f"population has {agents}; it needs at least 2 to meet")
    if n > MAX_POPULATION:
        raise InputError(f"population has {n:,} agents; the limit is {MAX_POPULATION:,}")
    if listed is not None and n != listed:
        raise InputError(
            f"population has {n:,} agents and scheduler.file names {listed:,}; make them equal, "
            "for example by giving one state the count 'rest'"
        )
    return counts


def _rescale(counts: list[int], size: int) -> list[int]:
    """By largest remainder. A state that had agents keeps one, since it may be the only seed."""
    total, present = sum(counts), sum(map(bool, counts))
    if size < present:
        raise InputError(f"size = {size} cannot hold the population's {present} states; raise it")
    scaled = [max(count * size // total, min(count, 1)) for count in counts]

    def shortfall(index: int) -> int:
        return counts[index] * size - scaled[index] * total

    while sum(scaled) < size:
        scaled[max(range(len(counts)), key=shortfall)] += 1
    while sum(scaled) > size:
        scaled[min((k for k, count in enumerate(scaled) if count > 1), key=shortfall)] -= 1
    return scaled
