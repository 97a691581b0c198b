"""Why each lemma is true: its side conditions, and the facts that it then gives.

The facts speak of a start I, a run "x" from it to a configuration C, and for a final claim of the
bottom component that C lies in. No text of a lemma reaches the solver, only integers.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from popemu.proving.checker_search import check_clock, fired, holds_from
from popemu.proving.checker_terms import Reading, Rejected, add, dot, either
from popemu.proving.problem import Claim, Counts, Move, Pair, Problem
from popemu.scenarios.expressions import Term

_MAX_BITS = 4096


class _Path(NamedTuple):
    """A real sequence of moves: its two ends, and how often it fires each move."""

    first: list[str]
    last: list[str]
    firings: list[tuple[Move, str]]
    is_in_bottom: bool


class Facts:
    """What is true of every failure of a claim, as SMT-LIB commands."""

    def __init__(self, problem: Problem, claim: Claim, deadline: float) -> None:
        self.commands: list[str] = []
        self._problem, self._claim, self._deadline = problem, claim, deadline
        self._size, self._moves = len(problem.states), [*problem.clean, *problem.omissive]
        self._paths: dict[str, _Path] = {}
        self._place = 0
        self._start, self._end = self._naturals("I", self._size), self._naturals("C", self._size)
        self._assert(f"(>= {add(self._start)} 2)", f"(= {add(self._start)} {add(self._end)})")
        self._assert(*(f"(= {x} 0)" for q, x in enumerate(self._start) if q not in problem.inputs))
        if problem.precondition is not None:
            self._condition(problem.precondition, self._start, "pre", "true")
        self._condition(claim.tree, self._end, "claim", "false")
        # Whether a pair is present somewhere in the component.
        pairs = sorted({move.before for move in problem.clean}) if claim.is_final else []
        self._live = {(p, q): f"L{p}_{q}" for p, q in pairs}
        self.commands += (f"(declare-const {name} Bool)" for name in self._live.values())
        self._in_bottom(self._end)

    def admit(self, place: int, lemma: object) -> None:
        """Add what the lemma at this place in the proof says, or raise `Rejected`."""
        weights, states, path = self._weights, self._states, self._path
        kinds: dict[str, tuple[Callable[..., Any], ...]] = {
            "kept": (self._kept, weights, _natural),
            "closed": (self._closed, states),
            "unfed": (self._unfed, states),
            "until": (self._until, states, weights),
            "flow": (self._flow,),
            "trap": (self._trap, path, states),
            "siphon": (self._siphon, path, states),
            "ends": (self._ends, path),
            "first": (self._first, path, self._pair, self._pair),
            "rank": (self._rank, weights),
            "layer": (self._layer, weights, self._pairs, self._pairs),
            "tour": (self._tour,),
            "lowest": (self._lowest, weights, _list),
            "checked": (self._checked, self._counts),
        }
        kind, *parts = _list(lemma) or [None]
        _need(isinstance(kind, str) and kind in kinds, "it is of no known kind")
        is_about_bottom = kind in ("rank", "layer", "tour", "lowest")
        _need(self._claim.is_final or not is_about_bottom, "it is true only of a final claim")
        state, *readers = kinds[kind]
        self._place = place
        state(*(read(x) for read, x in zip(readers, _list(parts, len(readers)), strict=True)))

    def _kept(self, w: list[int], m: int) -> None:
        gains = (_gain(w, move) for move in self._moves)
        _need(not any(g % m if m else g for g in gains), "a move changes the weight")
        first, last = _weight(w, self._start), _weight(w, self._end)
        self._assert(f"(= (mod {first} {m}) (mod {last} {m}))" if m else f"(= {first} {last})")

    def _closed(self, inside: set[int]) -> None:
        _need(not _drains(inside, self._moves), "a move takes from the set and gives nothing back")
        self._assert(f"(=> {_holds(inside, self._start)} {_holds(inside, self._end)})")

    def _unfed(self, inside: set[int]) -> None:
        backwards = (Move(after, before) for before, after in self._moves)
        _need(not _drains(inside, backwards), "a move gives to the set and takes nothing from it")
        self._assert(f"(=> {_holds(inside, self._end)} {_holds(inside, self._start)})")

    def _until(self, inside: set[int], w: list[int]) -> None:
        # A closed set stays occupied once it is touched, and until then the weight is that of I.
        _need(not _drains(inside, self._moves), "a move takes from the set and gives nothing back")
        outside = [move for move in self._moves if inside.isdisjoint(move.before)]
        apart = (move for move in outside if inside.isdisjoint(move.after))
        _need(not any(_gain(w, move) for move in apart), "a move outside changes the weight")
        weight, is_entered = _weight(w, self._start), _holds(inside, self._end)
        self._assert(f"(or {is_entered} (= {weight} {_weight(w, self._end)}))")
        if all(k >= 0 for k in w):
            # The pair that first gave to the set was a part of something as heavy as I.
            entries = [w[p] + w[q] for (p, q), after in outside if not inside.isdisjoint(after)]
            enough = f"(>= {weight} {min(entries)})" if entries else "false"
            self._assert(f"(=> {is_entered} (or {_holds(inside, self._start)} {enough}))")

    def _flow(self) -> None:
        self._new_path("x", self._start, self._end, self._moves, is_in_bottom=False)

    def _trap(self, path: _Path, inside: set[int]) -> None:
        # Whichever move last leaves the set empty takes from it and gives nothing back.
        fed = [x for move, x in path.firings if not inside.isdisjoint(move.after)]
        drained = [x for move, x in path.firings if _drains(inside, [move])]
        was, stays = ([at[q] for q in sorted(inside)] for at in (path.first, path.last))
        self._assert(f"(=> (> {add(was + fed)} 0) (> {add(stays + drained)} 0))")

    def _siphon(self, path: _Path, inside: set[int]) -> None:
        backwards = [(Move(after, before), x) for (before, after), x in path.firings]
        self._trap(_Path(path.last, path.first, backwards, path.is_in_bottom), inside)

    def _ends(self, path: _Path) -> None:
        opens = (f"(and (> {x} 0) {_has(m.before, path.first)})" for m, x in path.firings)
        closes = (f"(and (> {x} 0) {_has(m.after, path.last)})" for m, x in path.firings)
        length = add(x for _, x in path.firings)
        self._assert(f"(=> (> {length} 0) (and {either(opens)} {either(closes)}))")

    def _first(self, path: _Path, before: Pair, after: Pair) -> None:
        moves = [move for move, _ in path.firings]
        _need(Move(before, after) in moves, "its path has no such move")
        t, head = moves.index(Move(before, after)), self._cut(path)
        self._assert(f"(= {head.firings[t][1]} 0)")
        self._assert(f"(=> (> {path.firings[t][1]} 0) {_has(before, head.last)})")

    def _rank(self, w: list[int]) -> None:
        # Each move in a bottom component is on a cycle, which wins back what it loses.
        down = {move.before for move in self._problem.clean if _gain(w, move) < 0}
        up = {move.before for move in self._problem.clean if _gain(w, move) > 0}
        self._assert(f"(=> {self._any_live(down)} {self._any_live(up)})")

    def _layer(self, w: list[int], layer: set[Pair], needed: set[Pair]) -> None:
        # With no needed pair, whatever leads to a pair of the layer has one too. Then the whole
        # component has them, and its lightest configuration could lose weight.
        lowering = {move.before for move in self._problem.clean if _gain(w, move) < 0}
        _need(layer <= lowering, "a pair of the layer has no move that lowers the weight")
        partners, allowed = _partners(layer), _partners(layer | needed)
        for (p, q), (r, s) in self._problem.clean:
            if q in allowed[p]:
                continue
            # The move makes both agents of a pair, or one of them beside a third agent.
            is_closed = (
                s not in partners[r] and partners[r] | partners[s] <= allowed[p] | allowed[q]
            )
            _need(is_closed, "a move from outside the layer makes one of its pairs")
        self._assert(f"(=> {self._any_live(layer)} {self._any_live(needed)})")

    def _tour(self) -> None:
        # One closed walk can take every step of the component, and so see all of it.
        tour = self._new_path("y", self._end, self._end, self._problem.clean, is_in_bottom=True)
        self._assert(*(f"(= {self._live[move.before]} (> {y} 0))" for move, y in tour.firings))

    def _lowest(self, w: list[int], runs: list[Any]) -> None:
        # The tour is cut at the lightest configuration of the component.
        cut, clean = self._cut(self._path("y")).last, set(self._problem.clean)
        self._assert(f"(<= {_weight(w, cut)} {_weight(w, self._end)})")
        for run in runs:
            check_clock(self._deadline)
            group = counts = self._counts(_list(run, 2)[0])
            moves = [Move(*map(self._pair, _list(move, 2))) for move in _list(run[1])]
            for move in moves:
                after = fired(counts, move)
                if move not in clean or after is None:
                    raise Rejected("a group cannot make its moves")
                counts = after
            _need(sum(_gain(w, move) for move in moves) < 0, "a group loses no weight")
            self._assert(either(f"(< {x} {k})" for x, k in zip(cut, group, strict=True) if k))

    def _checked(self, counts: Counts) -> None:
        holds = holds_from(self._problem, self._claim, counts, self._deadline)
        _need(holds, "the claim fails from its start")
        self._assert(
            either(f"(distinct {x} {k})" for x, k in zip(self._start, counts, strict=True))
        )

    def _assert(self, *facts: str) -> None:
        self.commands += (f"(assert {fact})" for fact in facts)

    def _condition(self, tree: Term, at: list[str], prefix: str, truth: str) -> None:
        reading = Reading(self._problem.states, self._start, at, prefix)
        formula = reading.formula(tree)
        self.commands += reading.definitions
        self._assert(f"(= {truth} {formula})")

    def _naturals(self, prefix: str, size: int) -> list[str]:
        names = [f"{prefix}_{k}" for k in range(size)]
        self.commands += (f"(declare-const {x} Int)(assert (>= {x} 0))" for x in names)
        return names

    def _in_bottom(self, at: list[str]) -> None:
        self._assert(*(f"(=> {_has(pair, at)} {name})" for pair, name in self._live.items()))

    def _any_live(self, pairs: set[Pair]) -> str:
        _need(pairs <= self._live.keys(), "it names a pair that has no clean move")
        return either(self._live[pair] for pair in sorted(pairs))

    def _new_path(
        self, name: str, first: list[str], last: list[str], moves: list[Move], is_in_bottom: bool
    ) -> _Path:
        _need(name not in self._paths, "it is there twice")
        firings = list(zip(moves, self._naturals(name, len(moves)), strict=True))
        changes = [defaultdict(int, {x: 1}) for x in first]
        for move, x in firings:
            for q, change in zip((*move.before, *move.after), (-1, -1, 1, 1), strict=True):
                changes[q][x] += change
        self._assert(*(f"(= {x} {dot(c.items())})" for x, c in zip(last, changes, strict=True)))
        self._paths[name] = _Path(first, last, firings, is_in_bottom)
        return self._paths[name]

    def _cut(self, path: _Path) -> _Path:
        """Split a path in two, and return the first part."""
        name, moves = f"M{self._place}", [move for move, _ in path.firings]
        cut = self._naturals(name, self._size)
        if path.is_in_bottom:
            self._in_bottom(cut)
        head = self._new_path(f"{name}a", path.first, cut, moves, path.is_in_bottom)
        tail = self._new_path(f"{name}b", cut, path.last, moves, path.is_in_bottom)
        parts = zip(path.firings, head.firings, tail.firings, strict=True)
        self._assert(*(f"(= {x} (+ {a} {b}))" for (_, x), (_, a), (_, b) in parts))
        return head

    def _path(self, name: object) -> _Path:
        if not isinstance(name, str) or name not in self._paths:
            raise Rejected("it names a path that no earlier lemma makes")
        return self._paths[name]

    def _weights(self, value: object) -> list[int]:
        return [_integer(k) for k in _list(value, self._size)]

    def _counts(self, value: object) -> Counts:
        return tuple(_natural(k) for k in _list(value, self._size))

    def _states(self, value: object) -> set[int]:
        states = {_natural(q) for q in _list(value)}
        _need(all(q < self._size for q in states), "it names a state that does not exist")
        return states

    def _pair(self, value: object) -> Pair:
        states = self._states(_list(value, 2))
        return min(states), max(states)

    def _pairs(self, value: object) -> set[Pair]:
        return {self._pair(pair) for pair in _list(value)}


def _need(is_met: bool, otherwise: str) -> None:
    if not is_met:
        raise Rejected(otherwise)


def _list(value: object, length: int | None = None) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise Rejected("it has something else where a list belongs")
    if length not in (None, len(value)):
        raise Rejected(f"it has {len(value):,} items where {length:,} belong")
    return list(value)


def _integer(value: object) -> int:
    if type(value) is not int:
        raise Rejected("it has something else where an integer belongs")
    _need(value.bit_length() <= _MAX_BITS, "it has a number that is too large")
    return value


def _natural(value: object) -> int:
    number = _integer(value)
    _need(number >= 0, "it has a negative number where none can be")
    return number


def _gain(w: list[int], move: Move) -> int:
    (p, q), (r, s) = move
    return w[r] + w[s] - w[p] - w[q]


def _drains(inside: set[int], moves: Iterable[Move]) -> bool:
    return any(inside.isdisjoint(m.after) and not inside.isdisjoint(m.before) for m in moves)


def _partners(pairs: set[Pair]) -> defaultdict[int, set[int]]:
    partners = defaultdict[int, set[int]](set)
    for p, q in pairs:
        partners[p].add(q)
        partners[q].add(p)
    return partners


def _weight(w: list[int], at: list[str]) -> str:
    return dot(zip(at, w, strict=True))


def _holds(inside: set[int], at: list[str]) -> str:
    return f"(> {add(at[q] for q in sorted(inside))} 0)"


def _has(pair: Pair, at: list[str]) -> str:
    p, q = pair
    return f"(> {at[p]} 1)" if p == q else f"(and (> {at[p]} 0) (> {at[q]} 0))"
