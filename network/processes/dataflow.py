"""Some encounters' deliveries, and the order in which they may be made.

An agent takes its own deliveries in order, and a read must wait until its partner has answered
everything before their encounter. Nothing else waits, so the result cannot depend on timing.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from popemu.agents.agent import check_local, report_step
from popemu.agents.events import Half, Role, State
from popemu.network.block import Commit
from popemu.network.models import CONTACT, LOSS, NOTHING, Deliveries
from popemu.network.processes import wire
from popemu.network.system import System

_CUT_IN_BODY = tuple(wire.cut_in_body(role) for role in Role)
# encounter, role, partner, coin, and either the bytes or how many answers the partner owes first
Queued = tuple[int, int, int, int, bytes | int]
# encounter, starter, reactor, what becomes of the message to each, coin
Row = tuple[int, int, int, Deliveries, int]


class Dataflow:
    """Which deliveries can be made now, given the answers that have come so far."""

    def __init__(
        self, system: System, rows: Iterable[Row], messages: list[bytes], locals_: list[Any]
    ) -> None:
        """`messages` and `locals_`, each agent's last committed state, are kept up to date."""
        self._simulator = system.simulator
        self._messages, self._locals = messages, locals_
        self._commits: list[tuple[int, int, Commit]] = []
        self._queues: defaultdict[int, list[Queued]] = defaultdict(list)
        self._waiting: defaultdict[int, set[int]] = defaultdict(set)
        # Deliveries from this encounter on are not to be made.
        self.horizon = math.inf
        queues = self._queues
        for number, starter, reactor, fates, coin in rows:
            pair, behind = (starter, reactor), (len(queues[starter]), len(queues[reactor]))
            for role, fate in enumerate(fates):
                if fate is NOTHING:
                    continue
                content: bytes | int = behind[1 - role]
                if fate is CONTACT:
                    content = wire.PREAMBLE
                elif fate is LOSS:
                    content = _CUT_IN_BODY[role]
                queues[pair[role]].append((number, role, pair[1 - role], coin, content))
        # Each agent's message after 0, 1, 2... of its deliveries.
        self._versions = {agent: [messages[agent]] for agent in queues}
        # The agents that still owe answers.
        self.busy = {agent for agent, queue in queues.items() if queue}

    def next_encounter(self, agent: int) -> int:
        """The first encounter that this agent has yet to answer."""
        return self._queues[agent][len(self._versions[agent]) - 1][0]

    def batch(self, agent: int, limit: int) -> list[bytes]:
        """What can be delivered to this agent now."""
        versions, frames, size = self._versions, list[bytes](), 0
        done = len(versions[agent]) - 1
        for number, role, partner, coin, content in self._queues[agent][done : done + limit]:
            if number >= self.horizon or size > wire.MAX_STATE:
                break
            if isinstance(content, int):
                if len(versions[partner]) <= content:
                    self._waiting[partner].add(agent)
                    break
                content = wire.whole(role, coin, versions[partner][content])
                size += len(content)
            frames.append(content)
        return frames

    def answer(self, agent: int, steps: Sequence[Any]) -> set[int]:
        """Commit an agent's steps, all or none, and return the agents that may now go on."""
        simulator, versions, queue = self._simulator, self._versions[agent], self._queues[agent]
        local, message = self._locals[agent], self._messages[agent]
        answered, commits = [], []
        for index, step in enumerate(steps, len(versions) - 1):
            if step is not None:
                # The scheduler reads the state itself, so the audit sees what partners will see.
                message, half = step
                old, local = local, simulator.unpack(message)
                if report := report_step(simulator, old, local, half and _half(*half)):
                    # An agent in a cluster may be anybody's code, so odd reports are checked too.
                    is_usual = report.half is not None and type(report.state) is str
                    if not (is_usual and simulator.keeps_its_contract):
                        check_local(simulator, local)
                    number, role, partner, _, _ = queue[index]
                    commits.append((number, role, Commit(number, agent, partner, *report)))
            answered.append(message)
        versions += answered
        self._commits += commits
        self._locals[agent], self._messages[agent] = local, message
        if len(versions) > len(queue) or queue[len(versions) - 1][0] >= self.horizon:
            self.busy.discard(agent)
        return self._waiting.pop(agent, set())

    def stop_at(self, encounter: int) -> None:
        """Make no delivery from this encounter on."""
        self.horizon = encounter
        self.busy = {agent for agent in self.busy if self.next_encounter(agent) < encounter}

    def commits(self) -> list[Commit]:
        """Those answered so far, in the order of the schedule."""
        return [commit for _, _, commit in sorted(self._commits)]


def _half(role: int, before: State, after: State, partner: State, draw: int) -> Half:
    if type(draw) is not int or not all(isinstance(q, State) for q in (before, after, partner)):
        raise ValueError("a half is [role, before, after, partner, draw]")
    return Half(Role(role), before, after, partner, draw)
