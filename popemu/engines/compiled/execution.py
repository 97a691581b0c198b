"""A run on the compiled engine. It is the same execution as `inline`'s, to the last bit.

While someone wants the commits themselves, the kernels only play, and the `Auditor` reads as it
does on any engine. Otherwise they also run the fast audit, and Python sees only checkpoints.
"""

import time

import numpy as np

from popemu.agents.errors import InputError
from popemu.auditing.auditor import Auditor
from popemu.auditing.history import MAX_SAMPLES, Sample
from popemu.auditing.tally import Tally
from popemu.engines.compiled.agent_arrays import NONE
from popemu.engines.compiled.audit_transfer import present, to_auditor, to_fast_audit
from popemu.engines.compiled.direct_loop import MANY_AGENTS, batch_for, direct_loop
from popemu.engines.compiled.engine import KernelEngine, columns
from popemu.engines.compiled.fast_audit import CONSENSUS, FastAudit
from popemu.engines.compiled.loop import MAY_HAVE_ENDED, REJECTED, Done, Task, loop_for
from popemu.engines.compiled.schedule import drawable, rng_of
from popemu.engines.execution import Execution, Stretch
from popemu.engines.interrupts import uninterrupted
from popemu.network.block import NO_ENCOUNTERS, Block
from popemu.network.engine import Logs
from popemu.network.models import Mark
from popemu.scenarios.plan import Plan

# Seconds in one call of the kernel, which is how long Ctrl-C and the progress bar may wait.
_PACE = 0.1
_LEAST = 1 << 16


