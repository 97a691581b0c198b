"""Pairs of agents that never interact. Fairness may not need them to, so this is only a note.

The simulator is a black box. So a pair has interacted when its two agents have each taken their
half of one rule, or when one has and the rule leaves the other as it is.
"""

from collections import defaultdict
from itertools import permutations

from popemu.agents.events import Half
from popemu.auditing.halves import counterpart
from popemu.statespace.space import Space

_MAX_CONFIGURATIONS = 3_000


def pairs_that_never_interact(space: Space, start: list[int]) -> list[tuple[int, int]]:
    """Each (starter, reactor) that cannot from here on. Empty if there is too much to search."""
    pairs = set(permutations(range(len(start)), 2))
    takers = defaultdict[Half, set[int]](set)
    known, waiting = {tuple(start)}, [start]
    while waiting and pairs:
        if len(known) > _MAX_CONFIGURATIONS:
            return []
        cells = waiting.pop()
        for starter, reactor, move, after in space.successors(cells):
            for agent, half in zip((starter, reactor), move.halves, strict=True):
                if half is None or (other := counterpart(space.plan.protocol, half)) is None:
                    continue
                takers[half].add(agent)
                partners = set(takers[other])
                if other.after == other.before:
                    partners |= {
                        a for a, k in enumerate(cells) if space.cells[k].state == other.before
                    }
                pairs -= {(a, agent) if half.role else (agent, a) for a in partners}
            if after is not None and tuple(after) not in known:
                known.add(tuple(after))
                waiting.append(after)
    return sorted(pairs)
