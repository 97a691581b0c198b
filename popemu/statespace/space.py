"""The graph of configurations, built from the agents' own step function.

A cell is one agent's part of a configuration: its local state, whether it is the leader, and its
debt in each witness that is still possible. Cells are numbered, and what two of them can do to
each other is worked out once. Only a step that changes a simulated state or gives a name has to
look at the other agents.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

from popemu.agents.agent import explain
from popemu.agents.errors import EmulationError
from popemu.agents.events import COINS, Half, State, text_of
from popemu.agents.simulator import Name
from popemu.auditing.conditions import first_failure
from popemu.auditing.halves import counterpart, fault_in
from popemu.auditing.witness import Change, placements
from popemu.network.models import Mark
from popemu.scenarios.plan import Plan

_FORESEEN_STATES = 200
Debts: TypeAlias = list[Half | None]


class Cell(NamedTuple):
    """One agent's part of a configuration."""

    local: Any
    is_leader: bool
    debts: tuple[Half | None, ...]
    state: State
    name: Name | None


class Move(NamedTuple):
    """One way for an encounter between two cells to go."""

    starter: int
    reactor: int
    mark: int
    # Whether the other agents have a say in whether it is correct.
    is_global: bool
    at_leader: bool
    # None if every coin gives the same.
    coin: int | None
    halves: tuple[Half | None, Half | None]
    # Whether it is wrong whatever the other agents are.
    is_faulty: bool


