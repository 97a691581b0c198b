"""Conditions that cannot fail between two moments at which they hold.

That is so for a bound on a weighted sum of counts, if no step raises the sum, or none lowers it.
"""

from collections.abc import Iterator
from itertools import product

from popemu.agents.events import Role, text_of
from popemu.network.models import Mark
from popemu.scenarios.expressions import Number, Term
from popemu.scenarios.plan import Plan

_MAX_STATES = 200
# A weight for each state's text, and for None the constant.
Sum = dict[str | None, Number]


def is_monotone(plan: Plan) -> bool:
    """Whether that is certain for every `always` of a bare protocol. A function is not asked."""
    if plan.scenario.protocol.python is not None or len(plan.protocol.states) > _MAX_STATES:
        return False
    steps = set(_steps(plan))

    def is_one_way(term: Term) -> bool:
        if term.kind == "number":
            return True
        if term.kind == "and":
            return all(map(is_one_way, term.parts))
        if term.kind not in ("<", "<=", "==", ">=", ">"):
            return False
        if (weights := _sum(Term("-", term.parts))) is None:
            return False
        moves = [
            sum(weights.get(new, 0) - weights.get(old, 0) for old, new in step) for step in steps
        ]
        return all(move >= 0 for move in moves) or all(move <= 0 for move in moves)

    return all(is_one_way(condition.tree) for condition in plan.expectations.always)


def _steps(plan: Plan) -> Iterator[tuple[tuple[str, str], ...]]:
    """What one encounter can do, as the old and the new state of each agent that reads."""
    model, adversary, protocol = plan.system.model, plan.scenario.adversary, plan.protocol.fresh()
    marks = Mark.CLEAN, *(adversary.marks_in(model) if adversary else ())
    readers: set[tuple[Role, ...]] = {model.readers([mark]) for mark in marks}
    for pair in product({*protocol.states, *plan.system.counts}, repeat=2):
        for outcome, roles in product(protocol.outcomes(*pair), readers):
            if outcome[:2] != pair:
                yield tuple((text_of(pair[role]), text_of(outcome[:2][role])) for role in roles)


def _sum(term: Term) -> Sum | None:
    """None unless it is a weighted sum."""
    kind, parts = term
    if kind in ("count", "number"):
        return {parts[0]: 1} if kind == "count" else {None: parts[0]}
    if kind not in ("+", "-", "*") or (total := _sum(parts[0])) is None:
        return None
    for part in parts[1:]:
        if (other := _sum(part)) is None:
            return None
        if kind == "*":
            factor, scaled = (total, other) if total.keys() == {None} else (other, total)
            if factor.keys() != {None}:
                return None
            total = {key: weight * factor[None] for key, weight in scaled.items()}
        else:
            for key, weight in other.items():
                total[key] = total.get(key, 0) + (weight if kind == "+" else -weight)
    return total
