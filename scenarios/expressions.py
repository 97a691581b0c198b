"""Conditions on state counts, such as `cs <= 3`. They are parsed into a tree and never executed.

Their arithmetic is exact, since in floats 0.28 * 25 is more than 7.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

from popemu.agents.errors import InputError
from popemu.scenarios.formats.text import shorten

MAX_LENGTH = 20_000
MAX_DEPTH = 32
MAX_EXPONENT = 999

Number: TypeAlias = int | Fraction

_ARITHMETIC = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.FloorDiv: "//", ast.Mod: "%",
}  # fmt: skip
_COMPARISONS = {
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_STRING_OR_COMMENT = re.compile(r"""("(?:[^"\\]|\\.)*+"?|'(?:[^'\\]|\\.)*+'?)|#[^\r\n]*""")
_DIVISIONS = ("/", "//", "%")
#: Each takes two numbers, and folds over more.
OPERATORS: dict[str, Callable[[Number, Number], Number]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": Fraction,
    "//": operator.floordiv,
    "%": operator.mod,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "min": min,
    "max": max,
}
#: The kinds of term that are true or false.
LOGICAL = {*_COMPARISONS.values(), "and", "or"}


class Term(NamedTuple):
    """An operator and its operands; or "number" and a value; or "count" and a state's name.

    A claim about every population also has "start" with a state's name, and "agents" alone.
    """

    kind: str
    parts: tuple[Any, ...]


def number(value: Number) -> Term:
    """A constant. Whole ones are kept as integers, which are much faster than fractions."""
    return Term("number", (int(value) if value.denominator == 1 else value,))


AGENTS, ZERO = Term("agents", ()), number(0)
_LEAVES = ("number", "count", "start", "agents")


@dataclass(frozen=True)
class Condition:
    """A parsed condition, with the text that it came from."""

    text: str
    tree: Term
    # The property that a protocol's own check stands for, such as "safety".
    label: str | None = None

    def holds(self, count: Callable[[str], int]) -> bool:
        """Whether it is true, given a function from a state's name to its count."""
        return bool(_value(self.tree, count))

    @property
    def states(self) -> list[str]:
        """The names of the states that it counts."""
        return list(dict.fromkeys(t.parts[0] for t in postfix(self.tree) if t.kind == "count"))

    @property
    def starts(self) -> list[str]:
        """The names of the states whose initial counts it reads."""
        return list(dict.fromkeys(t.parts[0] for t in postfix(self.tree) if t.kind == "start"))

    def given(self, start: Mapping[str, int]) -> "Condition":
        """The same for one population, whose initial counts and size become numbers."""
        return Condition(self.text, _filled(self.tree, start, sum(start.values())), self.label)

    @property
    def name(self) -> str:
        """What tells it from the others in any population: its label, or else its text."""
        return self.label or self.text

    @property
    def may_round(self) -> bool:
        """Whether it has more than sums of small whole numbers, which even floats get right."""
        return any(
            kind in ("*", *_DIVISIONS)
            or (kind == "number" and (parts[0].denominator > 1 or parts[0] > 2**40))
            for kind, parts in postfix(self.tree)
        )

    def divides_by_zero(self, count: Callable[[str], int]) -> bool:
        """Whether it is neither true nor false on these counts, for want of a quotient."""
        return _value(self.tree, count) is None

    def __str__(self) -> str:
        return f"{self.label} ({self.text})" if self.label else self.text


def one_line(text: str) -> str:
    """A condition without its line breaks, and without comments, which end at one."""
    return re.sub(r"[\r\n]", " ", _STRING_OR_COMMENT.sub(r"\1", text)).strip()


def parse_condition(
    text: str, where: str, n: int | Term | None, label: str | None = None
) -> Condition:
    """`n` is what the bare name n stands for: a number, `AGENTS`, or None if it is a state."""
    source = one_line(text).replace("≤", "<=").replace("≥", ">=").replace("≠", "!=")
    try:
        if len(source) > MAX_LENGTH:
            raise ValueError(f"it is longer than {MAX_LENGTH:,} characters")
        tree = _Reader(source, n).term(ast.parse(source, mode="eval").body, 0)
        if tree.kind not in LOGICAL:
            raise ValueError("it compares nothing")
    except (SyntaxError, ValueError, RecursionError, MemoryError, ArithmeticError) as error:
        cause = error.msg if isinstance(error, SyntaxError) else str(error) or "it is too deep"
        if isinstance(error, ArithmeticError) or cause.startswith("Exceeds the limit"):
            raise InputError(
                f"{where}: {shorten(text)} has a number that is too large or too small; keep "
                f"between 1e-{MAX_EXPONENT} and 1e{MAX_EXPONENT}"
            ) from None
        raise InputError(
            f"{where}: {shorten(text)} cannot be used: {cause}; write a comparison such as "
            'cs <= 3 or count("odd name") == 0'
        ) from None
    return Condition(text, tree, label)


