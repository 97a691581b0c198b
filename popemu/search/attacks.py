"""`attack`: the impossibility proof for a scenario's model, carried out against its simulator."""

from popemu.agents.agent import explain
from popemu.agents.errors import EmulationError, InputError
from popemu.auditing.verdict import INCONCLUSIVE, VIOLATED
from popemu.engines.table import DEFAULT
from popemu.network.system import Encounter
from popemu.results.result import Result
from popemu.scenarios.files import ScenarioLike, load
from popemu.scenarios.plan import Plan, make_plan
from popemu.scenarios.schema import Scenario
from popemu.scenarios.theorems import IMPOSSIBILITIES
from popemu.search import impossibility
from popemu.search.cases import SCHEDULE_KEYS, confirm, scripted
from popemu.search.finding import Finding
from popemu.statespace.space import Space
from popemu.statespace.stalls import look_ahead

_BY_MODEL = {row.proved_in: row for row in IMPOSSIBILITIES}
MAX_ENCOUNTERS = 300_000
_ONLY_THIS = "an attack refutes only its candidate; the theorem says that every other falls too"


def attack_scenario(scenario: ScenarioLike) -> Finding:
    """Carry out the impossibility proof of the scenario's model against its simulator."""
    loaded = load(scenario)
    if loaded.model not in _BY_MODEL:
        choices = (
            f"{row.proved_in!r} for Theorem {row.theorem}"
            + (f", which carries down to {', '.join(row.extends_to)}" if row.extends_to else "")
            for row in IMPOSSIBILITIES
        )
        raise InputError(
            f"model = {loaded.model!r} has no attack of its own; "
            f"set model = {'; or '.join(choices)}"
        )
    keys = dict.fromkeys((*SCHEDULE_KEYS, "size", "expect")) | {
        "seed": loaded.seed or 0,
        "protocol": {"name": "pairing"},
        "population": {"p": 1, "c": 2},
        "simulator.leader": 0,
        "simulator.unsafe": True,
    }
    plan = make_plan(loaded.replace(keys))
    try:
        return _Attack(plan).run()
    except (InputError, EmulationError):
        raise
    except Exception as error:
        raise EmulationError(f"the attack could not go on: {explain(error)}") from error


class _Attack:
    """Builds one theorem's run against one simulator, and has the audit confirm it."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._two_agents = plan, impossibility.TwoAgentSystem(plan.system)
        row = _BY_MODEL[plan.system.model.name]
        self._theorem, self._needs_crowd = f"Theorem {row.theorem}", row.assumes_finite_memory

    def run(self) -> Finding:
        system = self._plan.system
        _, consumer, twin = system.initial_locals()
        if consumer != twin:
            return self._does_not_apply(
                "it needs anonymous agents, and these have unique IDs, so no copy of a consumer "
                "can pass for it"
            )
        try:
            return self._crowd() if self._needs_crowd else self._shadow()
        except impossibility.Unbounded as error:
            searched = f"{impossibility.MAX_CONFIGURATIONS:,} configurations of two agents"
            if not self._needs_crowd:
                return self._does_not_apply(f"no consumer was served in the first {searched}")
            return self._does_not_apply(
                f"it needs finite memory, and in {searched} the leader took {error.args[0]:,} "
                "states without coming back to the one before an omission, so its memory "
                "seems unbounded"
            )

    def _shadow(self) -> Finding:
        serving = self._two_agents.serving()
        if serving is None:
            return self._stall([], "it cannot serve one consumer even with no omissions")
        how = "agent 2 shadows agent 1, in encounters of which the leader never learns"
        return self._worked(3, impossibility.shadow(self._plan.system, serving), how)

    def _crowd(self) -> Finding:
        lemma = self._two_agents.lemma()
        if lemma is None:
            space = Space(make_plan(self._with(2)), omissions=False)
            stalling = self._two_agents.lemma(
                lambda couple: look_ahead(space, space.configuration(couple)).stall is not None
            )
            return self._stall(stalling, "Lemma 1's omissions already stall it")
        agents, encounters = impossibility.crowd_size(self._two_agents, lemma)
        if encounters > MAX_ENCOUNTERS:
            notes = [
                f"{self._theorem} applies, but its run is too large to build: {agents:,} agents "
                f"and {encounters:,} encounters, where the limit is {MAX_ENCOUNTERS:,} encounters",
                f"serving one consumer takes {len(lemma)} encounters, and each doubles the crowd",
            ]
            return Finding("attack", INCONCLUSIVE, notes)
        how = "copies of agent 1 see all that it sees, while others restore the leader's state"
        return self._worked(agents, impossibility.crowd(self._two_agents, lemma), how)

    def _worked(self, agents: int, script: list[Encounter], how: str) -> Finding:
        run = self._confirm(agents, script)
        if run is None:
            return self._does_not_apply("its run passed the audit, so a premise must have failed")
        served = run.counts.get("cs", 0)
        notes = [f"{self._theorem}: {how}", f"one producer served {served} consumers"]
        bound = self._plan.scenario.simulator.omission_bound
        if bound is not None and run.leader_omissions > bound:
            notes.append(
                f"the theorem knows no bound on omissions: {run.leader_omissions:,} involve the "
                f"leader, where the simulator assumes at most {bound}"
            )
        if agents > DEFAULT.suits:
            notes.append(f"{agents:,} agents are too many for processes, so it replays inline")
        return Finding("attack", VIOLATED, [*notes, _ONLY_THIS], run=run)

    def _stall(self, script: list[Encounter] | None, how: str) -> Finding:
        if self._plan.system.simulator.min_agents > 2:
            return self._does_not_apply("it starts from two agents, and this simulator needs more")
        run = None if script is None else self._confirm(2, script, progress=True)
        if run is None:
            return self._does_not_apply("no consumer is served, yet no stall could be shown")
        return Finding("attack", VIOLATED, [f"{self._theorem}: {how}", _ONLY_THIS], run=run)

    def _confirm(
        self, agents: int, script: list[Encounter], progress: bool = False
    ) -> Result | None:
        """The run was built with every coin 0, which is written out only if it matters."""
        case = self._with(agents)
        run = confirm(scripted(case, script, progress=progress))
        if run is None and self._plan.system.needs_coins:
            fixed = [encounter._replace(coin=0) for encounter in script]
            run = confirm(scripted(case, fixed, progress=progress))
        return run

    def _with(self, agents: int) -> Scenario:
        return self._plan.scenario.replace(population={"p": 1, "c": agents - 1})

    def _does_not_apply(self, reason: str) -> Finding:
        notes = [
            f"{self._theorem} does not apply to {self._plan.simulator_name}: {reason}",
            "that does not show the simulator correct; `popemu verify` looks for any fault",
        ]
        return Finding("attack", INCONCLUSIVE, notes)
