"""`[expect] always` as a postfix program that a kernel can run.

A condition's arithmetic is exact, and a kernel has only floats. So each value comes with a bound on
its error, which is 0 for whole numbers below 2^53. Where the error could decide the answer, the
kernel says that the condition may fail, and Python judges it.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from popemu.agents.events import State, text_of
from popemu.engines.compiled.compiling import jit_cold, jit_inline
from popemu.scenarios.denominators import cleared
from popemu.scenarios.expressions import Condition, postfix

_KINDS = (
    *("number", "count", "+", "-", "*", "/", "//", "%", "<", "<=", ">", ">=", "==", "!="),
    *("and", "or", "min", "max"),
)
NUMBER, COUNT, ADD, SUBTRACT, MULTIPLY, DIVIDE, QUOTIENT, REMAINDER = range(8)
LESS, AT_MOST, MORE, AT_LEAST, EQUAL, UNEQUAL, AND, OR, MIN, MAX = range(8, 18)
_EXACT, _ROUNDING = 2.0**53, 2.0**-50
# An error must never be rounded down to 0, which says that there is none.
_LEAST_ERROR = 1e-300


class Program(NamedTuple):
    """One step for each entry of `kinds` and `operands`, and room to work in."""

    kinds: Any
    operands: Any
    # A row has a value and its error. NaN is a value that is unknown, or divided by zero.
    stack: Any


def assemble(conditions: Sequence[Condition], states: Sequence[State]) -> Program:
    """One program that holds if all the conditions do."""
    by_text: dict[str, list[int]] = {}
    for number, state in enumerate(states):
        by_text.setdefault(text_of(state), []).append(number)
    steps: list[tuple[int, float]] = [(NUMBER, 1)] if conditions else []
    for condition in conditions:
        for kind, parts in postfix(cleared(condition.tree)):
            if kind == "count":
                first, *others = [(COUNT, q) for q in by_text.get(parts[0], ())] or [(NUMBER, 0)]
                steps += [first, *others, *[(ADD, 0)] * len(others)]
            else:
                steps.append((_KINDS.index(kind), _rounded(parts[0]) if kind == "number" else 0))
        steps.append((AND, 0))
    kinds = np.array([kind for kind, _ in steps], dtype=np.uint8)
    operands = np.array([x for _, x in steps], dtype=np.float64)
    return Program(kinds, operands, np.zeros((len(steps), 2)))


def _rounded(whole: int) -> float:
    return float(whole) if abs(whole) < 1e308 else math.nan


@jit_cold
def holds(program: Program, counts: Any) -> bool:
    """Whether a program certainly holds on these counts."""
    stack, top = program.stack, -1
    for step in range(len(program.kinds)):
        kind, operand = program.kinds[step], program.operands[step]
        if kind <= COUNT:
            top += 1
            value, error = float(counts[int(operand)]) if kind == COUNT else operand, 0.0
        else:
            top -= 1
            a, b = stack[top], stack[top + 1]
            value, error = _apply(kind, a[0], a[1], b[0], b[1])
        if error or abs(value) >= _EXACT:
            error += (error + abs(value)) * _ROUNDING
        stack[top, 0], stack[top, 1] = value, error
    return bool(stack[0, 0] == 1)


@jit_inline
def _apply(kind: int, a: float, off_a: float, b: float, off_b: float) -> tuple[float, float]:
    """The result, and the error that it has from those of its operands."""
    if kind == AND:
        return 0.0 if a == 0 or b == 0 else a * b, 0.0
    if kind == OR:
        return 1.0 if a == 1 or b == 1 else a + b, 0.0
    if a != a or b != b:
        return math.nan, 0.0
    if kind <= SUBTRACT:
        return a + b if kind == ADD else a - b, off_a + off_b
    if kind == MULTIPLY:
        error = abs(a) * off_b + abs(b) * off_a + off_a * off_b
        return a * b, error + _LEAST_ERROR if off_a + off_b else 0.0
    if kind <= REMAINDER:
        return _divide(kind, a, off_a, b, off_b)
    if kind >= MIN:
        return b if (b < a if kind == MIN else b > a) else a, off_a + off_b
    if off_a + off_b and not abs(a - b) > 2 * (off_a + off_b):
        return math.nan, 0.0
    if kind <= AT_MOST:
        return 1.0 * (a < b if kind == LESS else a <= b), 0.0
    if kind <= AT_LEAST:
        return 1.0 * (a > b if kind == MORE else a >= b), 0.0
    return 1.0 * ((a == b) == (kind == EQUAL)), 0.0


@jit_inline
def _divide(kind: int, a: float, off_a: float, b: float, off_b: float) -> tuple[float, float]:
    is_exact = off_a + off_b == 0
    if not abs(b) > 2 * off_b or not (is_exact or kind == DIVIDE):
        return math.nan, 0.0
    if kind != DIVIDE or (is_exact and a % b == 0):
        return a % b if kind == REMAINDER else a // b, 0.0
    size = abs(a / b)
    return a / b, (off_a + size * off_b) / (abs(b) - off_b) + size * _ROUNDING + _LEAST_ERROR
