"""A scenario made ready to run: its files read, its choices made, its parts checked together."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from popemu.agents.errors import InputError
from popemu.agents.events import REACTOR, STARTER, Event, Role, State, text_of
from popemu.agents.protocol import Protocol
from popemu.agents.simulator import Name, Simulator
from popemu.agents.simulators.direct import Direct
from popemu.network.adversary import Adversary
from popemu.network.models import MODELS, Mark, Model
from popemu.network.schedule import Schedule
from popemu.network.schedulers.base import SchedulerContext
from popemu.network.system import System, check_one_by_one, count_states
from popemu.scenarios.choice import (
    check_bare,
    check_fit,
    check_lean,
    choose,
    find_simulator,
    is_users,
)
from popemu.scenarios.claims import Claims, build_claims
from popemu.scenarios.countable import is_countable
from popemu.scenarios.expectations import Expectations, build_expectations
from popemu.scenarios.limits import encounters_in
from popemu.scenarios.meetings import read_meetings
from popemu.scenarios.named_agents import Directory, place_agents, with_indices
from popemu.scenarios.naming_time import naming_warnings
from popemu.scenarios.population import head_counts
from popemu.scenarios.protocols import LoadedProtocol, build_protocol
from popemu.scenarios.restlessness import probe_function, swap_warnings
from popemu.scenarios.schema import DEFAULT_MAX_ENCOUNTERS, Scenario


class Recorded(NamedTuple):
    """What a trace offers in place of a user's code, so that reading a run executes none."""

    protocol: Protocol
    population: list[tuple[State, int]]
    # None for a bundled simulator, which can give them again.
    names: list[Name | None] | None
    meets_its_partner: bool


class Unloaded(Simulator[Any]):
    """Stands for a user's simulator while its run is only being read."""

    def initial(self, q: State, leader: bool, uid: int | None) -> NoReturn:
        raise InputError("this needs the user's simulator, and reading a run executes no code")

    def step(self, local: Any, event: Event) -> NoReturn:
        self.initial("", False, None)


@dataclass(frozen=True)
class Plan:
    """All that an engine, the audit or a search needs. Its size does not grow with the agents'."""

    # With its seed drawn, `auto` settled and the population in whole numbers.
    scenario: Scenario
    system: System
    context: SchedulerContext
    # What it says of every population, and what that means for this one.
    claims: Claims
    expectations: Expectations
    warnings: list[str]
    # The user's files that it was built from, each group with its main file first.
    files: list[list[Path]]
    recorded: Recorded | None = None
    # How the scheduler's file was read, if it has one.
    reading: str | None = None
    # The limit on encounters if the scenario sets none.
    default_limit: int = DEFAULT_MAX_ENCOUNTERS

    @property
    def protocol(self) -> Protocol:
        """δ, for this run alone."""
        return self.system.simulator.protocol

    @property
    def simulator_name(self) -> str:
        """What results call the simulator."""
        name = self.scenario.simulator.name
        if isinstance(self.system.simulator, Unloaded):
            return str(name).rpartition(":")[2]
        return self.system.simulator.title

    @property
    def goal(self) -> str:
        """ "silent", "consensus" or "limit"."""
        return self.scenario.stop.when or self.scenario.scheduler.default_goal

    @cached_property
    def own_limit(self) -> int | None:
        """The earlier of `stop.max_encounters` and `stop.max_time`, in encounters, if any."""
        stop = self.scenario.stop
        timed = None if stop.max_time is None else encounters_in(stop.max_time, self.system.n)
        return min((end for end in (stop.max_encounters, timed) if end is not None), default=None)

    @property
    def limit_key(self) -> str:
        """The key of `[stop]` that limits the encounters: "max_encounters" or "max_time"."""
        is_timed = self.own_limit != self.scenario.stop.max_encounters
        return "max_time" if is_timed else "max_encounters"

    @property
    def seeks_witness(self) -> bool:
        """False for a bare protocol that is judged on its agents' actual states."""
        return self.scenario.expect.witness

    @property
    def movers(self) -> tuple[Role, ...]:
        """The sides of an encounter whose state a rule can still change."""
        model, adversary = self.system.model, self.scenario.adversary
        if self.seeks_witness:
            return STARTER, REACTOR
        is_random = not self.scenario.scheduler.scripted
        is_total = is_random and adversary is not None and adversary.spares_nothing
        marks = adversary.marks_in(model) if adversary and is_total else ()
        return model.readers(marks or (Mark.CLEAN,))

    @property
    def max_encounters(self) -> int:
        """The scenario's limit, or the default one."""
        return self.default_limit if self.own_limit is None else self.own_limit

    def forecasts(self, probe: bool = False) -> list[str]:
        """Warnings that a run will not reach its goal. `probe` tries a rule that is a function."""
        found = naming_warnings(self.scenario, self.system, self.max_encounters)
        if self.goal == "silent" and len(self.movers) == 2:
            start = self.protocol, self.system.counts
            found += swap_warnings(*start) or (probe_function(*start) if probe else [])
        return found

    @cached_property
    def initial_names(self) -> list[Name | None]:
        """Each agent's name at the start, or None."""
        if self.recorded is not None and self.recorded.names is not None:
            return self.recorded.names
        return list(map(self.system.simulator.name, self.system.initial_locals()))

    @property
    def meets_its_partner(self) -> bool:
        """The simulator's trait. The trace has it for a simulator that is not loaded."""
        if self.recorded is not None and isinstance(self.system.simulator, Unloaded):
            return self.recorded.meets_its_partner
        return self.system.simulator.meets_its_partner

    @property
    def has_hidden_marks(self) -> bool:
        """Whether the omissions can be drawn again only by running the user's simulator."""
        adversary = self.scenario.adversary
        is_adaptive = adversary is not None and adversary.kind == "adaptive"
        return is_adaptive and not self.system.simulator.is_bundled

    def schedule(self, adversary: bool = True) -> Schedule:
        """The run's schedule, from its first encounter."""
        scenario = self.scenario
        return Schedule(
            self.system,
            scenario.scheduler,
            self.context,
            scenario.adversary if adversary else None,
            scenario.partitions,
            scenario.faults,
        )


