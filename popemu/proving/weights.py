"""Finding the lemmas that show which pairs cannot be live in a bottom component.

Nothing here need be trusted: the certificate's checker tests each lemma's side conditions.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import combinations, combinations_with_replacement

from popemu.proving.exploring import Reachable, TooMany
from popemu.proving.linear import some, weighted
from popemu.proving.problem import Counts, Move, Pair, Problem
from popemu.proving.query import Lemma
from popemu.proving.solver import Solution, Solver, check_time

# A linear program over thousands of moves needs few of them, so they are added as they fail.
_AT_ONCE = 150


def rank(problem: Problem, moves: set[int], deadline: float) -> Lemma | None:
    """Weights that none of these moves raises, and some lower: all of them, if that can be."""
    together = Counter[int]()
    for move in moves:
        together.update(problem.effects[move])
    # Many moves are first tried with small weights that lower most of them, which saves rounds.
    bounded = [f"(<= 0 w_{q} 1)" for q in range(len(problem.states))]
    bounded.append(f"(<= {_gain(together)} (- {len(moves) * 9 // 10}))")
    tries = [(0, bounded)] if len(moves) > 4 * _AT_ONCE else []
    for most, facts in [*tries, (-1, []), (0, [f"(<= {_gain(together)} (- 1))"])]:
        solver, waiting = _weighing(problem, deadline), sorted(moves)
        solver.add(facts)
        while waiting:
            spread = waiting[:: -(-len(waiting) // _AT_ONCE)]
            solver.add(f"(<= {_gain(problem.effects[t])} {'(- 1)' if most else 0})" for t in spread)
            if (solution := solver.solve()) is None:
                break
            weights = _whole(problem, solution)
            gains = problem.gains(weights)
            waiting = [move for move in sorted(moves) if gains[move] > most]
        else:
            return ["rank", weights]
    return None


def layer(problem: Problem, moves: set[int], deadline: float) -> Lemma | None:
    """The most pairs that run out when fired alone, and that these moves cannot bring back."""
    pairs = {problem.clean[move].before for move in moves}
    dead = {move.before for move in problem.clean} - pairs
    solver, facts, holding = _weighing(problem, deadline), set[str](), _by_state(pairs)
    solver.declare("Bool", map(_chosen, sorted(pairs)))
    for pair in pairs:
        lowers = (
            f"(<= {_gain(problem.effects[t])} (- 1))" for t in problem.moves_of[pair] if t in moves
        )
        facts.add(f"(=> {_chosen(pair)} {some(lowers)})")
    for move in map(problem.clean.__getitem__, moves):
        check_time(deadline)
        for pair in holding[move.after[0]] | holding[move.after[1]]:
            if pair not in (earlier := _pairs_before(move, pair)) and dead.isdisjoint(earlier):
                facts.add(f"(=> {_chosen(pair)} {some(map(_chosen, sorted(earlier & pairs)))})")
    solver.add(sorted(facts))
    best, chosen = None, set[Pair]()
    while chosen != pairs:
        more = some(map(_chosen, sorted(pairs - chosen)))
        if (solution := solver.solve(*map(_chosen, sorted(chosen)), more)) is None:
            break
        best, chosen = solution, {pair for pair in pairs if solution.values[_chosen(pair)]}
    if best is None:
        return None
    # The fewer dead pairs it relies on, the more cases it serves.
    needed, holding = set[Pair](), _by_state(chosen)
    for move in problem.clean:
        check_time(deadline)
        if move.before in chosen or move.before in needed:
            continue
        for pair in sorted(holding[move.after[0]] | holding[move.after[1]]):
            if chosen.isdisjoint(earlier := _pairs_before(move, pair)) and needed.isdisjoint(
                earlier
            ):
                needed.add(move.before if move.before in dead else min(earlier & dead))
    return ["layer", _whole(problem, best), sorted(chosen), sorted(needed)]


def lowest(problem: Problem, weights: list[int]) -> Lemma:
    """The least groups of a few agents that can lose weight among themselves, and how."""

    def weigh(counts: Counts) -> int:
        return sum(map(int.__mul__, weights, counts))

    states, runs = range(len(weights)), list[tuple[Counts, list[Move]]]()
    for group in _groups(states, (2, 3, 4) if len(states) <= 10 else (2,)):
        if any(all(map(int.__le__, smaller, group)) for smaller, _ in runs):
            continue
        with suppress(TooMany):
            reachable, weight = Reachable(problem, group, 1000, omissions=False), weigh(group)
            if moves := reachable.find(lambda counts: weigh(counts) < weight, False):  # noqa: B023
                runs.append((group, [problem.moves[move] for move in moves]))
    return ["lowest", weights, runs]


def _groups(states: range, sizes: Iterable[int]) -> Iterator[Counts]:
    for size in sizes:
        for agents in combinations_with_replacement(states, size):
            yield tuple(map(agents.count, states))


def _pairs_before(move: Move, pair: Pair) -> set[Pair]:
    """Those in the least configuration that can make this move, and then has this pair."""
    others = list(pair)
    for state in move.after:
        if state in others:
            others.remove(state)
    return set(combinations(sorted([*move.before, *others]), 2))


def _by_state(pairs: Iterable[Pair]) -> defaultdict[int, set[Pair]]:
    found = defaultdict[int, set[Pair]](set)
    for pair in pairs:
        for state in pair:
            found[state].add(pair)
    return found


def _weighing(problem: Problem, deadline: float) -> Solver:
    solver = Solver(deadline)
    solver.declare("Real", (f"w_{q}" for q in range(len(problem.states))))
    return solver


def _gain(effect: dict[int, int]) -> str:
    return weighted((change, f"w_{q}") for q, change in sorted(effect.items()))


def _chosen(pair: Pair) -> str:
    return f"u_{pair[0]}_{pair[1]}"


def _whole(problem: Problem, solution: Solution) -> list[int]:
    weights = list(map(Fraction, solution.of("w", len(problem.states))))
    scale = math.lcm(*(weight.denominator for weight in weights))
    return [int(weight * scale) for weight in weights]
