"""`hunt`: many seeds and hostile adversaries, for populations too large to verify."""

import itertools
import math
import random
import time
from dataclasses import replace
from typing import Any

import numpy as np

from popemu.agents.errors import InputError
from popemu.agents.events import COINS
from popemu.auditing.settling import Settling
from popemu.auditing.verdict import INCONCLUSIVE, VIOLATED
from popemu.auditing.warnings import plan_warnings
from popemu.engines.interrupts import cause_of
from popemu.network.adversary import Adversary
from popemu.network.schedule import Schedule
from popemu.network.schedulers.base import Pairs
from popemu.network.schedulers.uniform import UniformPairs
from popemu.network.system import Encounter
from popemu.results.result import Result
from popemu.runs.runner import plan_for
from popemu.runs.watcher import Interrupted, Watcher
from popemu.scenarios.files import ScenarioLike
from popemu.scenarios.formats.text import plural
from popemu.scenarios.plan import Plan, make_plan
from popemu.search.cases import SCHEDULE_KEYS, budgets_of, confirm
from popemu.search.finding import Finding
from popemu.search.shrinking import Shrinker
from popemu.search.trials import Failure, Trial
from popemu.search.verifying import Verification
from popemu.statespace.exploring import Budgets

SECONDS = 20.0
_LONGEST = 300_000
_FEW_AGENTS, _FEW_CONFIGURATIONS = 5, 20_000


def hunt_scenario(
    scenario: ScenarioLike, seconds: float, runs: int | None, seed: int | None, watcher: Watcher
) -> Finding:
    """Try runs until one fails, `seconds` have passed or `runs` are done; then shrink it."""
    if not seconds > 0 or (runs is not None and runs < 1):
        raise InputError("seconds and runs must be above 0")
    hunt = _Hunt(plan_for(scenario, {"seed": seed}, watcher, forecast=False), watcher)
    try:
        hunt.look(seconds, runs)
        hunt.shrink()
    except KeyboardInterrupt as error:
        raise Interrupted(hunt.finding(cause_of(error))) from error
    return hunt.finding()


