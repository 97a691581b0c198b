"""What the paper's global fairness asks of a bottom component, where a fair run stays forever.

The simulated run must be globally fair too. So the counts of the component's witnesses are closed
under δ, every debt is paid there, and everyone has a name. Who interacts with whom plays no part,
since agents are anonymous, and neither do halves that change nothing.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import permutations
from typing import NamedTuple, TypeAlias

from popemu.agents.errors import RuleError
from popemu.agents.events import State, text_of
from popemu.agents.outcomes import Pair, show
from popemu.agents.protocol import Protocol
from popemu.auditing.settling import can_meet, present_pairs
from popemu.auditing.verdict import CONSENSUS
from popemu.network.schedulers.reach import some
from popemu.statespace.space import Space

# Configurations, each as its cells.
Component: TypeAlias = Sequence[Sequence[int]]
# A pair of states, and what one outcome of their rule makes of them.
Transition: TypeAlias = tuple[Pair, Pair]


class Stall(NamedTuple):
    """What is wrong with a bottom component, and with which agents."""

    # "name", "debt", "rule" or `CONSENSUS`.
    check: str
    agents: tuple[int, ...]
    message: str


def stall_in(space: Space, members: Component, wants_consensus: bool) -> Stall | None:
    """Its agents are told apart only if each has one place in all the members."""
    if agents := unnamed(space, members[0]):
        return Stall("name", tuple(agents), f"agent {some(agents)} can never get a name")
    if agents := _owing(space, members):
        text = f"agent {some(agents)} can never finish the interaction that it is in"
        return Stall("debt", tuple(agents), text)
    visited = {frozenset(counts.items()): counts for counts in map(space.counts, members)}
    # A bare protocol does all that its model lets it, and nothing more is asked of it.
    for counts in visited.values() if space.plan.seeks_witness else ():
        for before, after in transitions(space.plan.protocol, counts):
            if frozenset((counts - Counter(before) + Counter(after)).items()) not in visited:
                is_constant = all(can_meet(other, *before) for other in visited.values())
                when = "always applies" if is_constant else "applies again and again"
                text = f"the rule {show(before)} -> {show(after)} {when} and is never carried out"
                return Stall("rule", (), f"{text}, from {_describe(counts)}")
    return _without_consensus(space, list(visited.values())) if wants_consensus else None


def unnamed(space: Space, cells: Sequence[int]) -> list[int]:
    """The agents that lack a name. A simulator that has never named anybody does without."""
    lacking = [agent for agent, number in enumerate(cells) if space.cells[number].name is None]
    if lacking and not space.plan.system.simulator.names_agents and not space.has_seen_a_name:
        return []
    return lacking


def transitions(protocol: Protocol, counts: Mapping[State, int]) -> Iterator[Transition]:
    """Each way in which δ can change two of these agents."""
    for pair in present_pairs(counts):
        with suppress(RuleError):  # The step that meets this pair will report it.
            yield from ((pair, o[:2]) for o in protocol.outcomes(*pair) if o[:2] != pair)


def _owing(space: Space, members: Component) -> list[int]:
    first = [space.cells[number].debts[0] for number in members[0]]
    if not space.witnesses.every_one:
        debtors = (agent for agent, debt in enumerate(first) if debt is not None)
        return [a for a in debtors if all(space.cells[cells[a]].debts[0] for cells in members)]
    # Who has the debt is a guess, so it counts as paid if anybody takes that half.
    unpaid = set(space.debts(members[0]))
    for cells in members:
        unpaid.intersection_update(space.debts(cells))
        for pair in permutations(cells, 2) if unpaid else ():
            unpaid -= {h for move in space.between(*pair) if not move.mark for h in move.halves}
    return [agent for agent, debt in enumerate(first) if debt in unpaid]


def _without_consensus(space: Space, visited: list[Counter[State]]) -> Stall | None:
    agreed = [space.settling.agreement(counts) for counts in visited]
    if len(set(agreed)) == 1 and agreed[0] is not None:
        return None
    outputs = sorted({output for output in agreed if output is not None})
    if not outputs:
        text = f"there will be no consensus: the run keeps coming to {_describe(visited[0])}"
    else:
        text = f"the consensus on {' or '.join(outputs[:8])} is lost again each time it is reached"
    return Stall(CONSENSUS, (), text)


def _describe(counts: Mapping[State, int]) -> str:
    return ", ".join(sorted(f"{text_of(q)} = {count}" for q, count in counts.items())[:8])