class Space:
    """Numbers the cells of a plan, and works out the moves between them on demand."""

    def __init__(self, plan: Plan, omissions: bool = True, every_witness: bool = False) -> None:
        """`every_witness` follows each choice of partner, where the audit's first is not enough."""
        self.plan, self.cells = plan, list[Cell]()
        self.moves: dict[tuple[int, int], tuple[Move, ...]] = {}
        self._system, self._protocol = plan.system, plan.protocol
        self._marks = (Mark.CLEAN, *(plan.system.model.omissions if omissions else ()))
        self._every_witness = every_witness
        self._numbers: dict[tuple[Any, ...], int] = {}
        self.seen = set(plan.system.counts)
        self._coins, self._entries = [0], 0
        self.has_missed_coins = False
        if not plan.system.simulator.coins_only_draw and self._protocol.needs_coins:
            # It may keep a coin for a rule that it has yet to meet.
            self._protocol.closure(plan.system.counts, _FORESEEN_STATES)
            self._notice_coins()
        self._expected: dict[frozenset[tuple[State, int]], bool] = {}

    def configuration(
        self, local_states: Sequence[Any] | None = None, debts: Mapping[int, Half] | None = None
    ) -> list[int]:
        """By default, the initial one."""
        system = self._system
        return [
            self.cell(local, agent == system.leader, ((debts or {}).get(agent),))
            for agent, local in enumerate(local_states or system.initial_locals())
        ]

    def cell(self, local: Any, is_leader: bool, debts: tuple[Half | None, ...]) -> int:
        """The number of this cell, which is given when it is first seen."""
        simulator = self._system.simulator
        # A user's states are told apart as the wire would: `1` is not `True`.
        key = local if simulator.keeps_its_contract else simulator.pack(local), is_leader, debts
        number = self._numbers.get(key)
        if number is None:
            number = self._numbers[key] = len(self.cells)
            state = simulator.simulated(local)
            self.seen.add(state)
            self.cells.append(Cell(local, is_leader, debts, state, simulator.name(local)))
        return number

    def between(self, starter: int, reactor: int) -> tuple[Move, ...]:
        """The moves that do something, those with no omission first."""
        moves = self.moves.get((starter, reactor))
        if moves is None:
            if len(self.moves) > 2_000_000:
                self.moves.clear()
            moves = self.moves[starter, reactor] = tuple(self._work_out(starter, reactor))
        return moves

    def settle(self, cells: list[int], starter: int, reactor: int, move: Move) -> list[int] | None:
        """The configuration after a global move, or None if the audit would object."""
        if move.is_faulty:
            return None
        agents = [self.cells[number] for number in cells]
        witnesses = [list(debts) for debts in zip(*(a.debts for a in agents), strict=True)]
        states = [agent.state for agent in agents]
        sides = (starter, reactor, move.starter), (reactor, starter, move.reactor)
        for (agent, physical, new), half in zip(sides, move.halves, strict=True):
            agents[agent] = self.cells[new]
            if half is not None and half.after != half.before:
                witnesses = [
                    w for old in witnesses for w in self._place(old, states, agent, physical, half)
                ]
                states[agent] = half.after
                if not witnesses or not all(self._holds(states, debts) for debts in witnesses):
                    return None
        names = [agent.name for agent in agents if agent.name is not None]
        if len(set(names)) < len(names):
            return None
        if len(witnesses) > 1:
            # A witness with no debt can go on in every way that another can.
            clear = [debts for debts in witnesses if not any(debts)][:1]
            witnesses = clear or [list(w) for w in sorted(set(map(tuple, witnesses)), key=repr)]
        columns = zip(agents, zip(*witnesses, strict=True), strict=True)
        return [self.cell(agent.local, agent.is_leader, debts) for agent, debts in columns]

    def counts(self, cells: Sequence[int]) -> Counter[State]:
        """Of witness states."""
        agents = [self.cells[number] for number in cells]
        return _witness_counts([a.state for a in agents], [a.debts[0] for a in agents])

    def _place(
        self, debts: Debts, states: list[State], agent: int, physical: int, half: Half
    ) -> Iterator[Debts]:
        other = counterpart(self._protocol, half)
        assert other is not None
        free = [None if debt else q for q, debt in zip(states, debts, strict=True)]
        for partner in placements(Change(0, agent, physical, half, other), debts[agent], free):
            if partner is None:
                yield [*debts[:agent], None, *debts[agent + 1 :]]
                return
            owes = other.after != other.before
            yield [*debts[:partner], other, *debts[partner + 1 :]] if owes else debts
            if not (owes and self._every_witness):
                return

    def _holds(self, states: list[State], debts: Debts) -> bool:
        if not self.plan.expectations.always:
            return True
        counts = _witness_counts(states, debts)
        key = frozenset(counts.items())
        if key not in self._expected:
            self._expected[key] = first_failure(self.plan.expectations.always, counts) is None
        return self._expected[key]

    def _work_out(self, starter: int, reactor: int) -> Iterator[Move]:
        old = self.cells[starter], self.cells[reactor]
        at_leader = old[0].is_leader or old[1].is_leader
        # An omission that does what no omission does only wastes the budget.
        known: set[tuple[Any, ...]] = {(starter, reactor, None, None)}
        for mark in self._marks:
            outcomes = self._outcomes(old, mark)
            for (first, second, *halves), coin in outcomes.items():
                if (first, second, *halves) in known:
                    continue
                known.add((first, second, *halves))
                steps = list(zip(old, (self.cells[first], self.cells[second]), halves, strict=True))
                faulty = any(self._is_faulty(*step) for step in steps)
                is_global = faulty or any(
                    (a.state, a.name) != (b.state, b.name) for a, b, _ in steps
                )
                fixed = coin if len(outcomes) > 1 else None
                yield Move(first, second, mark, is_global, at_leader, fixed, tuple(halves), faulty)

    def _outcomes(self, old: tuple[Cell, Cell], mark: int) -> dict[tuple[Any, ...], int]:
        """Each way that it can go, with a coin that leads there."""
        outcomes: dict[tuple[Any, ...], int] = {}
        # The list grows as the steps bring new randomized rules to light.
        for coin in self._coins:
            (first, half), (second, other) = self._meet(old[0].local, old[1].local, mark, coin)
            cells = self.cell(first, *old[0][1:3]), self.cell(second, *old[1][1:3])
            outcomes.setdefault((*cells, half, other), coin)
            self._notice_coins()
        return outcomes

    def _meet(self, starter: Any, reactor: Any, mark: int, coin: int) -> Any:
        try:
            steps = self._system.meet(starter, reactor, mark, coin)
            # The answer is remembered, so it had better be the only one.
            is_pure = self._system.simulator.keeps_its_contract or all(
                steps == self._system.meet(starter, reactor, mark, coin) for _ in range(2)
            )
        except Exception as error:
            raise EmulationError(
                f"{starter} and {reactor} could not meet: {explain(error)}"
            ) from error
        if not is_pure:
            raise EmulationError(
                f"when {starter} met {reactor}, step did not depend on its arguments alone; keep "
                "all that an agent remembers in its local state, and take chance only from coins"
            )
        return steps

    def _notice_coins(self) -> None:
        known = self._protocol.known
        for outcomes in islice(reversed(known.values()), len(known) - self._entries):
            if new := [o.bound for o in outcomes if o.bound not in (COINS, *self._coins)]:
                self._coins += new
                if self.moves and not self._system.simulator.coins_only_draw:
                    self.has_missed_coins = True
        self._entries = len(known)

    def _is_faulty(self, old: Cell, new: Cell, half: Half | None) -> bool:
        if old.name is not None and new.name != old.name:
            return True
        if half is None:
            return new.state != old.state
        if fault_in(self._protocol, old.state, half, new.state):
            return True
        change = text_of(old.state), text_of(new.state)
        expectations = self.plan.expectations.moves.values()
        return old.state != new.state and not all(allows(*change) for allows in expectations)


def _witness_counts(states: Sequence[State], debts: Debts) -> Counter[State]:
    return Counter(q if debt is None else debt.after for q, debt in zip(states, debts, strict=True))
