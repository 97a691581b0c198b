"""The question that the solver is asked about one claim, and what each lemma adds to it.

It asks for a start I and a configuration C at which the claim fails. For a final claim, C is in a
bottom component, and the Boolean `L_p_q` says that the pair p, q is present somewhere in it. Every
lemma is true of each real I and C. So if they leave no solution, the claim holds.

A lemma is a list that JSON can hold. States are given by number, and `w` has a weight for each.
"Clean" moves are those without omission. `f` names a path: "x" from I to C by any moves, "y" for
the tour, and `Mia` and `Mib` for the parts before and after the cut made by the lemma at place i.

- `["kept", w, m]`: every move keeps w modulo m, or exactly if m is 0. So I and C weigh the same.
- `["closed", S]`: each move that takes from S gives to it. So if I has an agent in S, C has.
- `["unfed", S]`: each move that gives to S takes from it. So if I has no agent in S, C has none.
- `["until", S, w]`: S is closed, and w is kept by each move that does not touch S. So if C has no
  agent in S, I and C weigh the same. Also, if no weight is negative, and C has an agent in S and I
  has none, then I weighs at least as much as the lightest pair outside S that can give to S.
- `["flow"]`: C is I plus the effects of the moves, each fired `x_t` times.
- `["trap", f, S]`: if S is occupied at f's start or is fed on it, then it is occupied at its end,
  or a fired move took from S without giving. `["siphon", f, S]` is that with time reversed.
- `["ends", f]`: if f fires anything, it has a first move and a last one.
- `["first", f, before, after]`: f has a cut before which this move does not fire, and at which it
  is enabled if it fires at all.
- `["rank", w]`: if a clean move of a live pair lowers w, then one raises it.
- `["layer", w, U, D]`: each pair in U has a clean move that lowers w. And for each clean move t
  and each u in U, the least configuration that can fire t and then has u has a pair of U or D
  already. So if a pair in U is live, one in D is.
- `["tour"]`: a path y of clean moves from C to C, which fires a move exactly if its pair is live.
- `["lowest", w, runs]`: y has a cut that weighs no more than C, and holds none of the groups in
  `runs`. Each is `[counts, moves]`, clean moves as `[before, after]` by which it loses weight.
- `["checked", counts]`: the claim holds from this start, as a search of all that follows shows.
"""

from collections.abc import Iterable
from typing import Any, TypeAlias

from popemu.proving.linear import every, formula, numeral, some, total, weighted
from popemu.proving.problem import Claim, Move, Pair, Problem
from popemu.proving.solver import Solver

Lemma: TypeAlias = list[Any]


def starts(problem: Problem, deadline: float) -> Solver:
    """A solver whose solutions are the possible starts."""
    solver, inputs = Solver(deadline), set(problem.inputs)
    counts = [f"I_{q}" for q in range(len(problem.states))]
    solver.declare("Int", ["n", *counts])
    solver.add(f"({'>=' if q in inputs else '='} {count} 0)" for q, count in enumerate(counts))
    solver.add([f"(= n {total(counts)})", "(>= n 2)"])
    if problem.precondition is not None:
        solver.add([formula(problem.precondition, problem.number, "I")])
    return solver


def enabled(pair: Pair, at: str) -> str:
    """That the configuration `at` has two different agents in these states."""
    p, q = pair
    return f"(>= {at}_{p} 2)" if p == q else f"(and (>= {at}_{p} 1) (>= {at}_{q} 1))"


def live(pair: Iterable[int]) -> str:
    """That the pair is present somewhere in C's component."""
    return "L_{}_{}".format(*pair)


