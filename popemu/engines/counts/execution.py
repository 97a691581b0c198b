"""A run on counts: the chain plays, and the audit looks wherever the chain stops.

The run depends on where the chain is asked to stop. That is at the history's samples and where the
omission rate changes, so neither the clock nor the limit has a say before the last sample.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import product
from typing import NoReturn

from popemu.agents.errors import InputError, RuleError
from popemu.agents.events import text_of
from popemu.agents.protocol import Protocol
from popemu.auditing.counted import CountsAuditor
from popemu.auditing.tally import Tally
from popemu.engines.counts.chain import Chain, Mode
from popemu.engines.counts.rates import Rates
from popemu.engines.execution import Execution, Stretch
from popemu.engines.interrupts import uninterrupted
from popemu.network.block import NO_ENCOUNTERS, Block
from popemu.network.engine import Engine, Logs
from popemu.network.models import MODELS, Mark
from popemu.scenarios.countable import burst_warnings, check_countable
from popemu.scenarios.plan import Plan
from popemu.scenarios.schema import DEFAULT_MAX_ENCOUNTERS

#: Up to so many agents, a run with `always` plays no batches, which would save it little.
MAX_WATCHED = 1_000_000
_SECONDS_BETWEEN_YIELDS = 0.05


class _NoAgents(Engine):
    """There is nobody to start, to deliver to or to close."""

    def play(self, block: Block) -> NoReturn:
        raise InputError("the counts engine has no agents to play a block of encounters")


class CountsExecution(Execution):
    """Plays a bare protocol's chain on counts to the run's end."""

    auditor: CountsAuditor

    def __init__(self, plan: Plan) -> None:
        check_countable(plan.scenario)
        _check_moves(plan)
        warnings = [*plan.warnings, *burst_warnings(plan.scenario, plan.system.n)]
        self.plan = plan = replace(plan, default_limit=_default_limit(plan), warnings=warnings)
        self.engine, self.auditor = _NoAgents(), CountsAuditor(plan)
        self.draw = lambda count: NO_ENCOUNTERS
        self.on_stretch = lambda stretch: None
        self.keep, self.torn, self.deliveries = False, False, None
        system, always = plan.system, plan.expectations.always
        modes = Mode.STEPS | Mode.JUMPS if always and system.n <= MAX_WATCHED else Mode.ANY
        self._chain = Chain(plan.protocol, system.model, system.counts, plan.context.seed, modes)
        self._chain.watch(always)
        self._rates = Rates(plan.scenario.adversary, system.model)
        self._max_changes = _max_changes(plan)
        self._began = self._next_checkpoint = time.monotonic()

    def start(self, logs: Logs) -> None:
        """Have the kernel ready, so that the run's seconds leave compiling out."""
        _compile()

    def play(self, until: int | None = None) -> Iterator[int]:
        """As `Execution.play`, but `until` must be an encounter at which the chain stops anyway."""
        end = self.plan.max_encounters if until is None else until
        while self._goes_on(end):
            _compile()
            pause = time.monotonic() + _SECONDS_BETWEEN_YIELDS
            with uninterrupted():
                self.torn = True
                failure = self._play_stretch()
                while failure is None and self._goes_on(end) and time.monotonic() < pause:
                    failure = self._play_stretch()
                self.torn = False
            if failure is not None and self.tally.encounters < end:
                when = f"at encounter {self.tally.encounters + 1:,}"
                raise RuleError(f"the protocol failed {when}: {failure}") from failure
            yield self.tally.encounters

    def _goes_on(self, end: int) -> bool:
        return self.auditor.ended is None and self.tally.encounters < end

    def _play_stretch(self) -> RuleError | None:
        chain, plan, sample = self._chain, self.plan, self.auditor.history.due
        marks, change = self._rates.after(chain.now)
        until = min(sample, change, plan.max_encounters)
        if (wanted := plan.scenario.stop.max_simulated) is not None and self._is_read(marks):
            until = min(until, chain.now + wanted - chain.simulated)
        silence = None if plan.goal == "limit" else self._rates.lasting
        try:
            chain.advance(int(until), marks, silence=silence, agreement=plan.goal == "consensus")
        except RuleError as error:
            self._show()
            return error
        self._show()
        if chain.now == sample:
            self._at_sample()
        return None

    def _is_read(self, marks: dict[Mark, float]) -> bool:
        return sum(marks.values()) < 1 or bool(self.plan.system.model.readers(marks))

    def _show(self) -> None:
        chain = self._chain
        tally = Tally(
            encounters=chain.now,
            omissions=chain.omissions,
            useful=chain.useful,
            starter_halves=chain.simulated,
            reactor_halves=chain.simulated,
            torn=chain.torn,
        )
        if chain.has_batched:
            self.auditor.note_batch()
        self.auditor.observe(chain.counts, tally, chain.changes)

    def _at_sample(self) -> None:
        auditor, most = self.auditor, self._max_changes
        if auditor.ended is None and most is not None and self._chain.changes >= most:
            auditor.end("max_encounters")
            auditor.leave_unsettled(
                f"with no limit set, a run on counts stops once {most:,} encounters have changed "
                "a state; set stop.max_time or stop.max_encounters to play longer"
            )
        # Ever further apart, so that the trace stays small.
        if (now := time.monotonic()) >= self._next_checkpoint:
            self._next_checkpoint = now + max(0.1, (now - self._began) / 20)
            self.on_stretch(Stretch(None, None))


@cache
def _compile() -> None:
    """Apart from any run, during whose stretches Ctrl-C is held back."""
    Chain(Protocol({("a", "a"): ("a", "b")}), MODELS["TW"], {"a": 2}, 0).advance(1, {})


def _default_limit(plan: Plan) -> int:
    """The last two agents that matter meet once in about n² encounters."""
    n, stop = plan.system.n, plan.scenario.stop
    is_the_goal = plan.goal == "limit" and stop.max_simulated is None
    return max(DEFAULT_MAX_ENCOUNTERS, 100 * n if is_the_goal else 100 * n * n)


def _max_changes(plan: Plan) -> int | None:
    """A protocol that never rests would take years to reach the default limit on encounters."""
    if plan.own_limit is not None or plan.goal == "limit":
        return None
    return max(DEFAULT_MAX_ENCOUNTERS, 10 * plan.system.n * plan.system.n.bit_length())


def _check_moves(plan: Plan) -> None:
    """A check on single agents' moves holds in every run if no rule has a move that it forbids."""
    for label, allows in plan.expectations.moves.items():
        for pair in product(list(plan.protocol.states), repeat=2):
            for outcome in plan.protocol.outcomes(*pair):
                for old, new in zip(pair, outcome[:2], strict=True):
                    if old != new and not allows(text_of(old), text_of(new)):
                        raise InputError(
                            f"the counts engine follows no single agent, so it cannot check "
                            f"{label}, which a rule may break; use --engine compiled"
                        )
