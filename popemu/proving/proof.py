"""`prove`: settle a scenario's claims for every number of agents, and say what came of it."""

import json
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError
from popemu.agents.events import by_text
from popemu.auditing.verdict import CONSENSUS, INCONCLUSIVE, OK, VIOLATED
from popemu.engines.interrupts import cause_of
from popemu.proving.certificates import write_certificate
from popemu.proving.checker import Rejected, Undecided, check_proof
from popemu.proving.counterexamples import confirmed
from popemu.proving.exploring import Reachable, Refutation, TooMany, failure_test, search_small
from popemu.proving.linear import NotLinear, formula
from popemu.proving.problem import Claim
from popemu.proving.prover import Prover
from popemu.proving.solver import GaveUp
from popemu.proving.statement import Statement, brief, statement_of
from popemu.results.summary import aligned, printable, shell
from popemu.runs.runner import plan_for
from popemu.runs.watcher import Interrupted, Watcher
from popemu.scenarios.answer import exclusion
from popemu.scenarios.expressions import postfix
from popemu.scenarios.files import ScenarioLike, load
from popemu.scenarios.formats.text import plural, shorten
from popemu.scenarios.plan import Plan
from popemu.search.finding import Finding

# Steps of the search through small sizes: before the solver, and where it has given up.
_FIRST_LOOK, _LAST_LOOK = 30_000, 600_000
_OWN_CONFIGURATIONS = 20_000
_MAX_AGENTS_RUN = 2_000_000


@dataclass(repr=False)
class Proof(Finding):
    """The `Finding` of `prove`. `proved` and `unproved` list what was shown, and what was not."""

    proved: list[str] = field(default_factory=list)
    unproved: list[str] = field(default_factory=list)
    certificate: Path | None = None
    # What the certificate is made from, if every claim was proved.
    _material: tuple[Plan, Statement, list[Any]] | None = None

    def as_dict(self) -> dict[str, Any]:
        """The object in `result.json`."""
        keys = {"proved": self.proved, "unproved": self.unproved}
        return (
            super().as_dict() | keys | {"certificate": self.certificate and str(self.certificate)}
        )

    def _write(self, out: Path) -> None:
        if self._material is not None:
            self.certificate = write_certificate(*self._material, out)
        super()._write(out)

    def __repr__(self) -> str:
        if self.run is not None:
            return super().__repr__()
        rows = [("Proved", text) for text in self.proved]
        rows += [("Not proved", text) for text in self.unproved]
        rows += [("Note", text) for text in self.notes[1:]]
        rows += [("Warning", text) for text in self.warnings]
        rows += [("Results", str(self.out))] if self.out else []
        rows += [("Check again", shell("audit", self.out))] if self.certificate else []
        return f"{self.verdict}: {printable(self.notes[0])}\n\n{aligned(rows)}"


def prove_scenario(scenario: ScenarioLike, seconds: float, watcher: Watcher) -> Proof:
    """Ctrl-C raises `Interrupted` with what was proved until then."""
    if not seconds > 0:
        raise InputError("seconds must be above 0")
    deadline, loaded = time.monotonic() + seconds, load(scenario)
    attempt = _Attempt(plan_for(loaded, {"seed": loaded.seed or 0}, None), deadline, watcher)
    try:
        found = attempt.refutation()
        return attempt.conclusion() if found is None else found
    except KeyboardInterrupt as error:
        raise Interrupted(attempt.conclusion(f"stopped by {cause_of(error)}")) from error


