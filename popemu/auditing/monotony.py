"""Conditions that cannot fail between two moments at which they hold.

That is so for a bound on a weighted sum of counts, if no step raises the sum, or none lowers it.
"""

from collections import Counter
from collections.abc import Iterator
from itertools import product

from popemu.agents.events import Role, text_of
from popemu.network.models import Mark
from popemu.scenarios.expressions import Term
from popemu.scenarios.plan import Plan

_MAX_STATES = 200
# Conditions are worked out in floats, which are exact for whole numbers below this.
_EXACT = 2**53
# A weight for each state's text, and for None the constant.
Sum = Counter[str | None]


def is_monotone(plan: Plan) -> bool:
    """Whether that is certain for every `always` of a bare protocol. A function is not asked."""
    if plan.scenario.protocol.python is not None or len(plan.protocol.states) > _MAX_STATES:
        return False
    steps = set(_steps(plan))

    def is_one_way(term: Term) -> bool:
        if term.kind == "and":
            return all(map(is_one_way, term.parts))
        if term.kind not in ("<", "<=", "==", ">=", ">"):
            return False
        if (weights := _sum(Term("-", term.parts), plan.system.n)) is None:
            return False
        moves = [sum(weights[new] - weights[old] for old, new in step) for step in steps]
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


def _sum(term: Term, n: int) -> Sum | None:
    """None unless it is a weighted sum, and one that floats hold exactly among n agents."""
    kind, parts = term
    if kind == "count":
        return Sum({parts[0]: 1})
    if kind == "number":
        return Sum({None: int(parts[0])}) if float(parts[0]).is_integer() else None
    if kind not in ("+", "-", "*") or (total := _sum(parts[0], n)) is None:
        return None
    for part in parts[1:]:
        if (other := _sum(part, n)) is None:
            return None
        if kind == "*":
            factor, scaled = (total, other) if total.keys() == {None} else (other, total)
            if factor.keys() != {None}:
                return None
            total = Sum({key: weight * factor[None] for key, weight in scaled.items()})
        elif kind == "+":
            total.update(other)
        else:
            total.subtract(other)
        heaviest = max((abs(w) for key, w in total.items() if key is not None), default=0)
        if heaviest * n + abs(total[None]) >= _EXACT:
            return None
    return total
