"""Finding the lemmas that narrow what can be reached: kept sums, and sets that stay occupied.

Nothing here need be trusted: the certificate's checker tests each lemma's side conditions.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

from popemu.proving.linear import constant, evaluator, numeral, some, weighted
from popemu.proving.problem import Move, Problem
from popemu.proving.query import Lemma, Query
from popemu.proving.solver import Solution, Solver
from popemu.scenarios.expressions import Term, postfix


def congruences(problem: Problem, tree: Term, deadline: float) -> Iterator[Lemma]:
    """For each `sum % m` in a claim, weights for all the states that every move keeps modulo m."""
    for term in dict.fromkeys(term for term in postfix(tree) if term.kind == "%"):
        modulus = constant(term.parts[1])
        if modulus is None or modulus.denominator != 1 or modulus < 2:
            continue
        m = int(modulus)
        given = {
            q: k % m
            for q, k in _coefficients(problem, term.parts[0]).items()
            if q in problem.inputs
        }
        if (weights := _extended(problem, given, range(len(problem.moves)), m, deadline)) and any(
            weights
        ):
            yield ["kept", weights, m]


def sums_until(problem: Problem, tree: Term, deadline: float) -> Iterator[Lemma]:
    """For each sum that a claim compares, whether it is kept, for good or until a state comes."""
    sides = (
        side
        for term in postfix(tree)
        if term.kind in ("<", "<=", ">", ">=", "==", "!=")
        for side in term.parts
    )
    sums = {tuple(_coefficients(problem, side).items()) for side in dict.fromkeys(sides)}
    states = range(len(problem.states))
    feeding = [(m.before, m.after) for m in problem.moves]
    sticky = set(states) - {q for before, after in feeding for q in before if q not in after}
    for inside in [set(), *({q} for q in sorted(sticky)[:8])]:
        outside = [t for t, (a, b) in enumerate(feeding) if inside.isdisjoint((*a, *b))]
        for coefficients in sorted(sums):
            given = {q: k for q, k in coefficients if q in problem.inputs and q not in inside}
            if any(given.values()) and (weights := _extended(problem, given, outside, 0, deadline)):
                yield ["until", sorted(inside), weights] if inside else ["kept", weights, 0]


def traps(problem: Problem, query: Query, solution: Solution) -> Iterator[Lemma]:
    """Sets of states that this solution empties, or fills from nothing, as no run could."""
    size = len(problem.states)
    for kind, lasting, way in (("trap", "closed", 1), ("siphon", "unfed", -1)):
        everything = [Move(*move[::way]) for move in problem.moves]
        first, last = (solution.of(end, size) for end in "IC"[::way])
        if not query.paths and (found := _emptied(everything, [], first, last)):
            yield [lasting, found]
        for path, (*ends, fired) in list(query.paths.items()):
            first, last = (solution.of(end, size) for end in ends[::way])
            used = [everything[t] for t in fired if solution.values[f"{path}_{t}"]]
            # One that no move at all can empty rules out more.
            if found := _emptied(used, used, first, last):
                yield [kind, path, _emptied(everything[: len(fired)], used, first, last) or found]


def _emptied(
    moves: Sequence[Move], used: Sequence[Move], first: list[int], last: list[int]
) -> list[int] | None:
    """A small set that `moves` cannot empty, which had an agent and has none in `last`."""
    had = {q for q, count in enumerate(first) if count} | {q for move in used for q in move.after}

    def largest(states: set[int]) -> set[int] | None:
        while not had.isdisjoint(states):
            leaks = {
                q for (a, b), (c, d) in moves if c not in states and d not in states for q in (a, b)
            }
            if states.isdisjoint(leaks):
                return states
            states = states - leaks
        return None

    if (found := largest({q for q, count in enumerate(last) if not count})) is None:
        return None
    for state in sorted(found):
        if state in found:
            found = largest(found - {state}) or found
    return sorted(found)


def _coefficients(problem: Problem, term: Term) -> dict[int, int]:
    """What one more agent in each state adds to a term; nothing, unless those are whole numbers."""
    value, zero = evaluator(term, problem.number), (0,) * len(problem.states)
    units = [(*zero[:q], 1, *zero[q + 1 :]) for q in range(len(zero))]
    steps = [Fraction(value(unit, unit) - value(zero, zero)) for unit in units]
    return dict(enumerate(map(int, steps))) if all(k.denominator == 1 for k in steps) else {}


def _extended(
    problem: Problem, given: Mapping[int, int], moves: Iterable[int], modulus: int, deadline: float
) -> list[int] | None:
    """Weights that agree with those given, and that these moves keep."""
    weights, effects = dict(given), [problem.effects[move] for move in moves]
    # Most weights follow from the others one by one, which leaves the solver little or nothing.
    while True:
        known, open_ended = len(weights), []
        for effect in effects:
            unknown = [q for q in effect if q not in weights]
            gain = sum(weights.get(q, 0) * change for q, change in effect.items())
            if len(unknown) == 1 and abs(effect[unknown[0]]) == 1:
                weight = -gain * effect[unknown[0]]
                weights[unknown[0]] = weight % modulus if modulus else weight
            elif unknown:
                open_ended.append((gain, {q: effect[q] for q in unknown}, effect))
            elif gain % modulus if modulus else gain:
                return None
        effects = [effect for _, _, effect in open_ended]
        if len(weights) == known:
            break
    solver, free = Solver(deadline), [q for q in range(len(problem.states)) if q not in weights]
    solver.declare("Int", (f"w_{q}" for q in free))
    solver.add(f"(<= 0 w_{q} {modulus - 1})" for q in free if modulus)
    sums = {
        (weighted((k, f"w_{q}") for q, k in rest.items()), gain) for gain, rest, _ in open_ended
    }
    multiples = sorted({-modulus, 0, modulus})
    solver.add(
        some(f"(= {rest} {numeral(k - gain)})" for k in multiples) for rest, gain in sorted(sums)
    )
    if (solution := solver.solve()) is None:
        return None
    return [weights.get(q, solution.values[f"w_{q}"]) for q in range(len(problem.states))]