def make_plan(
    scenario: Scenario,
    recorded: Recorded | None = None,
    admit: Callable[[System], None] | None = None,
) -> Plan:
    """Raises `InputError` if the scenario's parts do not fit together.

    With `recorded`, none of the user's code is loaded. `admit` may refuse the system before the
    scheduler builds anything that grows with it, such as a graph.
    """
    warnings, model = list(scenario._warnings), MODELS[scenario.model]
    scenario, links, reading = read_meetings(scenario, warnings)
    scheduler = scenario.scheduler
    files = [[Path(file)]] if links and (file := getattr(scheduler, "file", None)) else []
    given = [count for _, count in scenario.population]
    counts = head_counts(given, scenario.size, len(links.people) if links else None)
    if not is_countable(scenario):
        check_one_by_one(sum(counts))
    agents = Directory(sum(counts), links.people if links else None)
    scenario = with_indices(scenario, agents)
    if recorded is not None and scenario.protocol.python is not None:
        loaded, population = LoadedProtocol(recorded.protocol), recorded.population
        listed = [state for state, _ in population]
    else:
        keys = [key for (key, _), count in zip(scenario.population, counts, strict=True) if count]
        loaded = build_protocol(scenario.protocol, warnings, keys, sum(counts))
        listed = [loaded.state(key, "population") for key, _ in scenario.population]
        if scenario.placement:
            entries = place_agents(scenario, counts, agents, loaded.state)
            scenario = scenario.replace(population=entries, placement=None, size=None)
            counts = [count for _, count in entries]
        population = _population(scenario, loaded, counts, warnings)
    start = count_states(population)
    n = start.total()
    scenario = _settle(scenario, model, counts)
    if recorded is None and not all(isinstance(state, str) for state in start):
        conditions = {"always": scenario.expect.always, "finally": scenario.expect.finally_}
        scenario = scenario.replace(
            {
                f"expect.{key}": list(map(loaded.respell, texts))
                for key, texts in conditions.items()
                if texts
            }
        )
        scenario = _respell_start(scenario, loaded)
    section, leader = scenario.simulator, scenario.simulator.leader_index

    kind: type[Simulator[Any]] = Unloaded
    code: list[Path] = []
    if recorded is None or not is_users(section.name):
        kind, code = find_simulator(section.name, warnings)
    if section.lean and kind is not Unloaded:
        check_lean(kind)
    if not scenario.expect.witness:
        check_bare(kind)
    elif check_fit(kind, model, section, n):
        warnings.append(f"{kind.label} is not proved correct here, so the audit may reject the run")
    if section.patience and kind.label and not kind.uses_patience:
        warnings.append(f"simulator.patience has no effect on {kind.label}")
    try:
        simulator = kind(loaded.protocol, section.omission_bound, section.patience)
    except Exception as error:
        raise InputError(f"simulator.name: {kind.__name__} cannot be built: {error}") from None
    if section.lean:
        simulator.is_lean = True

    system = System(model, simulator, population, leader, kind.needs_ids or section.unique_ids)
    if admit is not None:
        admit(system)
    leader_names = kind.names_agents and kind.needs_leader
    context = SchedulerContext(n, scenario.seed or 0, model, leader, links, leader_names)
    warnings += scheduler.check(context)
    if scenario.adversary is not None:
        _check_adversary(scenario.adversary, model, leader)
    if any(fault.kind == "leave" for fault in scenario.faults):
        warnings.append(
            "agents that leave are outside the paper's model: no theorem covers this run"
        )
    open_ended = scenario.protocol.python is not None and (
        recorded is not None or loaded.protocol.is_code
    )
    claims = build_claims(scenario, loaded, listed, open_ended)
    expectations = build_expectations(scenario, claims, loaded, start, open_ended)
    warnings += expectations.ambiguities
    files = [group for group in (*files, loaded.files, code) if group]
    return Plan(scenario, system, context, claims, expectations, warnings, files, recorded, reading)


