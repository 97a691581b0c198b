"""How long a bundled simulator takes to get going, under the uniform scheduler.

Each ordered pair meets once in n(n - 1) encounters, which is called a round here. Where an
adversary's effect is hard to foresee it is left out, so that the estimates err on the low side.
"""

import math

import numpy as np

from popemu.agents.simulators.arrays import Arrays
from popemu.agents.simulators.counter import Counter
from popemu.agents.simulators.locks import Locks
from popemu.agents.simulators.token import Token
from popemu.network.adversary import Adversary
from popemu.network.models import CONTACT, NOTHING, READ
from popemu.network.system import System
from popemu.scenarios.schema import Scenario


def naming_time(scenario: Scenario, system: System) -> float | None:
    """The expected encounters until everyone has a name, or None where there is no estimate."""
    simulator, n = system.simulator, system.n
    if scenario.scheduler.kind != "uniform" or not simulator.is_bundled or n < 2:
        return None
    others, bound = n - 1, simulator.omission_bound or 0
    if isinstance(simulator, Counter):
        rounds = _harmonic(others)
    elif isinstance(simulator, Arrays):
        # An agent reads the leader in either role.
        rounds = _slowest(others, bound + 1) / 2
    elif isinstance(simulator, Locks):
        # An entry comes back after one round if its offer was taken, and after three if not.
        offers = others * _harmonic(others)
        entries = bound + 1 - _lost_entries(scenario.adversary, system)
        rounds = max(_harmonic(others), (3 * offers - 2 * others - 1) / entries)
    else:
        return None
    return _with_omissions(rounds * n * others, scenario.adversary, system)


def naming_warnings(scenario: Scenario, system: System, limit: int) -> list[str]:
    """A warning if the limit is expected to come before the simulator has got going."""
    simulator, n = system.simulator, system.n
    what, expected = f"naming {n:,} agents", naming_time(scenario, system)
    advice = "raise it, or use simulator.name = 'ids', which names nobody"
    if type(simulator) is Token and scenario.scheduler.kind == "uniform":
        what, expected, advice = f"one interaction among {n:,} agents", n * (n + 2), "raise it"
    if expected is None or not limit < expected < math.inf:
        return []
    about = round(round(expected), 2 - len(str(round(expected))))
    time = scenario.stop.max_time
    is_timed = time is not None and limit != scenario.stop.max_encounters
    key = (
        f"max_time = {time:,} ({limit:,} encounters)" if is_timed else f"max_encounters = {limit:,}"
    )
    return [
        f"{what} with {simulator.label} is expected to take about {about:,} encounters, which "
        f"outlasts stop.{key}; {advice}"
    ]


def _harmonic(m: int) -> float:
    return math.log(m) + np.euler_gamma + 1 / (2 * m) - 1 / (12 * m * m)


def _slowest(agents: int, readings: int) -> float:
    """The mean time until each of so many agents has so many readings, at one in a unit of time."""
    spread = math.log(agents) + 20
    width = math.sqrt(2 * readings * spread)
    times = np.linspace(max(1e-9, readings - width), readings + width + spread, 2_000)
    density = np.exp((readings - 1) * np.log(times) - times - math.lgamma(readings))
    all_done = (np.cumsum(density) / density.sum()) ** float(agents)
    return float(times @ np.diff(all_done, prepend=0))


def _rate_at_leader(adversary: Adversary | None, system: System) -> float:
    """The least share of the leader's encounters that hide the starter from the reactor."""
    if adversary is None or not (marks := adversary.marks_in(system.model)):
        return 0
    targets = adversary.targets(system.leader)
    if targets is not None and system.leader not in targets:
        return 0
    bursts = [adversary.bursts.rate] if adversary.bursts else []
    rate = min([adversary.base_rate, *bursts, *(phase.rate for phase in adversary.phases)])
    cells = [system.model.deliveries(mark) for mark in marks]
    hidden = sum(reactor != READ for _, reactor in cells) / len(cells)
    if isinstance(system.simulator, Arrays):
        hidden = (hidden + sum(starter != READ for starter, _ in cells) / len(cells)) / 2
    return rate * hidden


def _lost_entries(adversary: Adversary | None, system: System) -> float:
    """How many of the first offers of `locks` are omitted, and so stay locked for good."""
    if adversary is None or not _rate_at_leader(adversary, system):
        return 0
    rate = adversary.base_rate
    cells = [system.model.deliveries(mark) for mark in adversary.marks_in(system.model)]
    # The leader locks an entry whenever it senses a partner, which in I2 and I4 a reactor does too.
    spoilt = sum((s != NOTHING and r != READ) + (r == CONTACT) for s, r in cells) / len(cells)
    chance = min(1, rate * spoilt / (1 + rate * max(0, spoilt - 1)))
    bound = system.simulator.omission_bound or 0
    budgets = [b for b in (bound, adversary.leader_budget, adversary.budget) if b is not None]
    return min((bound + 1) * chance, min(budgets) * spoilt / 2)


def _with_omissions(clean: float, adversary: Adversary | None, system: System) -> float:
    """Stretch a time by the leader's encounters that are lost, until the adversary must stop."""
    if adversary is None or not (rate := _rate_at_leader(adversary, system)):
        return clean
    spans = [math.inf if adversary.until is None else adversary.until]
    at_leader = 2 / system.n
    if adversary.leader_budget is not None:
        spans.append(adversary.leader_budget / (adversary.base_rate * at_leader))
    if adversary.budget is not None:
        share = at_leader if adversary.target == "leader" else 1
        spans.append(adversary.budget / (adversary.base_rate * share))
    return min(clean / (1 - rate) if rate < 1 else math.inf, clean + rate * min(spans))
