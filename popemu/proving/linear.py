"""Conditions as linear arithmetic: written out for the solver, or worked out exactly."""

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

from popemu.agents.errors import InputError
from popemu.proving.problem import Counts
from popemu.scenarios.expressions import OPERATORS, Term

# From the counts now and at the start.
Evaluator: TypeAlias = Callable[[Counts, Counts], Any]
# Python refuses to write much longer integers.
_MAX_BITS = 10_000
_RELATIONS = {"<": "<", "<=": "<=", ">": ">", ">=": ">=", "==": "=", "!=": "distinct"}
_EXACT: dict[str, Callable[[Any, Any], Any]] = {
    **OPERATORS,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
}


class NotLinear(ValueError):
    """A condition is beyond linear arithmetic. The message says how."""


def numeral(value: int) -> str:
    """An integer in SMT-LIB."""
    if value.bit_length() > _MAX_BITS:
        raise InputError("a condition's numbers multiply to one that is too large for a proof")
    return str(value) if value >= 0 else f"(- {-value})"


def total(terms: Iterable[str]) -> str:
    """Their sum."""
    return _joined("+", "0", terms)


def every(terms: Iterable[str]) -> str:
    """Their conjunction."""
    return _joined("and", "true", terms)


def some(terms: Iterable[str]) -> str:
    """Their disjunction."""
    return _joined("or", "false", terms)


def weighted(terms: Iterable[tuple[int, str]]) -> str:
    """The sum of these multiples."""
    return total(term if k == 1 else f"(* {numeral(k)} {term})" for k, term in terms if k)


def formula(tree: Term, number: Mapping[str, int], now: str) -> str:
    """In SMT-LIB, over `n`, `I_q` for the start, and `{now}_q`. May raise `NotLinear`."""
    return _Writer(number, now).truth(tree)


def evaluator(tree: Term, number: Mapping[str, int]) -> Evaluator:
    """A function that gives its value, in whole numbers and fractions."""
    kind, parts = tree
    if kind == "number":
        return lambda now, start: parts[0]
    if kind == "agents":
        return lambda now, start: sum(start)
    if kind in ("count", "start"):
        if (q := number.get(parts[0])) is None:
            return lambda now, start: 0
        return (lambda now, start: now[q]) if kind == "count" else (lambda now, start: start[q])
    apply, operands = _EXACT[kind], [evaluator(part, number) for part in parts]
    return lambda now, start: reduce(apply, [operand(now, start) for operand in operands])


def constant(tree: Term) -> Fraction | None:
    """Its value, if that depends on no count."""
    if not _is_constant(tree):
        return None
    try:
        return Fraction(evaluator(tree, {})((), ()))
    except ZeroDivisionError:
        raise NotLinear("it divides by zero") from None


def _is_constant(tree: Term) -> bool:
    if tree.kind in ("number", "count", "start", "agents"):
        return tree.kind == "number"
    return all(map(_is_constant, tree.parts))


def _joined(sign: str, unit: str, terms: Iterable[str]) -> str:
    listed = list(terms)
    return f"({sign} {' '.join(listed)})" if len(listed) > 1 else listed[0] if listed else unit


class _Ratio(NamedTuple):
    """An integer term over a positive constant, which keeps the solver among the integers."""

    term: str
    denominator: int = 1

    def times(self, factor: Fraction) -> "_Ratio":
        return _Ratio(
            weighted([(factor.numerator, self.term)]), self.denominator * factor.denominator
        )


class _Writer:
    def __init__(self, number: Mapping[str, int], now: str) -> None:
        self._number, self._now = number, now

    def truth(self, tree: Term) -> str:
        kind, parts = tree
        if kind in ("and", "or"):
            return (every if kind == "and" else some)(map(self.truth, parts))
        if kind in _RELATIONS:
            return f"({_RELATIONS[kind]} {' '.join(self._alike(parts)[0])})"
        return f"(distinct {self._value(tree).term} 0)"

    def _value(self, tree: Term) -> _Ratio:
        kind, parts = tree
        if (value := constant(tree)) is not None:
            return _Ratio(numeral(value.numerator), value.denominator)
        if kind == "agents":
            return _Ratio("n")
        if kind in ("count", "start"):
            q = self._number.get(parts[0])
            return _Ratio("0" if q is None else f"{self._now if kind == 'count' else 'I'}_{q}")
        if kind in ("+", "-"):
            terms, denominator = self._alike(parts)
            return _Ratio(f"({kind} {' '.join(terms)})", denominator)
        if kind in ("min", "max"):
            terms, denominator = self._alike(parts)
            choice = f"(ite ({'<' if kind == 'min' else '>'} a b) a b)"
            return _Ratio(
                reduce(lambda a, b: f"(let ((a {a}) (b {b})) {choice})", terms), denominator
            )
        if kind == "*":
            return self._product(parts)
        if kind in ("/", "//", "%"):
            return reduce(lambda a, b: self._divided(kind, a, b), parts[1:], self._value(parts[0]))
        return _Ratio(f"(ite {self.truth(tree)} 1 0)")

    def _alike(self, parts: Iterable[Term]) -> tuple[list[str], int]:
        values = list(map(self._value, parts))
        common = math.lcm(*(value.denominator for value in values))
        return [weighted([(common // below, term)]) for term, below in values], common

    def _product(self, parts: tuple[Term, ...]) -> _Ratio:
        factors = list(map(constant, parts))
        if factors.count(None) > 1:
            raise NotLinear("it multiplies two counts")
        known = math.prod((factor for factor in factors if factor is not None), start=Fraction(1))
        return self._value(parts[factors.index(None)]).times(known)

    def _divided(self, kind: str, value: _Ratio, by: Term) -> _Ratio:
        if not (divisor := constant(by)):
            raise NotLinear("it divides by a count" if divisor is None else "it divides by zero")
        term, below = quotient = value.times(1 / divisor)
        if kind == "/":
            return quotient
        if kind == "//":
            return _Ratio(f"(div {term} {below})")
        # What is left over is the quotient's fractional part, times the divisor.
        return _Ratio(f"(mod {term} {below})").times(divisor / below)