def _population(
    scenario: Scenario, loaded: LoadedProtocol, counts: list[int], warnings: list[str]
) -> list[tuple[State, int]]:
    population = []
    for (key, _), count in zip(scenario.population, counts, strict=True):
        state = loaded.state(key, "population")
        if count and loaded.initial_states is not None and state not in loaded.initial_states:
            warnings.append(f"population: {text_of(state)!r} is not in the file's initialStates")
        if count:
            population.append((state, count))
    warnings[:] = dict.fromkeys(warnings)
    return population


def _respell_start(scenario: Scenario, loaded: LoadedProtocol) -> Scenario:
    """Write the states in the claims about the start as popemu prints them."""
    section = scenario.protocol
    texts = {"precondition": section.precondition, "predicate": section.predicate}
    changes: dict[str, Any] = {
        f"protocol.{key}": loaded.respell(text) for key, text in texts.items() if text
    }
    if section.inputs:
        states = (loaded.state(name, "protocol.inputs") for name in section.inputs)
        changes["protocol.inputs"] = list(map(text_of, states))
    return scenario.replace(changes) if changes else scenario


def _settle(scenario: Scenario, model: Model, counts: list[int]) -> Scenario:
    """Write down every choice that was left open."""
    section, keys = scenario.simulator, [key for key, _ in scenario.population]
    choices: dict[str, Any] = {"size": None, "population": list(zip(keys, counts, strict=True))}
    if scenario.seed is None:
        choices["seed"] = secrets.randbelow(10**9)
    if isinstance(section.name, str) and section.name.strip().lower() == "auto":
        kind = choose(model, section, sum(counts)) if scenario.expect.witness else Direct
        choices["simulator.name"] = kind.label
        if kind.needs_bound and not model.omissions:
            choices["simulator.omission_bound"] = 0
    adversary = scenario.adversary
    if adversary is not None and adversary.leader_budget is None:
        choices["adversary.leader_budget"] = section.omission_bound
    return scenario.replace(choices)


def _check_adversary(adversary: Adversary, model: Model, leader: int | None) -> None:
    if adversary.target == "leader" and leader is None:
        raise InputError("adversary.target = 'leader', but simulator.leader = false; name a leader")
    if model.omissions and not adversary.marks_in(model):
        raise InputError(
            f"adversary.sides = {adversary.sides!r} is a mark that {model.name} does not have: "
            "its omissions hit the whole encounter; use 'any' or 'both'"
        )