class Query:
    """The solver's facts about one claim, and the lemmas that have gone into them."""

    def __init__(self, problem: Problem, claim: Claim, deadline: float) -> None:
        self.solver, self.lemmas = starts(problem, deadline), list[Lemma]()
        # Each path's two ends, and the moves that it may fire.
        self.paths: dict[str, tuple[str, str, range]] = {}
        self._problem, self._states = problem, range(len(problem.states))
        self._pairs = sorted({move.before for move in problem.clean}) if claim.is_final else []
        self.solver.declare("Bool", map(live, self._pairs))
        self._configuration("C", is_in_bottom=True)
        refuted = f"(not {formula(claim.tree, problem.number, 'C')})"
        self.solver.add([f"(= n {self._sum('C', self._states)})", refuted])

    def learn(self, lemma: Lemma) -> None:
        """Add what it says. Its side conditions are the caller's to meet."""
        self.solver.add(list(getattr(self, f"_{lemma[0]}")(*lemma[1:])))
        self.lemmas.append(lemma)

    def _kept(self, w: list[int], m: int) -> Iterable[str]:
        first, last = self._weight(w, "I"), self._weight(w, "C")
        yield f"(= (mod {first} {m}) (mod {last} {m}))" if m else f"(= {first} {last})"

    def _closed(self, states: list[int]) -> Iterable[str]:
        yield f"(=> (>= {self._sum('I', states)} 1) (>= {self._sum('C', states)} 1))"

    def _unfed(self, states: list[int]) -> Iterable[str]:
        yield f"(=> (>= {self._sum('C', states)} 1) (>= {self._sum('I', states)} 1))"

    def _until(self, states: list[int], w: list[int]) -> Iterable[str]:
        first, last, inside = self._sum("I", states), self._sum("C", states), set(states)
        yield f"(=> (= {last} 0) (= {self._weight(w, 'I')} {self._weight(w, 'C')}))"
        if min(w) >= 0:
            entries = (m.before for m in self._problem.moves if not inside.isdisjoint(m.after))
            least = min(
                (w[p] + w[q] for p, q in entries if inside.isdisjoint((p, q))), default=None
            )
            enough = "false" if least is None else f"(>= {self._weight(w, 'I')} {least})"
            yield f"(=> (and (= {first} 0) (>= {last} 1)) {enough})"

    def _flow(self) -> Iterable[str]:
        self._path("x", "I", "C", range(len(self._problem.moves)))
        return ()

    def _trap(self, path: str, states: list[int], way: int = 1) -> Iterable[str]:
        *ends, fired = self.paths[path]
        held, kept = ([f"{end}_{q}" for q in states] for end in ends[::way])
        inside = set(states)
        for t in fired:
            takes, gives = self._problem.moves[t][::way]
            if not inside.isdisjoint(gives):
                held.append(f"{path}_{t}")
            elif not inside.isdisjoint(takes):
                kept.append(f"{path}_{t}")
        yield f"(=> (>= {total(held)} 1) (>= {total(kept)} 1))"

    def _siphon(self, path: str, states: list[int]) -> Iterable[str]:
        return self._trap(path, states, -1)

    def _ends(self, path: str) -> Iterable[str]:
        first, last, fired = self.paths[path]
        moves = self._problem.moves
        for side, end in enumerate((first, last)):
            options = (every([f"(>= {path}_{t} 1)", enabled(moves[t][side], end)]) for t in fired)
            yield f"(=> (>= {self._sum(path, fired)} 1) {some(options)})"

    def _first(self, path: str, before: Pair, after: Pair) -> Iterable[str]:
        t, cut = self._problem.moves.index(Move(before, after)), self._cut(path)
        yield f"(= {cut}a_{t} 0)"
        yield f"(=> (>= {path}_{t} 1) {enabled(before, cut)})"

    def _rank(self, w: list[int]) -> Iterable[str]:
        gains = list(zip(self._problem.clean, self._problem.gains(w), strict=False))
        down, up = (sorted({m.before for m, gain in gains if way * gain > 0}) for way in (-1, 1))
        yield f"(=> {some(map(live, down))} {some(map(live, up))})"

    def _layer(self, w: list[int], layer: list[Pair], needed: list[Pair]) -> Iterable[str]:
        yield f"(=> {some(map(live, layer))} {some(map(live, needed))})"

    def _tour(self) -> Iterable[str]:
        clean = self._problem.clean
        self._path("y", "C", "C", range(len(clean)))
        return (f"(= {live(move.before)} (>= y_{t} 1))" for t, move in enumerate(clean))

    def _lowest(self, w: list[int], runs: list[Any]) -> Iterable[str]:
        cut = self._cut("y")
        yield f"(<= {self._weight(w, cut)} {self._weight(w, 'C')})"
        for group, _ in runs:
            yield some(f"(< {cut}_{q} {count})" for q, count in enumerate(group) if count)

    def _checked(self, counts: list[int]) -> Iterable[str]:
        yield some(f"(distinct I_{q} {numeral(count)})" for q, count in enumerate(counts))

    def _configuration(self, name: str, is_in_bottom: bool) -> None:
        self.solver.declare("Int", (f"{name}_{q}" for q in self._states))
        self.solver.add(f"(>= {name}_{q} 0)" for q in self._states)
        if is_in_bottom:
            self.solver.add(f"(=> {enabled(pair, name)} {live(pair)})" for pair in self._pairs)

    def _path(self, name: str, first: str, last: str, fired: range) -> None:
        self.paths[name] = first, last, fired
        self.solver.declare("Int", (f"{name}_{t}" for t in fired))
        self.solver.add(f"(>= {name}_{t} 0)" for t in fired)
        sums = [[(1, f"{first}_{q}")] for q in self._states]
        for t in fired:
            for q, change in self._problem.effects[t].items():
                sums[q].append((change, f"{name}_{t}"))
        self.solver.add(f"(= {last}_{q} {weighted(terms)})" for q, terms in enumerate(sums))

    def _cut(self, path: str) -> str:
        cut, (first, last, fired) = f"M{len(self.lemmas)}", self.paths[path]
        self._configuration(cut, is_in_bottom=path == "y")
        self._path(f"{cut}a", first, cut, fired)
        self._path(f"{cut}b", cut, last, fired)
        self.solver.add(f"(= {path}_{t} (+ {cut}a_{t} {cut}b_{t}))" for t in fired)
        return cut

    def _weight(self, w: list[int], at: str) -> str:
        return weighted((weight, f"{at}_{q}") for q, weight in enumerate(w))

    def _sum(self, prefix: str, numbers: Iterable[int]) -> str:
        return total(f"{prefix}_{k}" for k in numbers)
