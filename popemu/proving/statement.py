"""What is to be proved about a scenario: its protocol as moves on counts, and its claims."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from popemu.agents.errors import InputError
from popemu.agents.events import State, text_of
from popemu.agents.outcomes import show
from popemu.auditing.verdict import CONSENSUS
from popemu.network.models import READ, Mark
from popemu.proving.problem import Claim, Move, Problem, moves_from
from popemu.scenarios.claims import PREDICATE, predicate_claim
from popemu.scenarios.expectations import misspellings, written_conditions
from popemu.scenarios.expressions import AGENTS, ZERO, Condition, Term, postfix
from popemu.scenarios.plan import Plan

# A rule that is a function counts as unbounded once it has led to more states than this.
MAX_STATES = 1_000


class Origin(NamedTuple):
    """An encounter that makes a move: the two states, what they become, its mark and its coin."""

    starter: int
    reactor: int
    after: tuple[int, int]
    mark: int
    # None unless the rule has several outcomes.
    coin: int | None


@dataclass(frozen=True)
class Statement:
    """The same for the prover and for the checker of its certificate."""

    problem: Problem
    claims: list[Claim]
    # The one of them that says that the outputs answer `protocol.predicate`.
    predicate: Claim | None
    # By number.
    states: list[State]
    origins: dict[Move, Origin]
    # What is read off the rules themselves, and what the claims leave out.
    evident: list[str]
    left_out: list[str]
    # The starts that it speaks of, in words; and where a condition may not mean what was meant.
    scope: str
    warnings: list[str]


def statement_of(plan: Plan) -> Statement:
    """With a witness, it is about two-way runs; with none, about the model's own encounters."""
    given, states = plan.claims, _states(plan)
    number = {state: place for place, state in enumerate(states)}
    origins, clean = dict[Move, Origin](), set[Move]()
    for origin in _origins(plan, number):
        for move in moves_from([(origin.starter, origin.reactor, *origin.after)]):
            if origin.mark == Mark.CLEAN and move not in clean:
                origins[move] = origin
                clean.add(move)
            origins.setdefault(move, origin)
    problem = Problem(
        list(map(text_of, states)),
        sorted(clean),
        sorted(origins.keys() - clean),
        sorted(number[state] for state in given.inputs),
        None if given.precondition is None else given.precondition.tree,
    )
    claims = [_claim("always", condition) for condition in given.always]
    claims += [_claim("finally", condition) for condition in (*given.at_goal, *given.once_settled)]
    if given.predicate is not None:
        claims.append(_claim("finally", predicate_claim(given.predicate, plan.protocol, states)))
    predicate = None if given.predicate is None else claims[-1]
    left_out = []
    if plan.goal == "consensus":
        claims.append(_consensus(plan, states, problem))
        if given.at_goal:
            left_out.append("`finally` at the first moment of a consensus, where a run judges it")
    elif plan.goal == "silent":
        left_out.append("that runs fall silent")
    elif given.at_goal:
        left_out.append("`finally` at the limit, where a run judges it")
    evident: list[str] = []
    for label, allows in plan.expectations.moves.items():
        changes = {(o[:2][k], o.after[k]) for o in origins.values() for k in (0, 1)}
        holds = all(allows(problem.states[a], problem.states[b]) for a, b in changes if a != b)
        (evident if holds else left_out).append(label)
    inputs = ", ".join(problem.states[q] for q in problem.inputs[:8])
    scope = f"the agents start in {inputs}" + (", ..." if len(problem.inputs) > 8 else "")
    scope += f", with {brief(given.precondition.text)}" if given.precondition else ""
    warnings = [*plan.scenario._warnings, *plan.expectations.ambiguities, *_vet(plan, states)]
    return Statement(
        problem, claims, predicate, states, origins, evident, left_out, scope, warnings
    )


def brief(text: str) -> str:
    """A condition, cut to fit into a summary."""
    return text if len(text) <= 160 else f"{text[:157]}..."


def named_states(plan: Plan) -> list[str]:
    """The states that the scenario's own conditions count."""
    written = written_conditions(plan.scenario, plan.claims)
    return list(dict.fromkeys(name for c in written for name in (*c.states, *c.starts)))