class CompiledExecution(Execution):
    """Lets the kernel draw and audit long stretches, whenever nobody needs the commits."""

    engine: KernelEngine

    def __init__(self, plan: Plan) -> None:
        if plan.scenario.adversary is not None and plan.scenario.adversary.kind == "adaptive":
            raise InputError(
                "adversary.kind = 'adaptive' inspects the agents' states, which the compiled "
                "engine cannot offer; use --engine inline"
            )
        self._schedule = plan.schedule()
        super().__init__(plan, KernelEngine(plan.system), self._schedule.draw)
        # While this is set, it has the audit's state, and the auditor only the tally and history.
        self._fast_audit: FastAudit | None = None
        # Each call copies every agent's row, so it must play enough encounters to repay that.
        self._size = self._least = max(_LEAST, plan.system.n // 2)
        # What the auditor reads when the kernel is in doubt. It grows, as each handover is costly.
        self._span = 1
        model = plan.system.model
        is_perfect = not (model.is_one_way or model.omissions)
        is_bare = is_perfect and plan.system.simulator.is_unprotected
        self._batch = batch_for(self.engine.arrays.delta) if is_bare else None
        self._samples = np.empty((MAX_SAMPLES + 1, 5 + len(self.engine.states)), dtype=np.int64)

    def start(self, logs: Logs) -> None:
        """Compile now, so that the run's time leaves it out."""
        if self.keep:
            self.engine.play(NO_ENCOUNTERS)
        draws = drawable(self._schedule) >= _LEAST
        self._call(to_fast_audit(self.auditor, self.engine), 0, None if draws else NO_ENCOUNTERS)

    def finish(self) -> Auditor:
        if self._fast_audit is not None:
            to_auditor(self._fast_audit, self.auditor, self.engine)
            self._fast_audit = None
        return self.auditor

    def block_size(self) -> int:
        if not self._audits_in_kernel:
            return super().block_size()
        return min(self._size, MAX_SAMPLES * self.auditor.history.stride)

    def advance(self, count: int) -> None:
        if not self._audits_in_kernel:
            self.finish()
            super().advance(count)
            return
        began, schedule = time.monotonic(), self._schedule
        if (steady := drawable(schedule)) >= _LEAST:
            self._play_in_kernel(int(min(count, steady)), None)
        elif len(block := schedule.draw(min(count, 4 * self._least))):
            while (now := self.tally.encounters) < block.end and self.auditor.ended is None:
                self._play_in_kernel(block.end - now, block.after(now))
        else:
            self.auditor.end("schedule")
        if count == self._size:
            is_quick = time.monotonic() - began < _PACE
            self._size = 2 * count if is_quick else max(count // 2, 1024, self.plan.system.n // 2)

    @property
    def _audits_in_kernel(self) -> bool:
        return not self.keep and self.tally.encounters >= self.plan.scenario.scheduler.scripted

    def _play_in_kernel(self, count: int, block: Block | None) -> None:
        audit = self._fast_audit or to_fast_audit(self.auditor, self.engine)
        with uninterrupted():
            self._fast_audit, self.torn = audit, True
            changing = [*self.engine.arrays[:4], *audit[:6]]
            before = [array.copy() for array in changing]
            done = self._call(audit, count, block)
            if is_rejected := done.status == REJECTED:
                for array, copy in zip(changing, before, strict=True):
                    array[...] = copy
                done = self._call(audit, done.encounters - 1, block)
            self._account(audit, done, block)
            self.on_stretch(Stretch(None, None))
            self.torn = False
        if is_rejected:
            now, span = self.finish().tally.encounters, min(self._span, count - done.encounters)
            self._span = min(2 * self._span, self.engine.max_block)
            self.audit_block(
                self._schedule.draw(span) if block is None else block.after(now).until(now + span)
            )

    def _call(self, audit: FastAudit, count: int, block: Block | None) -> Done:
        tally, history, system = self.tally, self.auditor.history, self.plan.system
        wanted = self.plan.scenario.stop.max_simulated
        left = [
            2**62 if wanted is None else wanted - h
            for h in (tally.starter_halves, tally.reactor_halves)
        ]
        leader = NONE if system.leader is None else system.leader
        now = tally.encounters
        task = Task(
            now,
            count,
            self.engine.cells,
            leader,
            left[0],
            left[1],
            history.due - now,
            history.stride,
        )
        arrays, rng = self.engine.arrays, rng_of(self._schedule)
        if block is None and self._batch is not None:
            direct = direct_loop(system.n > MANY_AGENTS)
            return direct(task, arrays, audit, rng, self._batch, self._samples)
        encounters = columns(NO_ENCOUNTERS if block is None else block)
        loop = loop_for(self.engine.kernel, block is None, not self.plan.seeks_witness)
        return loop(task, arrays, audit, rng, encounters, self._samples)

    def _account(self, audit: FastAudit, done: Done, block: Block | None) -> None:
        auditor, tally, states = self.auditor, self.tally, self.engine.states
        samples = []
        for now, named, starters, reactors, *counts in self._samples[: done.samples].tolist():
            simulated = min(tally.starter_halves + starters, tally.reactor_halves + reactors)
            samples.append(Sample(now, named, simulated, present(counts, states)))
        marks = NO_ENCOUNTERS.marks if block is None else block.marks[: done.encounters]
        stretch = Tally(
            encounters=done.encounters,
            omissions=done.omissions,
            leader_omissions=done.leader_omissions,
            apart=int(np.count_nonzero(marks == Mark.APART)),
            useful=done.useful,
            starter_halves=done.starter_halves,
            reactor_halves=done.reactor_halves,
            torn=done.torn,
            mix=int(audit.counters[0]["mix"]),
        )
        auditor.add(stretch, samples)
        if block is None:
            self._schedule.skip(done.encounters, done.omissions, done.leader_omissions)
        is_last = tally.encounters >= self.plan.max_encounters
        if is_last or (done.status == MAY_HAVE_ENDED and self._is_worth_judging(audit)):
            self.finish().judge(tally.encounters)

    def _is_worth_judging(self, audit: FastAudit) -> bool:
        """Handing over takes time in n, and an agreement that cannot last may come up often."""
        wanted = self.plan.scenario.stop.max_simulated
        if audit.goal != CONSENSUS or (wanted is not None and self.tally.simulated >= wanted):
            return True
        settling, counts = self.auditor.settling, present(audit.counts.tolist(), self.engine.states)
        is_silent = not audit.counters[0]["debts"] and settling.active_pair(counts) is None
        return is_silent or settling.is_stable(counts)
