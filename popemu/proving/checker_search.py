"""The checker's own search of everything that follows one start."""

import time
from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations_with_replacement
from typing import TypeAlias

from popemu.proving.checker_terms import Reading, Rejected, Undecided
from popemu.proving.problem import Claim, Counts, Move, Problem

# Several times what the prover searches before it writes a "checked" lemma.
MAX_CONFIGURATIONS = 100_000

Graph: TypeAlias = dict[Counts, list[Counts]]


def fired(counts: Counts, move: Move) -> Counts | None:
    """The counts after the move, or None if they lack its two agents."""
    left = list(counts)
    for q in move.before:
        left[q] -= 1
        if left[q] < 0:
            return None
    for q in move.after:
        left[q] += 1
    return tuple(left)


def check_clock(deadline: float) -> None:
    """Raise `Undecided` once the deadline has passed."""
    if time.monotonic() >= deadline:
        raise Undecided("the time ran out")


def holds_from(problem: Problem, claim: Claim, start: Counts, deadline: float) -> bool:
    """Whether the claim holds in every run from this start."""
    moves = defaultdict[tuple[int, ...], list[tuple[Move, bool]]](list)
    for is_clean, group in ((True, problem.clean), (False, problem.omissive)):
        for move in group:
            moves[tuple(sorted(move.before))].append((move, is_clean))
    # Every configuration that is reached, with those that lead to it by a clean move.
    sources: Graph = {start: []}
    reached = [start]
    for counts in reached:
        check_clock(deadline)
        present = [q for q, count in enumerate(counts) if count]
        for pair in combinations_with_replacement(present, 2):
            for move, is_clean in moves.get(pair, ()):
                if (after := fired(counts, move)) is None:
                    continue
                if after not in sources:
                    sources[after] = []
                    reached.append(after)
                if is_clean:
                    sources[after].append(counts)
        if len(reached) > MAX_CONFIGURATIONS:
            raise Rejected(f"more than {MAX_CONFIGURATIONS:,} configurations follow its start")
    for counts in _bottom(sources) if claim.is_final else reached:
        check_clock(deadline)
        if Reading(problem.states, start, counts).formula(claim.tree) != "true":
            return False
    return True


def _bottom(sources: Graph) -> Iterable[Counts]:
    """The members of the bottom components."""
    targets: Graph = {counts: [] for counts in sources}
    for after, befores in sources.items():
        for before in befores:
            targets[before].append(after)
    # Each root reaches no earlier one, or it would have been marked with it.
    marked = set[Counts]()
    roots = [counts for counts in sources if _spread(sources, counts, marked)]
    # So the last root is in a bottom component, as is the last that leads to none found so far.
    marked.clear()
    for root in reversed(roots):
        if _spread(sources, root, marked):
            yield from _spread(targets, root, set())


def _spread(graph: Graph, root: Counts, marked: set[Counts]) -> list[Counts]:
    """Mark all that the root leads to, and return what was not marked before."""
    found = [] if root in marked else [root]
    marked.add(root)
    for counts in found:
        for other in graph[counts]:
            if other not in marked:
                marked.add(other)
                found.append(other)
    return found