class _Hunt:
    """What has been tried so far, and the smallest confirmed failure, if there is one."""

    def __init__(self, given: Plan, watcher: Watcher) -> None:
        self._given, self._watcher, self._budgets = given, watcher, budgets_of(given)
        open_ended = dict.fromkeys(SCHEDULE_KEYS) | {"stop": {"when": "limit"}}
        plan = make_plan(given.scenario.replace(open_ended))
        self._trial, self._runs = Trial(plan, given.goal == "consensus"), 0
        self._failure: Failure | None = None
        self._run: Result | None = None

    def look(self, seconds: float, runs: int | None) -> None:
        began, given, trial = time.monotonic(), self._given, self._trial
        for number in itertools.count(1):
            chance = random.Random(f"{given.context.seed} {number}")
            # Half of the runs are short, a quarter twice as long, and so on, which gives each scale
            # the same time. `number & -number` is the largest power of two that divides `number`.
            length = min(64 * given.system.n * (number & -number), _LONGEST)
            schedule = _hostile(given, self._budgets, chance)
            failure = trial.play(schedule.draw, length, True if number % 8 == 0 else None)
            self._runs, spent = number, time.monotonic() - began
            if failure is not None:
                self._run = confirm(failure.case(trial.plan.scenario))
                self._failure = None if self._run is None else failure
            self._watcher.progress(
                spent, seconds, f"{number:,} runs, {trial.encounters:,} encounters"
            )
            if self._run is not None or number == runs or spent > seconds:
                return

    def shrink(self) -> None:
        if self._failure is None:
            return
        shrinker = Shrinker(self._trial, self._failure, self._show)
        shrinker.shrink()
        # A run from which nothing can be removed may still take a detour. Search for one without.
        if shrinker.plan.system.n <= _FEW_AGENTS:
            search = Verification(
                shrinker.plan, _FEW_CONFIGURATIONS, math.inf, budgets=self._budgets
            )
            shortest, longest = search.run().scenario, shrinker.failure.script
            if search.interruption is not None:
                raise search.interruption
            script = getattr(shortest and shortest.scheduler, "encounters", longest)
            if len(script) < len(longest) and shrinker.accepts(script):
                shrinker.shrink()
        failure = shrinker.failure
        # A script reads better without its coins, which is possible if the seed's do as well.
        plain = failure._replace(script=[e._replace(coin=None) for e in failure.script])
        coins_matter = not all(shrinker.still_fails(_with_coin(plain, c)) for c in (0, COINS - 1))
        for smallest in [failure] if coins_matter else [plain, failure]:
            run = confirm(smallest.case(shrinker.plan.scenario))
            if run is not None and run.violations[0].kind == failure.kind:
                self._run = run
                return

    def finding(self, stopped_by: str | None = None) -> Finding:
        given, trial = self._given, self._trial
        tried = (
            f"{plural(self._runs, 'run')} of {trial.encounters:,} encounters in all, from seed "
            f"{given.context.seed}"
        )
        if self._failure is None:
            notes = [f"no violation in {tried}", "a hunt samples schedules, so this proves nothing"]
        else:
            size = f"{len(self._failure.script):,} encounters among {given.system.n:,} agents"
            notes = [f"{'not ' if stopped_by else ''}shrunk from {size}", f"found in {tried}"]
        if stopped_by is not None:
            notes.append(f"the hunt was stopped by {stopped_by}")
        settling = Settling(given.protocol, lambda *_: True, trial.plan.movers)
        is_inert = settling.active_pair(given.system.counts) is None
        warnings = plan_warnings(given, trial.seen, is_inert)
        warnings += given.expectations.unsettled(trial.seen)
        if given.scenario.partitions or given.scenario.faults:
            warnings.append("hunt makes its own schedules: it ignores partitions and faults")
        if given.goal == "limit" and given.expectations.at_goal:
            warnings.append(
                "hunt has no last encounter, so it judges `finally` where a run falls silent, and "
                "not at the scenario's limit"
            )
        verdict = INCONCLUSIVE if self._run is None else VIOLATED
        return Finding("hunt", verdict, notes, warnings, run=self._run)

    def _show(self, smaller: Failure) -> None:
        self._watcher.progress(0, None, f"shrinking: {len(smaller.script):,} encounters")


def _with_coin(failure: Failure, coin: int) -> list[Encounter]:
    return [encounter._replace(coin=coin) for encounter in failure.script]


def _hostile(plan: Plan, budgets: Budgets, chance: random.Random) -> Schedule:
    system, scheduler = plan.system, plan.scenario.scheduler
    keys: dict[str, Any] = {
        "kind": chance.choice(["uo", "uo", "adaptive"]),
        "rate": chance.choice([0.0, 0.02, 0.2, 0.5, 0.9]),
        "target": chance.choice(["any", "any", "leader"]),
        "budget": budgets[0],
        "leader_budget": budgets[1],
    }
    if len(system.model.omissions) > 1:
        keys["sides"] = chance.choice(["any", "any", "starter", "reactor", "both"])
    if chance.random() < 0.3:
        every = chance.randrange(2, 20 * system.n)
        keys["bursts"] = {"every": every, "length": max(1, every // chance.choice([2, 10]))}
    context = replace(plan.context, seed=chance.getrandbits(62))
    schedule = Schedule(system, scheduler, context, Adversary(**keys))
    if scheduler.kind in ("uniform", "script"):
        # Among a few agents, rare orders of events come up often.
        few = max(2, min(system.n, int(2 ** chance.uniform(1.5, 2 + math.log2(system.n)))))
        others = [agent for agent in range(system.n) if agent != (system.leader or 0)]
        schedule.source = _Among(
            [system.leader or 0, *chance.sample(others, few - 1)], context.seed
        )
    return schedule


class _Among:
    """Uniform pairs among some of the agents."""

    def __init__(self, agents: list[int], seed: int) -> None:
        self._agents, self._pairs = np.array(agents), UniformPairs(len(agents), seed)

    def draw(self, count: int) -> Pairs:
        starters, reactors, *_ = self._pairs.draw(count)
        return Pairs(self._agents[starters], self._agents[reactors])
