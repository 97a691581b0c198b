"""`hunt`: many seeds and hostile adversaries, for populations too large to verify."""

import itertools
import math
import random
import time
from dataclasses import replace
from typing import Any

import numpy as np

from popemu.agents.errors import EmulationError, InputError
from popemu.auditing.verdict import INCONCLUSIVE, VIOLATED
from popemu.auditing.violation import NO_PROGRESS
from popemu.network.adversary import Adversary
from popemu.network.schedule import Schedule
from popemu.network.schedulers.base import Pairs
from popemu.network.schedulers.uniform import UniformPairs
from popemu.results.result import Result
from popemu.runs.runner import plan_for
from popemu.runs.watcher import Watcher
from popemu.scenarios.files import ScenarioLike
from popemu.scenarios.plan import Plan, make_plan
from popemu.search.cases import SCHEDULE_KEYS, budgets_of, confirm, scripted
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
    began = time.monotonic()
    given = plan_for(scenario, {"seed": seed}, watcher)
    budgets = budgets_of(given)
    open_ended = dict.fromkeys(SCHEDULE_KEYS) | {"stop": {"when": "limit"}}
    trial = Trial(make_plan(given.scenario.replace(open_ended)), given.goal == "consensus")
    failure, done = None, 0
    for done in itertools.count(1):
        chance = random.Random(f"{given.context.seed} {done}")
        # Half of the runs are short, a quarter twice as long, and so on: equal time for each scale.
        # `done & -done` is the largest power of two that divides `done`.
        length = 64 * given.system.n * (done & -done)
        schedule = _hostile(given, budgets, chance)
        stalls = True if done % 8 == 0 else None
        failure = trial.play(schedule.draw, min(length, _LONGEST), stalls)
        spent = time.monotonic() - began
        watcher.progress(spent, seconds, f"{done:,} runs, {trial.encounters:,} encounters")
        if failure is not None or done == runs or spent > seconds:
            break
    tried = (
        f"{done:,} runs of {trial.encounters:,} encounters in all, from seed {given.context.seed}"
    )
    if failure is None:
        notes = [f"no violation in {tried}", "a hunt samples schedules, so this proves nothing"]
        return Finding("hunt", INCONCLUSIVE, notes)
    size = f"{len(failure.script):,} encounters among {given.system.n:,} agents"
    run = _smallest(trial, failure, budgets, watcher)
    return Finding("hunt", VIOLATED, [f"shrunk from {size}", f"found in {tried}"], run=run)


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


def _smallest(trial: Trial, failure: Failure, budgets: Budgets, watcher: Watcher) -> Result:
    def show(smaller: Failure) -> None:
        watcher.progress(0, None, f"shrinking: {len(smaller.script):,} encounters")

    shrinker = Shrinker(trial, failure, show)
    shrinker.shrink()
    # A run from which nothing can be removed may still take a detour. Few agents can be searched.
    if shrinker.plan.system.n <= _FEW_AGENTS:
        search = Verification(shrinker.plan, _FEW_CONFIGURATIONS, math.inf, budgets=budgets)
        shortest = search.run().scenario
        if search.was_interrupted:
            raise KeyboardInterrupt
        script = getattr(shortest and shortest.scheduler, "encounters", shrinker.failure.script)
        if len(script) < len(shrinker.failure.script) and shrinker.accepts(script):
            shrinker.shrink()
    kind, script, at_end = shrinker.failure
    if all(len(outcomes) == 1 for outcomes in shrinker.plan.protocol.known.values()):
        plain = [encounter._replace(coin=None) for encounter in script]
        scripts = [plain, script]
    else:
        scripts = [script]
    for script in scripts:
        case = scripted(
            shrinker.plan.scenario, script, [at_end] if at_end else [], kind == NO_PROGRESS
        )
        if (run := confirm(case)) is not None:
            return run
    raise EmulationError(f"a run failed with {kind}, but not again; the step function must be pure")
