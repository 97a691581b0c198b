"""The checker's own reading of a condition, in exact arithmetic, and its two ways to refuse."""

import math
import operator
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from functools import reduce
from typing import TypeAlias

from popemu.scenarios.expressions import Term

# A factor for each integer unknown. The constant is under "1".
Sum: TypeAlias = dict[str, Fraction]
# A configuration, as numbers or as the names of unknowns.
Place: TypeAlias = Sequence[int | str]

_COMPARISONS: dict[str, tuple[str, Callable[[Fraction, int], bool]]] = {
    "<": ("<", operator.lt),
    "<=": ("<=", operator.le),
    ">": (">", operator.gt),
    ">=": (">=", operator.ge),
    "==": ("=", operator.eq),
    "!=": ("distinct", operator.ne),
}


class Rejected(Exception):
    """The proof is malformed, has a false lemma, or does not imply its claim."""


class Undecided(Exception):
    """The check did not come to an end, so the proof is neither accepted nor rejected."""


def add(terms: Iterable[str]) -> str:
    """Their sum, in SMT-LIB."""
    return f"(+ 0 0 {' '.join(terms)})"


def either(facts: Iterable[str]) -> str:
    """Their disjunction, in SMT-LIB."""
    return f"(or false {' '.join(facts)})"


def dot(terms: Iterable[tuple[str, int]]) -> str:
    """The sum of each unknown times its factor, in SMT-LIB."""
    return add(f"(* {k} {x})" if k > 0 else f"(* (- {-k}) {x})" for x, k in terms if k)


class Reading:
    """Conditions at one configuration of a run. Whatever has no unknown is worked out at once."""

    def __init__(self, states: list[str], start: Place, now: Place, prefix: str = "") -> None:
        self._prefix = prefix
        self._counts = {
            "start": dict(zip(states, start, strict=True)),
            "count": dict(zip(states, now, strict=True)),
        }
        # Commands that name the subterms, which must precede any formula that was returned.
        self.definitions: list[str] = []

    def formula(self, term: Term) -> str:
        """That it is true, in SMT-LIB: just "true" or "false" if the counts are numbers."""
        kind, parts = term
        if kind in ("and", "or") and len(parts) > 1:
            facts = [self.formula(part) for part in parts]
            if set(facts) <= {"true", "false"}:
                decisive, other = ("false", "true") if kind == "and" else ("true", "false")
                return decisive if decisive in facts else other
            return f"({kind} {' '.join(facts)})"
        if kind in _COMPARISONS and len(parts) == 2:
            return _compare(kind, self._value(parts[0]), self._value(parts[1]))
        return _compare("!=", self._value(term), {})

    def _value(self, term: Term) -> Sum:
        kind, parts = term
        if kind == "number":
            return _mix((Fraction(parts[0]), _single(1)))
        if kind in self._counts:
            return _single(self._counts[kind].get(parts[0], 0))
        if kind == "agents":
            return _mix(*((1, _single(count)) for count in self._counts["start"].values()))
        if kind in ("and", "or") and len(parts) > 1:
            return self._bit(self.formula(term))
        values = [self._value(part) for part in parts]
        if kind == "+":
            return _mix(*((1, value) for value in values))
        return reduce(lambda a, b: self._apply(kind, a, b), values)

    def _apply(self, kind: str, a: Sum, b: Sum) -> Sum:
        if kind == "-":
            return _mix((1, a), (-1, b))
        if kind in _COMPARISONS:
            return self._bit(_compare(kind, a, b))
        if kind in ("min", "max"):
            is_first = _compare("<=" if kind == "min" else ">=", a, b)
            if is_first in ("true", "false"):
                return a if is_first == "true" else b
            scale = _denominator(a, b)
            chosen = self._name(f"(ite {is_first} {_text(a, scale)} {_text(b, scale)})")
            return _mix((Fraction(1, scale), chosen))
        if kind == "*" and _constant(b) is None:
            a, b = b, a
        k = _constant(b)
        if k is None or kind not in ("*", "/", "//", "%"):
            raise Rejected("a condition is not linear")
        if kind == "*":
            return _mix((k, a))
        if not k:
            raise Rejected("a condition divides by zero")
        exact = _mix((1 / k, a))
        if kind == "/":
            return exact
        if (known := _constant(exact)) is not None:
            floor = _single(math.floor(known))
        else:
            # By a positive divisor, SMT-LIB's `div` rounds down as Python does.
            scale = _denominator(exact)
            if kind == "%":
                rest = self._name(f"(mod {_text(exact, scale)} {scale})")
                return _mix((k / scale, rest))
            floor = self._name(f"(div {_text(exact, scale)} {scale})")
        return floor if kind == "//" else _mix((1, a), (-k, floor))

    def _bit(self, fact: str) -> Sum:
        if fact in ("true", "false"):
            return _single(int(fact == "true"))
        return self._name(f"(ite {fact} 1 0)")

    def _name(self, text: str) -> Sum:
        name = f"{self._prefix}{len(self.definitions)}"
        self.definitions.append(f"(define-fun {name} () Int {text})")
        return _single(name)


def _single(x: int | str) -> Sum:
    return {x: Fraction(1)} if isinstance(x, str) else {"1": Fraction(x)} if x else {}


def _mix(*terms: tuple[Fraction | int, Sum]) -> Sum:
    result = defaultdict[str, Fraction](Fraction)
    for factor, value in terms:
        for x, k in value.items():
            result[x] += factor * k
    return {x: k for x, k in result.items() if k}


def _constant(value: Sum) -> Fraction | None:
    return value.get("1", Fraction(0)) if value.keys() <= {"1"} else None


def _denominator(*values: Sum) -> int:
    return math.lcm(*(k.denominator for value in values for k in value.values()))


def _text(value: Sum, scale: int) -> str:
    return dot((x, int(k * scale)) for x, k in value.items())


def _compare(kind: str, a: Sum, b: Sum) -> str:
    (symbol, test), gap = _COMPARISONS[kind], _mix((1, a), (-1, b))
    if (known := _constant(gap)) is not None:
        return "true" if test(known, 0) else "false"
    return f"({symbol} {_text(gap, _denominator(gap))} 0)"
