"""A proof's folder: the scenario that it is about, and the lemmas from which it follows."""

import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError
from popemu.agents.events import text_of
from popemu.auditing.verdict import INCONCLUSIVE, OK, VIOLATED
from popemu.proving.checker import Rejected, Undecided, check_proof
from popemu.proving.counterexamples import proved_scenario
from popemu.proving.prover import Prover
from popemu.proving.solver import GaveUp
from popemu.proving.statement import Statement, named_states, statement_of
from popemu.runs.folder.disk import read_json, write_json
from popemu.runs.folder.inputs import plain_keys, save_scenario, scenario_hash
from popemu.runs.folder.recorder import CERTIFICATE, SCENARIO
from popemu.scenarios.choice import is_users
from popemu.scenarios.files import load
from popemu.scenarios.formats.rules import write_rules
from popemu.scenarios.formats.text import plural
from popemu.scenarios.plan import Plan, make_plan
from popemu.search.finding import Finding

VERSION = 1
SECONDS_TO_CHECK = 600


def write_certificate(plan: Plan, statement: Statement, proofs: Sequence[Any], out: Path) -> Path:
    """A rule in Python is written out, so that checking executes none of the user's code."""
    proved = make_plan(proved_scenario(plan))
    keys = plain_keys(proved)
    if plan.scenario.protocol.python is not None:
        keys["protocol"] = _as_rules(plan, statement)
        keys["population"] = [(text_of(state), size) for state, size in plan.system.counts.items()]
    save_scenario(proved, keys, out / SCENARIO, f"What {CERTIFICATE} is a proof about.")
    saved = statement_of(make_plan(load(out / SCENARIO)))
    certificate = {
        "version": VERSION,
        "scenario": scenario_hash(out / SCENARIO),
        "states": statement.problem.states,
        "proofs": [
            {"claim": claim.name, "lemmas": lemmas}
            for claim, lemmas in zip(saved.claims, proofs, strict=True)
        ],
    }
    write_json(out / CERTIFICATE, certificate)
    return out / CERTIFICATE


def audit_certificate(folder: Path) -> Finding:
    """Check a saved proof against the scenario beside it."""
    began, certificate = time.monotonic(), read_json(folder / CERTIFICATE, VERSION)
    scenario = load(folder / SCENARIO)
    if scenario.protocol.python is not None or is_users(scenario.simulator.name):
        raise InputError(f"{folder / SCENARIO} was edited to name code, and an audit executes none")
    plan, warnings = make_plan(scenario), list[str]()
    try:
        if certificate.get("scenario") != scenario_hash(folder / SCENARIO):
            raise Rejected(f"{SCENARIO} is not the scenario that was proved")
        statement = statement_of(plan)
        _check(statement, certificate)
    except Rejected as error:
        verdict, notes = VIOLATED, [f"the certificate is rejected: {error}"]
    except Undecided as error:
        verdict, notes = INCONCLUSIVE, [f"the certificate could not be checked: {error}"]
    else:
        where = "two-way runs" if plan.seeks_witness else f"{scenario.model} with no simulator"
        claims = plural(len(statement.claims), "claim")
        verdict, notes = OK, [f"the certificate proves {claims} for every n ≥ 2, in {where}"]
        notes += [statement.scope, *(f"proved: {claim.name}" for claim in statement.claims)]
        warnings = statement.warnings
    return Finding("audit", verdict, notes, warnings, seconds=time.monotonic() - began, out=folder)


def _check(statement: Statement, certificate: dict[str, Any]) -> None:
    proofs = certificate.get("proofs")
    if certificate.get("states") != statement.problem.states:
        raise Rejected("its states are not the protocol's")
    if not isinstance(proofs, list) or not all(isinstance(proof, dict) for proof in proofs):
        raise Rejected("it has no list of proofs")
    if not proofs or [proof.get("claim") for proof in proofs] != [c.name for c in statement.claims]:
        raise Rejected("its claims are not the scenario's")
    with suppress(GaveUp):
        if not Prover(statement.problem, time.monotonic() + SECONDS_TO_CHECK).has_a_start():
            raise Rejected("no population meets its precondition, so it says nothing")
    for claim, proof in zip(statement.claims, proofs, strict=True):
        try:
            check_proof(statement.problem, claim, proof.get("lemmas"), SECONDS_TO_CHECK)
        except Rejected as error:
            raise Rejected(f"for {claim.name}, {error}") from None


def _as_rules(plan: Plan, statement: Statement) -> dict[str, Any]:
    protocol, states, given = plan.protocol, set(statement.states), plan.claims
    known = {pair: found for pair, found in protocol.known.items() if states.issuperset(pair)}
    names = [*statement.problem.states, *map(text_of, plan.system.counts), *named_states(plan)]
    section: dict[str, Any] = {
        "rules": write_rules(known),
        "states": list(dict.fromkeys(names)),
        "inputs": list(map(text_of, given.inputs)),
    }
    for key in ("precondition", "predicate"):
        if (condition := getattr(given, key)) is not None:
            section[key] = condition.text
    for state in statement.states if protocol.has_output else ():
        if (output := protocol.output(state)) is not None:
            section.setdefault("outputs", {}).setdefault(output, []).append(text_of(state))
    return section
