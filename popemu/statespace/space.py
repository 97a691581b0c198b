"""The graph of configurations, built from the agents' own step function.

A cell is one agent's part of a configuration: its local state, whether it is the leader, and its
debt in each witness that is still possible. Cells are numbered, and what two of them can do to
each other is worked out once. Only a step that changes a simulated state or gives a name has to
look at the other agents.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, permutations
from typing import Any, NamedTuple

from popemu.agents.agent import check_heeded, explain, has_idle_events
from popemu.agents.errors import EmulationError
from popemu.agents.events import COINS, REACTOR, STARTER, Half, State, text_of
from popemu.agents.simulator import Name
from popemu.auditing.halves import counterpart, fault_in
from popemu.auditing.settling import Settling
from popemu.auditing.witness import Change
from popemu.network.models import Mark
from popemu.network.system import event_for
from popemu.scenarios.plan import Plan
from popemu.statespace.coins import SAMPLES, bounds_met
from popemu.statespace.witnesses import Debts, Witnesses, witness_counts

_FORESEEN_STATES = 200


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
        # The searches make their own omissions, so the adversary's rate has no say.
        movers = plan.movers if plan.seeks_witness else plan.system.model.readers([Mark.CLEAN])
        self.settling = Settling(plan.protocol, lambda states, limit: True, movers)
        self.witnesses = Witnesses(plan, self.settling, every_witness)
        # Any other simulator's declaration is checked in its step function.
        simulator = plan.system.simulator
        self._checks_idle = simulator.keeps_its_contract and has_idle_events(simulator)
        self._numbers: dict[tuple[Any, ...], int] = {}
        self.seen, self.has_seen_a_name = set(plan.system.counts), False
        # The coins at which the rules seen so far change their outcomes.
        self._coins, self._entries = [0], 0
        # Whether a step has used a coin's raw value, and the pairs of cells whose encounter without
        # an omission does so. Only some of the moves between those are known.
        self.uses_raw_coins = False
        self.sampled: set[tuple[int, int]] = set()

    def configuration(
        self, local_states: Sequence[Any] | None = None, witnesses: Sequence[Debts] = ()
    ) -> list[int]:
        """By default, the initial one, and with no debts."""
        system = self._system
        return [
            self.cell(local, agent == system.leader, tuple(w[agent] for w in witnesses) or (None,))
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
            if self.cells[-1].name is not None:
                self.has_seen_a_name = True
        return number

    def between(self, starter: int, reactor: int) -> tuple[Move, ...]:
        """The moves that do something, those with no omission first."""
        moves = self.moves.get((starter, reactor))
        if moves is None:
            if len(self.moves) > 2_000_000:
                self.moves.clear()
            moves = self.moves[starter, reactor] = tuple(self._work_out(starter, reactor))
        return moves

    def successors(self, cells: list[int]) -> Iterator[tuple[int, int, Move, list[int] | None]]:
        """(starter, reactor, move, the configuration after it) for each move with no omission."""
        for starter, reactor in permutations(range(len(cells)), 2):
            for move in self.between(cells[starter], cells[reactor]):
                if not move.mark:
                    yield starter, reactor, move, self.follow(cells, starter, reactor, move)

    def follow(self, cells: list[int], starter: int, reactor: int, move: Move) -> list[int] | None:
        """The configuration after any move, or None if the audit would object."""
        if move.is_global:
            return self.settle(cells, starter, reactor, move)
        after = cells.copy()
        after[starter], after[reactor] = move.starter, move.reactor
        return after

    def settle(self, cells: list[int], starter: int, reactor: int, move: Move) -> list[int] | None:
        """The configuration after a global move, or None if the audit would object."""
        if move.is_faulty:
            return None
        if not self.plan.seeks_witness:
            after = cells.copy()
            after[starter], after[reactor] = move.starter, move.reactor
            states = [self.cells[number].state for number in after]
            return after if self.witnesses.holds(states, (None,) * len(after)) else None
        agents = [self.cells[number] for number in cells]
        witnesses: list[Debts] = list(zip(*(agent.debts for agent in agents), strict=True))
        states = [agent.state for agent in agents]
        sides = (starter, reactor, move.starter), (reactor, starter, move.reactor)
        for (agent, physical, new), half in zip(sides, move.halves, strict=True):
            agents[agent] = self.cells[new]
            if half is not None and half.after != half.before:
                other = counterpart(self._protocol, half)
                assert other is not None, "or the move would be faulty"
                change = Change(0, agent, physical, half, other)
                witnesses = self.witnesses.after(witnesses, states, change)
                states[agent] = half.after
                if not witnesses:
                    return None
        names = [agent.name for agent in agents if agent.name is not None]
        if len(set(names)) < len(names):
            return None
        columns = zip(agents, zip(*witnesses, strict=True), strict=True)
        return [self.cell(agent.local, agent.is_leader, debts) for agent, debts in columns]

    def counts(self, cells: Sequence[int]) -> Counter[State]:
        """Of the states of the witness with the fewest debts."""
        agents = [self.cells[number] for number in cells]
        return witness_counts([a.state for a in agents], [a.debts[0] for a in agents])

    def debts(self, cells: Sequence[int]) -> list[Half]:
        """Those of the same witness."""
        return [debt for number in cells if (debt := self.cells[number].debts[0]) is not None]

    def is_sampled(self, cells: Sequence[int]) -> bool:
        """Whether a raw coin could take this configuration somewhere that is not known."""
        return bool(self.sampled) and not self.sampled.isdisjoint(permutations(cells, 2))

    def _work_out(self, starter: int, reactor: int) -> Iterator[Move]:
        old = self.cells[starter], self.cells[reactor]
        at_leader = old[0].is_leader or old[1].is_leader
        # An omission that does what no omission does only wastes the budget.
        known: set[tuple[Any, ...]] = {(starter, reactor, None, None)}
        for mark in self._marks:
            outcomes, is_complete = self._outcomes(old, mark)
            if not is_complete and mark == Mark.CLEAN:
                self.sampled.add((starter, reactor))
            for (first, second, *halves), coin in outcomes.items():
                if (first, second, *halves) in known:
                    continue
                known.add((first, second, *halves))
                steps = list(zip(old, (self.cells[first], self.cells[second]), halves, strict=True))
                faulty = any(self._is_faulty(*step) for step in steps)
                is_global = faulty or any(
                    (a.state, a.name) != (b.state, b.name) for a, b, _ in steps
                )
                fixed = None if is_complete and len(outcomes) == 1 else coin
                yield Move(first, second, mark, is_global, at_leader, fixed, tuple(halves), faulty)

    def _outcomes(self, old: tuple[Cell, Cell], mark: int) -> tuple[dict[Any, int], bool]:
        """Each way that it can go, with a coin that leads there; and whether those are all."""
        outcomes: dict[Any, int] = {}
        system, is_complete = self._system, True
        # Either list grows as the steps bring further coins to light.
        coins = self._coins if system.simulator.coins_only_draw else [0]
        for coin in coins:
            steps = (first, half), (second, other) = self._meet(
                old[0].local, old[1].local, mark, coin
            )
            cells = self.cell(first, *old[0][1:3]), self.cell(second, *old[1][1:3])
            outcomes.setdefault((*cells, half, other), coin)
            if coins is self._coins:
                self._notice_coins()
                continue
            bounds = bounds_met(system, old[0].local, old[1].local, mark, coin, steps)
            if bounds is None:
                is_complete, bounds = False, self._sample_coins()
            coins += sorted(bounds.difference(coins))
        return outcomes, is_complete

    def _sample_coins(self) -> set[int]:
        if not self.uses_raw_coins:
            self.uses_raw_coins = True
            # It may keep a coin for a rule that it has yet to meet.
            self._protocol.closure(self._system.counts, _FORESEEN_STATES)
        self._notice_coins()
        return {*SAMPLES, *self._coins}

    def _meet(self, starter: Any, reactor: Any, mark: int, coin: int) -> Any:
        try:
            steps = self._system.meet(starter, reactor, mark, coin)
            if self._checks_idle:
                self._check_idle(starter, reactor, mark, steps)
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

    def _check_idle(self, starter: Any, reactor: Any, mark: int, steps: Any) -> None:
        sides = (STARTER, starter, reactor), (REACTOR, reactor, starter)
        deliveries = self._system.model.deliveries(mark)
        for (role, me, partner), delivery, step in zip(sides, deliveries, steps, strict=True):
            if step != (me, None) and (event := event_for(delivery, role, partner, 0)) is not None:
                check_heeded(self._system.simulator, me, event)

    def _notice_coins(self) -> None:
        known = self._protocol.known
        for outcomes in islice(reversed(known.values()), len(known) - self._entries):
            self._coins += [o.bound for o in outcomes if o.bound not in (COINS, *self._coins)]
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
