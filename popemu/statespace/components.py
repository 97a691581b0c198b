"""The bottom strongly connected components of a graph, where a globally fair run ends up.

Tarjan's algorithm over flat arrays: NetworkX would need gigabytes for a million nodes.
"""

from array import array
from collections.abc import Iterator, Sequence


def bottom_components(starts: Sequence[int], targets: Sequence[int]) -> Iterator[list[int]]:
    """Node k's edges go to targets[starts[k]:starts[k + 1]].

    A target past the last node has not been explored, so nothing that leads to it is at the bottom.
    """
    count = len(starts) - 1
    finished = count + 1
    # Each node's place on the stack, from 1; 0 before it is visited.
    place = array("l", [0]) * count
    stack: list[int] = []
    for root in range(count):
        if place[root]:
            continue
        stack.append(root)
        place[root] = 1
        node, edge, lowest, leaks = root, starts[root], 1, False
        callers: list[tuple[int, int, int, bool]] = []
        while True:
            if edge < starts[node + 1]:
                target = targets[edge]
                edge += 1
                found = place[target] if target < count else finished
                if found == finished:
                    leaks = True
                elif found:
                    lowest = min(lowest, found)
                else:
                    callers.append((node, edge, lowest, leaks))
                    stack.append(target)
                    node, edge, lowest, leaks = target, starts[target], len(stack), False
                    place[target] = lowest
                continue
            if lowest == place[node]:
                members = stack[lowest - 1 :]
                del stack[lowest - 1 :]
                for member in members:
                    place[member] = finished
                if not leaks:
                    yield members
                leaks = True
            if not callers:
                break
            node, edge, caller_lowest, caller_leaks = callers.pop()
            lowest, leaks = min(lowest, caller_lowest), leaks or caller_leaks
