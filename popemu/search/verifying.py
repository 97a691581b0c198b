"""`verify`: every schedule and every omission, for a small population."""

import time

from popemu.agents.errors import InputError
from popemu.agents.events import State
from popemu.agents.simulators import bundled_simulators
from popemu.auditing.conditions import first_failure
from popemu.auditing.verdict import CONSENSUS, INCONCLUSIVE, OK, VIOLATED
from popemu.auditing.warnings import plan_warnings
from popemu.engines.interrupts import cause_of
from popemu.results.result import Result
from popemu.runs.runner import plan_for
from popemu.runs.watcher import Interrupted, Watcher
from popemu.scenarios.files import ScenarioLike, load
from popemu.scenarios.formats.text import plural
from popemu.scenarios.plan import Plan
from popemu.scenarios.theorems import SET_IDS
from popemu.search.cases import budgets_of, confirm, scripted
from popemu.search.finding import Finding
from popemu.statespace.components import bottom_components
from popemu.statespace.exploring import Budgets, Exploration
from popemu.statespace.fairness import stall_in
from popemu.statespace.pairs import pairs_that_never_interact
from popemu.statespace.space import Space
from popemu.statespace.stalls import EFFORT, look_ahead

MAX_CONFIGURATIONS = 1_000_000
MAX_SECONDS = 120.0
MAX_AGENTS = 64
_MAX_COMPONENTS_NOTED = 8
_RAW_COINS = (
    "the simulator uses or keeps a coin's raw value, and only a few coins were tried; compare a "
    "coin with a number, as in `coin < 2**31`, or pass it to `Protocol.draw`, and all are covered"
)
_UNCONFIRMED = (
    "some schedule looks faulty to the search, but the audit finds a witness for it that the "
    "search does not follow, so what comes after it was left out"
)


def verify_scenario(
    scenario: ScenarioLike,
    max_configurations: int,
    max_seconds: float,
    symmetry: bool,
    watcher: Watcher,
) -> Finding:
    """Explore every schedule within these bounds. Ctrl-C raises `Interrupted` with the finding."""
    if max_configurations < 1 or not max_seconds > 0:
        raise InputError("max_configurations and max_seconds must be above 0")
    began, loaded = time.monotonic(), load(scenario)
    plan = plan_for(loaded, {"seed": loaded.seed or 0}, None)
    if plan.system.n > MAX_AGENTS:
        raise InputError(
            f"population has {plan.system.n:,} agents, and verify takes at most {MAX_AGENTS}; "
            "set size = 3 or 4, or use `popemu hunt`"
        )
    if not plan.system.simulator.has_finite_memory:
        finite = [
            name
            for name, kind in bundled_simulators().items()
            if kind.has_finite_memory and plan.system.model.name in (kind.sound_in or ())
        ]
        watcher.remark(
            f"{plan.simulator_name} has unbounded memory, so this search can find a fault but "
            f"never finish; finite in this model: {', '.join(finite) or 'none'}"
            + (f"; auto picks one with {SET_IDS}" if "ids" in finite else "")
        )
    search = Verification(plan, max_configurations, began + max_seconds, symmetry, watcher)
    finding = search.run()
    if (
        plan.scenario.scheduler.kind != "uniform"
        or plan.scenario.partitions
        or plan.scenario.faults
    ):
        finding.warnings.append(
            "verify lets any two agents meet at any time: it ignores the scheduler, partitions "
            "and faults"
        )
    if plan.goal == "limit" and plan.expectations.at_goal:
        finding.warnings.append(
            "verify has no last encounter, so it judges `finally` where fair runs end up, and not "
            "at the scenario's limit"
        )
    if search.interruption is not None:
        raise Interrupted(finding) from search.interruption
    return finding