class _Attempt:
    """The claims of one plan, and how far each has got."""

    def __init__(self, plan: Plan, deadline: float, watcher: Watcher) -> None:
        self._plan, self._deadline, self._watcher = plan, deadline, watcher
        self._statement = statement_of(plan)
        self._problem, self._claims = self._statement.problem, self._statement.claims
        self._prover = Prover(self._problem, deadline)
        # By the claim's place: its lemmas, or why there are none.
        self._proofs: dict[int, Any] = {}
        self._doubts: dict[int, str] = {}
        self._searched = 1
        self._check_input()

    def refutation(self) -> Proof | None:
        """Try every claim, and stop at the first failure that a run confirms."""
        if (found := self._search(self._claims, _FIRST_LOOK)) is not None:
            return found
        for place, claim in enumerate(self._claims):
            self._watcher.progress(place, len(self._claims), printable(shorten(claim.name)))
            try:
                outcome = self._prover.settle(claim)
                if not isinstance(outcome, Refutation):
                    lemmas = json.loads(json.dumps(outcome))
                    check_proof(
                        self._problem, claim, lemmas, max(self._deadline - time.monotonic(), 1)
                    )
                    self._proofs[place] = lemmas
                elif (found := self._violation(outcome)) is not None:
                    return found
            except (GaveUp, Undecided) as error:
                self._doubts[place] = str(error)
            except Rejected as error:
                self._doubts[place] = f"the checker rejects the proof ({error}); please report this"
        if self._doubts and time.monotonic() < self._deadline:
            return self._search([self._claims[place] for place in self._doubts], _LAST_LOOK)
        return None

    def conclusion(self, stopped_by: str = "") -> Proof:
        """With no refutation."""
        plan, claims = self._plan, self._claims
        proof = Proof("prove", OK, [], list(self._statement.warnings))
        proof.proved = [_title(claims[place]) for place in self._proofs]
        proof.proved += [f"always: {label}" for label in self._statement.evident]
        proof.unproved = [
            f"{_title(claim)} ({self._doubts.get(place, stopped_by)})"
            for place, claim in enumerate(claims)
            if place not in self._proofs
        ]
        runs = "fault-free two-way run"
        if not plan.seeks_witness:
            runs = f"run of the bare protocol in {plan.system.model.name}"
            if plan.system.model.omissions:
                runs += ", under any omissions (`finally` once they have stopped)"
        if proof.unproved:
            sizes = "no size was searched in full"
            if self._searched > 1:
                sizes = f"no failure exists with 2 to {self._searched} agents, which were searched"
            proof.verdict = INCONCLUSIVE
            proof.notes = [
                f"{plural(len(proof.unproved), 'claim')} neither proved nor refuted",
                sizes,
            ]
        else:
            proof.notes = [f"for every n ≥ 2, each claim holds in every fair {runs}"]
            proof._material = plan, self._statement, list(self._proofs.values())
            self._carry_over(proof)
        proof.notes.append(self._statement.scope)
        proof.unproved += self._statement.left_out
        return proof

    def _carry_over(self, proof: Proof) -> None:
        """Say what takes a two-way result to the scenario's own model, if anything does."""
        plan = self._plan
        simulator, model, name = plan.system.simulator, plan.system.model.name, plan.simulator_name
        if (
            plan.scenario.scheduler.kind != "uniform"
            or plan.scenario.partitions
            or plan.scenario.faults
        ):
            proof.unproved.append("anything about this scheduler, its partitions or its faults")
        if not plan.seeks_witness or (simulator.is_unprotected and model == "TW"):
            return
        if not simulator.is_bundled:
            proof.unproved.append(
                f"that {name} simulates it in {model}; `popemu verify` tests that"
            )
        elif model in (simulator.sound_in or ()):
            least = f" from {simulator.min_agents} agents on" if simulator.min_agents > 2 else ""
            proof.notes.append(
                f"Theorem {simulator.theorem} carries this to {name} in {model}{least}, under its "
                "assumptions; that step is the paper's, and not the solver's"
            )
            if simulator.is_lean:
                proof.unproved.append("the lean handshake, which is searched but has no theorem")
        else:
            proof.verdict = INCONCLUSIVE
            proof.notes[0] = (
                f"the claims hold in every two-way run, but no theorem carries that to {name} in "
                f"{model}; to judge the protocol as it is there, set expect.witness = false"
            )

    def _check_input(self) -> None:
        problem, precondition = self._problem, self._plan.claims.precondition
        if not self._claims:
            raise InputError(
                "there is nothing to prove yet; say under [expect] what should hold at every size, "
                'as in always = ["a + b == n"] or finally = ["a == 0"]. You can also set '
                'protocol.predicate, or stop.when = "consensus"'
            )
        trees = [(claim.name, claim.tree) for claim in self._claims]
        trees += (
            [(f"protocol.precondition {precondition.text}", precondition.tree)]
            if precondition
            else []
        )
        for name, tree in trees:
            try:
                formula(tree, problem.number, "C")
            except NotLinear as error:
                raise InputError(
                    f"{brief(name)} is not linear, since {error}; a proof takes sums of counts, "
                    "and their multiples, quotients and remainders by numbers"
                ) from None
        with suppress(GaveUp):
            if not self._prover.has_a_start():
                what = (
                    f"protocol.precondition = {shorten(precondition.text)}"
                    if precondition
                    else "protocol.inputs"
                )
                raise InputError(
                    f"no population of two or more agents in the inputs meets {what}, so a proof "
                    "would say nothing"
                )

    def _search(self, claims: list[Claim], effort: int) -> Proof | None:
        refutation, size = search_small(self._problem, claims, effort)
        self._searched = size
        return None if refutation is None else self._violation(refutation)

    def _violation(self, refutation: Refutation) -> Proof | None:
        claim, n = refutation.claim, sum(refutation.start)
        is_runnable = n <= _MAX_AGENTS_RUN
        run = confirmed(self._plan, self._statement, refutation) if is_runnable else None
        if run is None:
            why = "but a run does not show that" if is_runnable else "too many to confirm by a run"
            self._doubts[self._claims.index(claim)] = f"it seems to fail with {n:,} agents, {why}"
            return None
        known = "no smaller population fails" if n <= self._searched + 1 else "the smallest found"
        notes = [f"{_title(claim)} fails with {n:,} agents: {known}"]
        if claim.is_final:
            notes.append("a fair run can stay for ever where this script ends, or keep coming back")
        if self._holds_for_its_own_counts(claim):
            rewrite = 'write it with n or start("q"), or ' if self._looks_tailored(claim) else ""
            notes.append(
                f"it holds for the scenario's own counts, but those play no part in a proof; "
                f"{rewrite}narrow the starts with protocol.precondition"
            )
        return Proof("prove", VIOLATED, notes, list(self._statement.warnings), run)

    def _looks_tailored(self, claim: Claim) -> bool:
        """Whether it is the user's, and has a number that may stand for one population."""
        terms, given = list(postfix(claim.tree)), self._plan.claims
        return (
            any(claim.tree == c.tree and not c.label for c in (*given.always, *given.at_goal))
            and not any(term.kind == "start" for term in terms)
            and any(term.kind == "number" and term.parts[0] for term in terms)
        )

    def _holds_for_its_own_counts(self, claim: Claim) -> bool:
        """False if they are too many to search."""
        own = by_text(self._plan.system.counts)
        if exclusion(self._plan.claims, own):
            return False
        start = tuple(own.get(text, 0) for text in self._problem.states)
        try:
            reachable = Reachable(self._problem, start, _OWN_CONFIGURATIONS)
            return reachable.find(failure_test(self._problem, claim, start), claim.is_final) is None
        except TooMany:
            return False


def _title(claim: Claim) -> str:
    return "finally: all agents agree, for good" if claim.name == CONSENSUS else brief(claim.name)
