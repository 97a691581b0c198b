"""Schedulers under which some pairs never meet, and what that does to the theorems."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from popemu.network.schedulers.base import Scheduler, SchedulerContext
from popemu.network.streams import Integers


class Sparse(Scheduler):
    """A scheduler that can list the pairs that meet, and so can warn about those that do not."""

    @abstractmethod
    def meetings(self, context: SchedulerContext) -> tuple[Integers, Integers]:
        """The pairs that can meet, as `distinct_pairs` gives them."""

    def check(self, context: SchedulerContext) -> list[str]:
        ends, warnings = self.meetings(context), []
        sizes = _component_sizes(*ends, context.n)
        if len(sizes) > 1:
            warnings.append(
                f"the agents form {len(sizes)} separate components (of {some(sizes)} agents), "
                "which can never affect each other"
            )
        if strangers := _strangers(*ends, context):
            warnings.append(
                f"{len(strangers)} of the agents never meet the leader ({some(strangers)}), so "
                "they will get no name and take no part; unique_ids = true needs no leader"
            )
        return warnings

    def explain_stall(self, context: SchedulerContext, stalled: Sequence[int]) -> list[str]:
        ends, reasons = self.meetings(context), []
        if cut_off := sorted(set(_strangers(*ends, context)).intersection(stalled)):
            reasons.append(f"these agents never meet the leader: {some(cut_off)}")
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


def _component_sizes(first: Integers, second: Integers, n: int) -> list[int]:
    """By merging labels. NetworkX would take longer over a large contact list than reading it."""
    label = np.arange(n)
    while not np.array_equal(a := label[first], b := label[second]):
        np.minimum.at(label, np.maximum(a, b), np.minimum(a, b))
        while not np.array_equal(label, further := label[label]):
            label = further
    return sorted(filter(None, np.bincount(label).tolist()), reverse=True)


def _strangers(first: Integers, second: Integers, context: SchedulerContext) -> list[int]:
    if not context.leader_names:
        return []
    known = [*second[first == context.leader].tolist(), *first[second == context.leader].tolist()]
    return sorted(set(range(context.n)) - {context.leader, *known})


def some(numbers: Sequence[int]) -> str:
    """The first few of a list, for a message."""
    return ", ".join(map(str, numbers[:8])) + (", ..." if len(numbers) > 8 else "")