def _vet(plan: Plan, states: list[State]) -> list[str]:
    """Check the conditions' names, which must wait until a function's states are known."""
    names, written = named_states(plan), written_conditions(plan.scenario, plan.claims)
    texts = set(map(text_of, states))
    if plan.protocol.is_code and (mistakes := misspellings(names, states)):
        raise InputError(mistakes[0])
    if "n" in (*texts, *names) and any(AGENTS in postfix(c.tree) for c in written):
        raise InputError(
            "n is a state of this protocol, so a condition cannot use it for the number of "
            'agents; write count("n") for the state, or rename it'
        )
    never = ", ".join(name for name in names if name not in texts)
    return [f"the conditions count states that no agent can ever be in: {never}"] if never else []


def _states(plan: Plan) -> list[State]:
    """Those that the inputs can lead to, in an order that depends on their text alone."""
    protocol, inputs = plan.protocol, plan.claims.inputs
    limit = MAX_STATES if protocol.is_code else len(protocol.states) + len(inputs)
    if (states := protocol.closure(inputs, limit)) is None:
        raise InputError(
            f"the protocol's states are unbounded, or more than {limit:,}, and a proof needs them "
            "all; cap what its agents count, or use `popemu verify` for one size"
        )
    for pair in product(states, states):
        if pair not in protocol.known:
            raise InputError(
                f"the rule raises on {show(pair)}, and a proof needs an answer for every two "
                "states; return None for those that cannot meet"
            )
    if len(set(map(text_of, states))) < len(states):
        raise InputError("two of the protocol's states have the same text; rename one of them")
    if not all(text_of(state).strip() for state in states):
        raise InputError("one of the protocol's states is blank, and a proof must name them all")
    return sorted(states, key=text_of)


def _origins(plan: Plan, number: dict[State, int]) -> Iterator[Origin]:
    model, known = plan.system.model, plan.protocol.known
    readers: dict[int, tuple[bool, ...]] = {Mark.CLEAN: (True, True)}
    if not plan.seeks_witness:
        marks = (Mark.CLEAN, *model.omissions)
        readers = {mark: tuple(fate is READ for fate in model.deliveries(mark)) for mark in marks}
    for pair in product(number, number):
        outcomes, coin = known[pair], 0
        for outcome in outcomes:
            # An outcome whose share of the coins is nothing never happens.
            for mark, reads in readers.items() if outcome.bound > coin else ():
                first, second = (number[outcome[:2][k] if reads[k] else pair[k]] for k in (0, 1))
                fixed = coin if len(outcomes) > 1 else None
                yield Origin(number[pair[0]], number[pair[1]], (first, second), mark, fixed)
            coin = outcome.bound


def _claim(when: str, condition: Condition) -> Claim:
    name = condition.text if condition.label == PREDICATE else condition.name
    return Claim(f"{when}: {name}", condition.tree, when == "finally")


def _consensus(plan: Plan, states: list[State], problem: Problem) -> Claim:
    outputs = [plan.protocol.output(state) for state in states]
    answers = sorted({output for output in outputs if output is not None})
    agreed = (_everyone(q for q, o in zip(states, outputs, strict=True) if o == a) for a in answers)
    parts = [Term("or", (ZERO, ZERO, *agreed))]
    # One move can turn a consensus into another only if it moves every agent.
    for (p, q), (after, _) in problem.clean:
        if outputs[p] == outputs[q] != outputs[after]:
            fewest = Term("min", tuple(Term("count", (problem.states[k],)) for k in (p, q)))
            is_absent = Term("<", (fewest, Term("number", (2 if p == q else 1,))))
            parts.append(Term("or", (Term(">", (AGENTS, Term("number", (2,)))), is_absent)))
    return Claim(CONSENSUS, Term("and", (parts[0], *parts)), True)


def _everyone(states: Iterable[State]) -> Term:
    counts = (Term("count", (text_of(state),)) for state in states)
    return Term("==", (Term("+", (ZERO, ZERO, *counts)), AGENTS))