class Verification:
    """One search of a plan's configurations, up to `limit` of them or until `deadline`."""

    def __init__(
        self,
        plan: Plan,
        limit: int,
        deadline: float,
        symmetry: bool = True,
        watcher: Watcher | None = None,
        budgets: Budgets | None = None,
    ) -> None:
        self._plan, self._limit, self._deadline, self._symmetry = plan, limit, deadline, symmetry
        self._watcher, self._budgets = watcher or Watcher(), budgets or budgets_of(plan)
        self._unsettled: dict[str, None] = {}
        # The property that a counterexample's `finally` stands for, if it is not the user's own.
        self._failed: str | None = None
        self._notes: list[str] = []
        self._components_seen = 0
        self._wants_consensus = plan.goal == "consensus"
        self.interruption: KeyboardInterrupt | None = None

    def run(self) -> Finding:
        """Search, and say what was found or covered."""
        finding = self._judge()
        is_inert = self._space.settling.active_pair(self._plan.system.counts) is None
        finding.warnings += plan_warnings(self._plan, self._space.seen, is_inert)
        return finding

    def _judge(self) -> Finding:
        self._start(every_witness=False)
        found = None
        try:
            found = self._find()
        except KeyboardInterrupt as error:
            self.interruption = error
            self._unsettled["interrupted before progress was checked everywhere"] = None
        search = self._exploration
        known, covered = len(search.configurations), self._coverage()
        if found is not None:
            note = f"the shortest found among {plural(known, 'configuration')}, with {covered}"
            notes = [
                note,
                *([f"a fair run can fail {self._failed} forever"] if self._failed else []),
            ]
            return Finding("verify", VIOLATED, notes, run=found, configurations=known)
        if self._space.uses_raw_coins:
            self._unsettled[_RAW_COINS] = None
        if not search.is_complete:
            depth = len(search.ancestors(search.explored)) - 1
            bound = "max_configurations" if known >= self._limit else "max_seconds"
            bound = bound if self.interruption is None else cause_of(self.interruption)
            passed = "was tried" if self._unsettled else "passed the audit"
            notes = [
                f"the search stopped at {bound} with {known:,} configurations; the space is "
                "larger, or infinite",
                f"every schedule of up to {depth} encounters {passed}, with {covered}",
                "progress and `finally` are unsettled",
                *self._unsettled,
            ]
            if self._plan.system.n > 4 and self._plan.system.simulator.has_finite_memory:
                notes.append("a search of fewer agents may finish; try --set size=3 or size=4")
            return Finding("verify", INCONCLUSIVE, notes, configurations=known)
        self._unsettled |= dict.fromkeys(self._plan.expectations.unsettled(self._space.seen))
        if self._plan.system.has_shared_memory:
            self._unsettled["the simulator changes its own attributes, which were not searched"] = (
                None
            )
        if self._unsettled:
            return Finding("verify", INCONCLUSIVE, list(self._unsettled), configurations=known)
        passed = "pass the audit, and progress is possible from each"
        if not self._plan.seeks_witness:
            passed = "pass every check on the agents' actual states; no witness was sought"
        notes = [
            f"all {known:,} configurations {passed}",
            f"this covers {covered}, and says nothing of other sizes",
        ]
        return Finding("verify", OK, notes + self._notes, configurations=known)

    def _find(self) -> Result | None:
        found = confirm(scripted(self._plan.scenario, []))
        may_relay = not self._plan.meets_its_partner
        if found is None:
            found = self._search(gives_up=may_relay)
        if found is None and self._unsettled and may_relay:
            # Face-to-face meetings do not explain what this simulator does.
            self._start(every_witness=True)
            found = self._search(gives_up=False)
        return self._check_bottoms() if found is None else found

    def _start(self, every_witness: bool) -> None:
        self._space = Space(self._plan, every_witness=every_witness)
        self._exploration = Exploration(self._space, self._budgets, self._symmetry)
        self._unsettled.clear()

    def _search(self, gives_up: bool) -> Result | None:
        """With `gives_up`, it stops at the first suspect that the audit does not confirm."""
        search, step = self._exploration, 1
        while not search.is_complete and len(search.configurations) < self._limit:
            began = time.monotonic()
            for script, at_goal in search.advance(step, self._limit):
                case = scripted(self._plan.scenario, script, [at_goal.text] if at_goal else [])
                if (found := confirm(case)) is not None:
                    return found
                self._unsettled[_UNCONFIRMED] = None
                if gives_up or time.monotonic() > self._deadline:
                    return None
            # A configuration can take microseconds or seconds, and the deadline must be kept.
            step = 2 * step if time.monotonic() - began < 0.05 else max(1, step // 2)
            known = len(search.configurations)
            self._watcher.progress(known, self._limit, f"{known:,} configurations")
            if time.monotonic() > self._deadline:
                break
        return None

    def _check_bottoms(self) -> Result | None:
        """A fair run visits all of one bottom component forever, and nothing else."""
        search = self._exploration
        for members in sorted(map(sorted, bottom_components(search.starts, search.targets))):
            if time.monotonic() > self._deadline + 30:
                self._unsettled["max_seconds passed before progress was checked everywhere"] = None
                break
            for check in (self._check_progress, self._check_finally):
                if (found := check(members)) is not None:
                    return found
        return None

    def _check_progress(self, members: list[int]) -> Result | None:
        space, search, wants_consensus = self._space, self._exploration, self._wants_consensus
        component = [search.configurations[member][:-1] for member in members]
        # With the agents in any order, a debt is known to be paid only where there is none left.
        is_paid = not all(map(space.debts, component))
        if is_paid and stall_in(space, component, wants_consensus) is None:
            self._note_pairs(members[0])
            return None
        progress = look_ahead(space, list(component[0]), wants_consensus, walk=False)
        if (stall := progress.stall) is None:
            if not progress.is_certain:
                self._unsettled["progress is undecided: too many configurations can follow"] = None
            return None
        # The run may be doomed some steps before it reaches the bottom.
        line = search.ancestors(members[0])
        while len(line) > 1:
            earlier = list(search.configurations[line[-2]][:-1])
            doom = look_ahead(space, earlier, wants_consensus, EFFORT // 4).stall
            if doom is None or doom.check != stall.check:
                break
            line.pop()
        script, lacks_consensus = search.path_to(line[-1])[0], stall.check == CONSENSUS
        self._failed = CONSENSUS if lacks_consensus else None
        case = scripted(self._plan.scenario, script, progress=True, consensus=lacks_consensus)
        return self._confirmed(confirm(case))

    def _note_pairs(self, member: int) -> None:
        self._components_seen += 1
        if self._notes or self._components_seen > _MAX_COMPONENTS_NOTED:
            return
        search = self._exploration
        if pairs := pairs_that_never_interact(
            self._space, list(search.configurations[member][:-1])
        ):
            order = search.path_to(member)[1]
            self._notes.append(
                f"some pairs, such as starter {order[pairs[0][0]]} and reactor "
                f"{order[pairs[0][1]]}, can come to never finish an interaction that is "
                "announced; this protocol does not need them to"
            )

    def _check_finally(self, members: list[int]) -> Result | None:
        plan, search = self._plan, self._exploration
        conditions = [*plan.expectations.at_goal, *plan.expectations.once_settled]
        passed: set[frozenset[tuple[State, int]]] = set()
        for member in members if conditions else ():
            counts = self._space.counts(search.configurations[member][:-1])
            if (key := frozenset(counts.items())) in passed:
                continue
            if failure := first_failure(conditions, counts):
                case = scripted(plan.scenario, search.path_to(member)[0], [failure[0].text])
                self._failed = failure[0].label
                return self._confirmed(confirm(case))
            passed.add(key)
        return None

    def _confirmed(self, found: Result | None) -> Result | None:
        if found is None:
            self._unsettled["a fair run seems to fail, but its replay does not show it"] = None
        return found

    def _coverage(self) -> str:
        (total, at_leader), system = self._budgets, self._plan.system
        omissions = "any number of omissions" if total is None else f"up to {total} omissions"
        if at_leader is not None:
            omissions += f", at most {at_leader} at the leader"
        where = f"{system.n} agents under {self._plan.simulator_name} in {system.model.name}"
        return f"{where} and {omissions}" if system.model.omissions else where