def postfix(term: Term) -> Iterator[Term]:
    """Operands first, with each operator after its second and every later operand."""
    if term.kind in _LEAVES:
        yield term
        return
    for index, part in enumerate(term.parts):
        yield from postfix(part)
        if index:
            yield term


def of_the_start(term: Term) -> Term:
    """The term with each count read as an initial count."""
    if term.kind in _LEAVES:
        return Term("start", term.parts) if term.kind == "count" else term
    return Term(term.kind, tuple(map(of_the_start, term.parts)))


def value_at(term: Term, start: Mapping[str, int]) -> Number | None:
    """Its value on these initial counts, or None if it divides by zero."""
    return _value(_filled(term, start, sum(start.values())), lambda name: start.get(name, 0))


def _filled(term: Term, start: Mapping[str, int], n: int) -> Term:
    kind, parts = term
    if kind in ("agents", "start"):
        return number(start.get(parts[0], 0) if parts else n)
    if kind in _LEAVES:
        return term
    filled = Term(kind, tuple(_filled(part, start, n) for part in parts))
    is_constant = all(part.kind == "number" for part in filled.parts)
    # A division by zero stays, to be reported as one.
    value = _value(filled, lambda name: 0) if is_constant else None
    return filled if value is None else number(value)


def _value(term: Term, count: Callable[[str], int]) -> Number | None:
    """None if it divides by zero, unless another part of an `and` or an `or` decides that."""
    kind, parts = term
    if kind == "number":
        return parts[0]  # type: ignore[no-any-return]
    if kind == "count":
        # NumPy's integers would overflow.
        return int(count(parts[0]))
    if kind in ("and", "or"):
        decisive = kind == "or"
        truth: bool | None = not decisive
        for part in parts:
            if (value := _value(part, count)) is None:
                truth = None
            elif bool(value) is decisive:
                return decisive
        return truth
    apply, value = OPERATORS[kind], _value(parts[0], count)
    for part in parts[1:]:
        other = _value(part, count)
        if value is None or other is None or (other == 0 and kind in _DIVISIONS):
            return None
        value = apply(value, other)
    return value


class _Reader:
    """Turns Python's syntax tree into terms, and refuses all but arithmetic on counts."""

    def __init__(self, source: str, n: int | Term | None) -> None:
        self._source, self._n = source.encode(), n

    def term(self, node: ast.expr, depth: int) -> Term:
        if depth > MAX_DEPTH:
            raise ValueError(f"it is nested deeper than {MAX_DEPTH} levels")

        def terms(*nodes: ast.expr) -> tuple[Term, ...]:
            return tuple(self.term(child, depth + 1) for child in nodes)

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                # From the source, since Python's parser has rounded it.
                exact = Decimal(value if isinstance(value, int) else self._text(node))
                if exact and abs(exact.adjusted()) > MAX_EXPONENT:
                    raise OverflowError
                return number(Fraction(exact) if exact else 0)
            case ast.Name():
                # From the source, since Python's parser rewrites letters such as µ.
                name = self._text(node)
                if name == "n" and self._n is not None:
                    n = self._n
                    return n if isinstance(n, Term) else number(n)
                return Term("count", (name,))
            case ast.Call(
                ast.Name("count" | "start" as kind), [ast.Constant(str() | int() as state)], []
            ):
                return Term(kind, (str(state),))
            case ast.Call(ast.Name("min" | "max" as kind), [_, _, *_] as arguments, []):
                return Term(kind, terms(*arguments))
            case ast.Call(ast.Name("abs"), [argument], []):
                (inner,) = terms(argument)
                if sum(1 for _ in postfix(inner)) > MAX_LENGTH:
                    raise ValueError("it has too many abs inside each other")
                return Term("max", (inner, Term("-", (ZERO, inner))))
            case ast.UnaryOp(ast.USub(), operand):
                return Term("-", (ZERO, *terms(operand)))
            case ast.UnaryOp(ast.Not(), operand):
                return Term("==", (ZERO, *terms(operand)))
            case ast.BinOp(op=op) if type(op) in _ARITHMETIC:
                operands: list[ast.expr] = []
                # A long sum is wide, not deep.
                while isinstance(node, ast.BinOp) and type(node.op) is type(op):
                    operands.append(node.right)
                    node = node.left
                return Term(_ARITHMETIC[type(op)], terms(node, *reversed(operands)))
            case ast.BoolOp(op, values):
                return Term("and" if isinstance(op, ast.And) else "or", terms(*values))
            case ast.Compare(left, ops, rights) if all(type(op) in _COMPARISONS for op in ops):
                sides = terms(left, *rights)
                if len(ops) > 1 and any(t.kind in LOGICAL for s in sides for t in postfix(s)):
                    raise ValueError("it has a comparison inside a chain of comparisons")
                links = [Term(_COMPARISONS[type(op)], sides[k : k + 2]) for k, op in enumerate(ops)]
                return links[0] if len(links) == 1 else Term("and", tuple(links))
        raise ValueError(f"{shorten(self._text(node))} is not arithmetic on counts")

    def _text(self, node: ast.expr) -> str:
        return self._source[node.col_offset : node.end_col_offset].decode()
