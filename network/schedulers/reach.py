"""Schedulers under which some pairs never meet, and what that does to the theorems."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any

from popemu.network.schedulers.base import Ground, Scheduler


class Sparse(Scheduler):
    @abstractmethod
    def meetings(self, ground: Ground) -> Iterable[tuple[int, int]]:
        """The pairs that can meet."""

    def network(self, ground: Ground) -> Any:
        import networkx

        graph = networkx.empty_graph(ground.n)
        graph.add_edges_from(self.meetings(ground))
        return graph

    def check(self, ground: Ground) -> list[str]:
        import networkx

        graph, warnings = self.network(ground), []
        sizes = sorted(map(len, networkx.connected_components(graph)), reverse=True)
        if len(sizes) > 1:
            warnings.append(
                f"the agents form {len(sizes)} separate components (of {some(sizes)} agents), "
                "which can never affect each other"
            )
        if strangers := _strangers(graph, ground):
            warnings.append(
                f"{len(strangers)} of the agents never meet the leader ({some(strangers)}), so "
                "they will get no name and take no part; unique_ids = true needs no leader"
            )
        return warnings

    def explain_stall(self, ground: Ground, stalled: Sequence[int]) -> list[str]:
        graph, reasons = self.network(ground), []
        if cut_off := sorted(set(_strangers(graph, ground)).intersection(stalled)):
            reasons.append(f"these agents never meet the leader: {some(cut_off)}")
        met, pairs = graph.number_of_edges(), ground.n * (ground.n - 1) // 2
        if met < pairs:
            reasons.append(
                f"only {met:,} of the {pairs:,} pairs ever meet, so a rule may be waiting for two "
                "agents that cannot"
            )
        return reasons


def _strangers(graph: Any, ground: Ground) -> list[int]:
    if not ground.leader_names:
        return []
    return sorted(set(graph) - set(graph[ground.leader]) - {ground.leader})


def some(numbers: Sequence[int]) -> str:
    return ", ".join(map(str, numbers[:8])) + (", ..." if len(numbers) > 8 else "")
