"""Settling one claim: ask for a run that breaks it, and answer each spurious one with a lemma."""

from collections.abc import Iterator
from functools import cached_property

from popemu.proving import invariants, weights
from popemu.proving.exploring import Refutation, TooMany, realize
from popemu.proving.problem import Claim, Problem
from popemu.proving.query import Lemma, Query, starts
from popemu.proving.solver import GaveUp, Solution

_ROUNDS, _MAX_CHECKED, _MAX_CONFIGURATIONS = 40, 12, 20_000
# With more moves than this, counting each one's firings is dear, and sums are tried first.
_MANY_MOVES, _TRAPS_BEFORE_FLOW = 300, 12


class Prover:
    """For one problem. What it learns about bottom components serves all the final claims."""

    def __init__(self, problem: Problem, deadline: float) -> None:
        self.problem, self.deadline = problem, deadline

    def has_a_start(self) -> bool:
        """Whether any population meets the precondition."""
        return starts(self.problem, self.deadline).solve() is not None

    def settle(self, claim: Claim) -> list[Lemma] | Refutation:
        """The lemmas that prove it, or a run that breaks it. May raise `GaveUp` or `NotLinear`."""
        problem, query = self.problem, Query(self.problem, claim, self.deadline)
        dying, surviving = self._stages if claim.is_final else ([], set())
        for lemma in [*dying, *invariants.congruences(problem, claim.tree, self.deadline)]:
            query.learn(lemma)
        if len(problem.moves) > _MANY_MOVES and self._follows_from_sums(query, claim):
            return query.lemmas
        query.learn(["flow"])
        if surviving:
            query.learn(["tour"])
        return _Refinement(self, claim, query, surviving).run()

    @cached_property
    def _stages(self) -> tuple[list[Lemma], set[int]]:
        """Lemmas by which pairs die out one after another, and the moves that survive them."""
        problem, lemmas = self.problem, []
        moves = set(range(len(problem.clean)))
        while moves:
            if lemma := weights.rank(problem, moves, self.deadline):
                gains = problem.gains(lemma[1])
                dead = {problem.clean[move].before for move in moves if gains[move] < 0}
            elif lemma := weights.layer(problem, moves, self.deadline):
                dead = set(lemma[2])
            else:
                break
            lemmas.append(lemma)
            moves = {move for move in moves if problem.clean[move].before not in dead}
        return lemmas, moves

    def _follows_from_sums(self, query: Query, claim: Claim) -> bool:
        for lemma in invariants.sums_until(self.problem, claim.tree, self.deadline):
            query.learn(lemma)
        for _ in range(_TRAPS_BEFORE_FLOW):
            if (solution := query.solver.solve()) is None:
                return True
            if not (found := list(invariants.traps(self.problem, query, solution))):
                break
            for lemma in found:
                query.learn(lemma)
        return False


class _Refinement:
    """The rounds of one claim, once the firings of each move are counted."""

    def __init__(self, prover: Prover, claim: Claim, query: Query, surviving: set[int]) -> None:
        self._problem, self._deadline = prover.problem, prover.deadline
        self._claim, self._query, self._surviving = claim, query, surviving
        # No candidate has fewer agents.
        self._least = 2

    def run(self) -> list[Lemma] | Refutation:
        problem, query, size = self._problem, self._query, len(self._problem.states)
        for _ in range(_ROUNDS):
            if (solution := self._candidate()) is None:
                return query.lemmas
            busy = self._busy(solution)
            if busy and (lemma := weights.layer(problem, set(busy), self._deadline)):
                query.learn(lemma)
                continue
            solution = self._smallest(solution)
            start, firings = tuple(solution.of("I", size)), solution.of("x", len(problem.moves))
            try:
                refutation = realize(problem, self._claim, start, firings, _MAX_CONFIGURATIONS)
                is_searched = True
            except TooMany:
                refutation, is_searched = None, False
            if refutation is not None:
                return refutation
            if self._cuts_off(solution):
                continue
            if not is_searched:
                raise GaveUp(
                    f"a possible failure with {sum(start):,} agents is too large to search"
                )
            if sum(lemma[0] == "checked" for lemma in query.lemmas) == _MAX_CHECKED:
                break
            query.learn(["checked", list(start)])
        raise GaveUp("the solver keeps proposing failures that no run has")

    def _candidate(self, *supposed: str) -> Solution | None:
        """A solution that no trap or siphon rules out."""
        while (solution := self._query.solver.solve(*supposed)) is not None:
            if not (found := list(invariants.traps(self._problem, self._query, solution))):
                break
            for lemma in found:
                self._query.learn(lemma)
        return solution

    def _smallest(self, solution: Solution) -> Solution:
        while self._least < (n := solution.values["n"]):
            bound = min(2 * self._least, (self._least + n) // 2)
            if smaller := self._candidate(f"(<= n {bound})"):
                solution = smaller
            else:
                self._least = bound + 1
        return solution

    def _busy(self, solution: Solution) -> list[int]:
        return [move for move in sorted(self._surviving) if solution.values[f"y_{move}"]]

    def _cuts_off(self, solution: Solution) -> bool:
        """These lemmas slow the solver, so none is added once this candidate is gone."""
        names = [f"{end}_{q}" for end in "IC" for q in range(len(self._problem.states))]
        same = [f"(= {name} {solution.values[name]})" for name in names]
        for lemma in self._ideas(solution):
            if lemma not in self._query.lemmas:
                self._query.learn(lemma)
                if self._candidate(*same) is None:
                    return True
        return False

    def _ideas(self, solution: Solution) -> Iterator[Lemma]:
        problem, busy = self._problem, self._busy(solution)
        yield ["ends", "x"]
        for sign in (1, -1):
            for state in sorted({q for move in busy for q in problem.effects[move]}):
                unit = [sign * (q == state) for q in range(len(problem.states))]
                yield weights.lowest(problem, unit)
        fired = [move for move in range(len(problem.moves)) if solution.values[f"x_{move}"]]
        for path, moves in (("x", fired), ("y", busy)):
            yield from (["first", path, *problem.moves[move]] for move in moves)
