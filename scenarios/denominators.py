"""Multiplying a condition through by its denominators, so that it needs only whole numbers."""

import math
from fractions import Fraction

from popemu.scenarios.expressions import LOGICAL, ZERO, Term, number


def cleared(term: Term) -> Term:
    """A term that is 1 or 0 as this one is true or false, and whose constants are whole.

    A division stays only where it rounds, or where its divisor is no constant.
    """
    kind, parts = term
    if kind in ("and", "or"):
        return Term(kind, tuple(map(cleared, parts)))
    if kind not in LOGICAL:
        return cleared(Term("!=", (term, ZERO)))
    return Term(kind, _over_one_denominator(parts)[0])


def _ratio(term: Term) -> tuple[Term, int]:
    """Its numerator, and its denominator, which is positive."""
    kind, parts = term
    if kind == "count":
        return term, 1
    if kind == "number":
        return number(parts[0].numerator), parts[0].denominator
    if kind in LOGICAL:
        return cleared(term), 1
    if kind == "/" and all(part.kind == "number" and part != ZERO for part in parts[1:]):
        inverses = (number(Fraction(1, part.parts[0])) for part in parts[1:])
        return _ratio(Term("*", (parts[0], *inverses)))
    if kind == "*":
        numerators, denominators = zip(*map(_ratio, parts), strict=True)
        return Term(kind, numerators), math.prod(denominators)
    numerators, common = _over_one_denominator(parts)
    if kind not in ("/", "//"):
        return Term(kind, numerators), common
    if common == 1:
        return Term(kind, numerators), 1
    # The first division cancels the denominator, and each later one needs it back.
    quotient = Term(kind, numerators[:2])
    for divisor in numerators[2:]:
        quotient = Term(kind, (Term("*", (quotient, number(common))), divisor))
    return quotient, 1


def _over_one_denominator(terms: tuple[Term, ...]) -> tuple[tuple[Term, ...], int]:
    ratios = list(map(_ratio, terms))
    common = math.lcm(*(denominator for _, denominator in ratios))
    return tuple(
        numerator
        if denominator == common
        else Term("*", (numerator, number(common // denominator)))
        for numerator, denominator in ratios
    ), common
