"""Schedulers under which some pairs never meet, and what that does to the theorems."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from popemu.network.labels import show_agents
from popemu.network.schedulers.base import Scheduler, SchedulerContext
from popemu.network.streams import Integers


class Sparse(Scheduler):
    """A scheduler that can list the pairs that meet, and so can warn about those that do not."""

    @abstractmethod
    def meetings(self, context: SchedulerContext) -> tuple[Integers, Integers]:
        """The pairs that can meet, as `distinct_pairs` gives them."""

    def check(self, context: SchedulerContext) -> list[str]:
        ends, warnings = self.meetings(context), []
        roots = _components(*ends, context.n)
        if len(sizes := _sizes(roots)) > 1:
            outside = np.flatnonzero(roots != np.bincount(roots).argmax())[:9].tolist()
            warnings.append(
                f"the agents form {len(sizes)} separate components (of {some(sizes)} agents), "
                "which can never affect each other; outside the largest: "
                f"{show_agents(outside, context.labels)}"
            )
        if strangers := _strangers(*ends, context):
            warnings.append(
                f"{len(strangers)} of the agents never meet the leader "
                f"({show_agents(strangers, context.labels)}), so they will get no name and take no "
                "part; unique_ids = true needs no leader"
            )
        return warnings

    def explain_stall(self, context: SchedulerContext, stalled: Sequence[int]) -> list[str]:
        ends, reasons = self.meetings(context), []
        if cut_off := sorted(set(_strangers(*ends, context)).intersection(stalled)):
            reasons.append(
                f"these agents never meet the leader: {show_agents(cut_off, context.labels)}"
            )
        met, pairs = len(ends[0]), context.n * (context.n - 1) // 2
        if met < pairs:
            reasons.append(
                f"only {met:,} of the {pairs:,} pairs ever meet, so a rule may be waiting for two "
                "agents that cannot"
            )
        return reasons


def distinct_pairs(first: Integers, second: Integers, n: int) -> tuple[Integers, Integers]:
    """Sorted, so that a schedule depends neither on a file's order nor on a library's."""
    pairs = np.sort(np.minimum(first, second) * n + np.maximum(first, second))
    return np.divmod(pairs[np.diff(pairs, prepend=-1) != 0], n)


def _components(first: Integers, second: Integers, n: int) -> Integers:
    """The lowest agent in each one's component. NetworkX would be slower than reading the file."""
    root = np.arange(n)
    while not np.array_equal(a := root[first], b := root[second]):
        np.minimum.at(root, np.maximum(a, b), np.minimum(a, b))
        while not np.array_equal(root, further := root[root]):
            root = further
    return root


def _sizes(roots: Integers) -> list[int]:
    return sorted(filter(None, np.bincount(roots).tolist()), reverse=True)


def _strangers(first: Integers, second: Integers, context: SchedulerContext) -> list[int]:
    if not context.leader_names:
        return []
    known = [*second[first == context.leader].tolist(), *first[second == context.leader].tolist()]
    return sorted(set(range(context.n)) - {context.leader, *known})


def some(numbers: Sequence[int]) -> str:
    """The first few of a list, for a message."""
    return ", ".join(map(str, numbers[:8])) + (", ..." if len(numbers) > 8 else "")
