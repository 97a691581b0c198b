"""The process engine: the scheduler's end of the conversation with each agent process.

Real failures are not omissions. A delivery that goes unanswered is made again, together with the
agent's last committed state, and only an answer under the latest ticket counts. So nothing is
applied twice, whatever happens to the processes.
"""

import math
import time
from collections.abc import Iterable, Sequence
from typing import Any

from popemu.agents.errors import InputError
from popemu.agents.events import State
from popemu.network.block import Block, Commit
from popemu.network.delivering import Delivering
from popemu.network.engine import AgentFailure, Engine, Logs
from popemu.network.engine_options import Options
from popemu.network.idle import SIDES, TO_REACTOR, TO_STARTER, IdleFilter
from popemu.network.labels import index_of
from popemu.network.models import NOTHING
from popemu.network.processes import wire
from popemu.network.processes.dataflow import Dataflow, Row
from popemu.network.processes.host import Host
from popemu.network.processes.router import Peer, Router
from popemu.network.processes.rule_probe import RuleProbe
from popemu.network.processes.seats import Seat, Seating
from popemu.network.system import System

MAX_LOSSES = 8
_TICK = 0.02


class ProcessEngine(Engine):
    """Plays a block by sending deliveries to agent processes, and replaces those that die."""

    def __init__(
        self,
        system: System,
        host: Host,
        options: Options,
        states: Sequence[Any] | None = None,
    ) -> None:
        """`states` are local states to go on from."""
        timeout = options.timeout
        if timeout is not None and not 0 < timeout < math.inf:
            raise InputError(f"timeout = {timeout}: must be a number of seconds above 0")
        self.max_block = max(2048, 8 * system.n)
        self.deliver, self._delivering = options.deliver, Delivering(system, options.deliver)
        self._idle: IdleFilter | None = None
        self._system, self._host, self._timeout = system, host, timeout or host.timeout
        self._locals = list(system.initial_locals() if states is None else states)
        self._messages = [system.simulator.pack(local) for local in self._locals]
        self._rule_probe = RuleProbe(system.simulator.protocol, self._timeout)
        self._router: Router | None = None
        self._flow: Dataflow | None = None
        self._failure: tuple[int, int, str] | None = None
        # Seconds spent listening. It stands still while the scheduler is busy or suspended.
        self._clock = self._last_tick = 0.0

    def start(self, logs: Logs) -> None:
        self._log, self._router = logs.events, self._host.open(logs)
        self._seating = Seating(self._system.n, self._host, self._router, logs.events)
        seats, arrived, since = self._seating.seats, 0, 0.0
        while absent := [seat for seat in seats if not seat.ready]:
            if len(seats) - len(absent) > arrived:
                arrived, since = len(seats) - len(absent), self._clock
            worst = max(absent, key=lambda seat: seat.losses)
            if worst.losses >= MAX_LOSSES:
                raise AgentFailure(worst.agent, 0, self._cause(worst, _keeps_dying(worst)))
            if self._clock - since > self._host.arrival:
                count = f"only {arrived} of {len(seats)} agents came in {self._host.arrival:g} s"
                raise AgentFailure(worst.agent, 0, self._cause(worst, f"it {worst.fate} ({count})"))
            self._listen()
        self._log.info("agents ready", agents=len(seats))

    def play(self, block: Block) -> list[Commit]:
        for fault in block.faults:
            self._log.info("fault", kind=fault.kind, agent=fault.agent, encounter=block.start)
            seat = self._seating.seats[index_of(fault.agent)]
            seat.faults.append(fault)
            self._serve(seat)
        whole, rest = self._delivering.split(block)
        fates, commits = self._system.model.deliveries, list[Commit]()
        self._exchange(
            ((n, s, r, fates(mark), coin) for n, s, r, mark, coin in whole.rows()), commits
        )
        if len(rest):
            self._play_needed(rest, commits)
        return commits

    def deliveries(self, audited: Block) -> int:
        return self._delivering.count(audited)

    def survives(self, states: Sequence[State], limit: int | None) -> bool:
        is_code = self._system.simulator.protocol.is_code
        return not is_code or self._rule_probe.survives(states, limit)

    def close(self) -> None:
        self._rule_probe.close()
        router, self._router = self._router, None
        is_remote = not self._host.starts_agents
        try:
            if router is not None and is_remote:
                self._seating.dismiss()
        finally:
            self._host.close()
            if router is not None:
                router.close(1000 if is_remote else 0)

    def _play_needed(self, block: Block, commits: list[Commit]) -> None:
        """One encounter at a time, since each answer decides what is needed after it."""
        if self._idle is None:
            count = self._delivering.made.append
            self._idle = IdleFilter(self._system, self._locals, count, self._may_ask)
            self.max_block = 1 << 14
        for number, starter, reactor, both, coin in self._idle.needed(block):
            mark, sides = divmod(both, SIDES)
            to_starter, to_reactor = self._system.model.deliveries(mark)
            fates = (
                to_starter if sides & TO_STARTER else NOTHING,
                to_reactor if sides & TO_REACTOR else NOTHING,
            )
            self._exchange([(number, starter, reactor, fates, coin)], commits)
            self._idle.update(starter)
            self._idle.update(reactor)
        # Though nothing may be needed for a long time, hellos want answers and the dead successors.
        self._listen(waits=False)

    def _may_ask(self, first: State, second: State) -> bool:
        known = self._system.simulator.protocol.known
        return all(p in known or self.survives(p, None) for p in ((first, second), (second, first)))

    def _exchange(self, rows: Iterable[Row], commits: list[Commit]) -> None:
        """Make these deliveries, and add what the agents commit."""
        seats = self._seating.seats
        self._flow = flow = Dataflow(self._system, rows, self._messages, self._locals)
        for agent in flow.busy:
            seats[agent].since = max(seats[agent].since, self._clock)
        for agent in list(flow.busy):
            self._serve(seats[agent])
        while flow.busy:
            self._listen()
        self._flow = None
        commits += flow.commits()
        if self._failure is not None:
            encounter, agent, cause = self._failure
            raise AgentFailure(agent, encounter, cause, commits)

    def _listen(self, waits: bool = True) -> None:
        """Take messages until the block is done or it is time to look at the deadlines."""
        assert self._router is not None
        receive, flow, began = self._router.receive, self._flow, time.monotonic()
        due = self._last_tick + _TICK
        while (received := receive(waits)) is not None:
            if received[1] is not None:
                self._handle(received[0], received[1])
            if (flow is not None and not flow.busy) or time.monotonic() > due:
                break
        now = time.monotonic()
        self._clock += min(now - began, 0.5)
        if now > due:
            self._last_tick = now
            self._watch()

    def _handle(self, peer: Peer, message: tuple[Any, ...]) -> None:
        assert self._router is not None
        kind, seat = message[0], self._seating.by_peer.get(peer)
        if kind == wire.HELLO:
            self._seating.greet(peer, *message[1:4])
        elif len(message) < {wire.STEPS: 4, wire.FAILED: 5, wire.READY: 2}.get(kind, math.inf):
            self._router.refuse(peer, "malformed", f"{kind!r:.20} is unknown, or lacks a part")
        elif seat is None:
            text = f"a reply under the identity of agent {message[1]!r:.20}, which is not its own"
            self._router.refuse(peer, wire.NOT_SEATED, text)
        elif message[1] != seat.agent:
            text = f"agent {seat.agent} replied under the identity of agent {message[1]!r:.20}"
            self._router.refuse(peer, "identity", text)
        elif kind == wire.READY:
            seat.ready, seat.since = True, max(seat.since, self._clock)
            self._serve(seat)
        elif seat.out and message[2] == seat.ticket:
            self._accept(seat, message[3], str(message[4]) if kind == wire.FAILED else None)

    def _accept(self, seat: Seat, steps: Any, failure: str | None) -> None:
        flow = self._flow
        assert self._router is not None and seat.peer is not None
        if flow is None:
            return
        try:
            # An answer has at least one step. A failure comes in place of one.
            least, most = (1, seat.out) if failure is None else (0, seat.out - 1)
            if not least <= len(steps) <= most:
                raise ValueError(f"it has {len(steps)} steps for {seat.out} deliveries")
            freed = flow.answer(seat.agent, steps)
        except Exception as error:
            self._router.refuse(seat.peer, "malformed", f"the answer is unusable: {error}")
            self._seating.lose(seat, f"gave an unusable answer ({error})")
            self._host.kill(seat.agent)
            return
        seat.out, seat.losses, seat.single_step, seat.since = 0, 0, False, self._clock
        if failure is not None:
            self._fail(seat, failure)
        seats = self._seating.seats
        self._serve(seat)
        for agent in freed:
            self._serve(seats[agent])

    def _serve(self, seat: Seat) -> None:
        """Send a seat whatever is due to it, if it can take anything now."""
        if not seat.ready or seat.out or seat.kill_ordered:
            return
        while seat.faults:
            fault = seat.faults.popleft()
            seat.kill_ordered = fault.kind == "kill"
            seat.since = max(seat.since, self._clock) + (0 if seat.kill_ordered else fault.seconds)
            if not self._seating.send(seat, wire.FAULT, fault.kind, fault.seconds):
                return
            # An agent that is not ours may ignore the order, so it must be served regardless.
            if seat.kill_ordered and self._host.starts_agents:
                return
            seat.kill_ordered = False
        flow = self._flow
        if flow is None or seat.agent not in flow.busy:
            return
        if deliveries := flow.batch(seat.agent, 1 if seat.single_step else wire.MAX_BATCH):
            restore = None if seat.in_sync else self._messages[seat.agent]
            seat.ticket += 1
            if self._seating.send(seat, wire.DELIVER, seat.ticket, deliveries, restore):
                seat.out, seat.in_sync = len(deliveries), True
                seat.since = max(seat.since, self._clock)

    def _watch(self) -> None:
        assert self._router is not None
        seats = self._seating.seats
        for agent, fate in self._host.deaths():
            self._seating.lose(seats[agent], fate)
            seats[agent].since = self._clock
            if seats[agent].losses < MAX_LOSSES:
                self._seating.respawn(seats[agent])
        if self._router.has_lost_a_peer():
            self._seating.probe()
        for agent in sorted(self._flow.busy) if self._flow else ():
            seat = seats[agent]
            if seat.ready and not seat.out and not seat.kill_ordered:
                seat.since = max(seat.since, self._clock)  # It is waiting for a partner.
            else:
                self._check_deadline(seat)

    def _check_deadline(self, seat: Seat) -> None:
        waited = self._clock - seat.since
        if seat.losses >= MAX_LOSSES:
            self._fail(seat, _keeps_dying(seat))
        elif waited > self._timeout and not seat.ready:
            self._fail(seat, f"it {seat.fate}, and nothing took its place in {self._timeout:g} s")
        elif waited > self._timeout:
            later = f" (or at one of its next {seat.out - 1})" if seat.out > 1 else ""
            self._fail(seat, f"it hangs{later}: no answer in {self._timeout:g} s")
        elif waited > self._timeout / 4 and seat.out > 1 and self._host.starts_agents:
            # A restart changes nothing, and shows which delivery it hangs on.
            seat.single_step = seat.kill_ordered = True
            seat.out = 0
            self._host.kill(seat.agent)

    def _fail(self, seat: Seat, cause: str) -> None:
        """The earliest failure counts, so everything before it is still played."""
        flow = self._flow
        if flow is not None and seat.agent in flow.busy:
            encounter = flow.next_encounter(seat.agent)
            self._failure = encounter, seat.agent, self._cause(seat, cause)
            flow.stop_at(encounter)

    def _cause(self, seat: Seat, cause: str) -> str:
        return f"{cause}; {self._host.log_of(seat.agent)}"


def _keeps_dying(seat: Seat) -> str:
    return f"it keeps dying: {seat.losses} times in a row, and the last time it {seat.fate}"
