"""`[expect] always` as a postfix program that a kernel can run."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from popemu.agents.events import State, text_of
from popemu.engines.compiled.compiling import jit_cold
from popemu.scenarios.expressions import Condition, postfix

_KINDS = (
    *("number", "count", "+", "-", "*", "/", "//", "%", "<", "<=", ">", ">=", "==", "!="),
    *("and", "or", "min", "max"),
)
NUMBER, COUNT, ADD, SUBTRACT, MULTIPLY, DIVIDE, QUOTIENT, REMAINDER = range(8)
LESS, AT_MOST, MORE, AT_LEAST, EQUAL, UNEQUAL, AND, OR, MIN, MAX = range(8, 18)


class Program(NamedTuple):
    """One step for each entry of `kinds` and `operands`, and room to work in."""

    kinds: Any
    operands: Any
    stack: Any


def assemble(conditions: Sequence[Condition], states: Sequence[State]) -> Program:
    """One program that holds if all the conditions do."""
    by_text: dict[str, list[int]] = {}
    for number, state in enumerate(states):
        by_text.setdefault(text_of(state), []).append(number)
    steps: list[tuple[int, float]] = [(NUMBER, 1)] if conditions else []
    for condition in conditions:
        for kind, parts in postfix(condition.tree):
            if kind == "count":
                first, *others = [(COUNT, q) for q in by_text.get(parts[0], ())] or [(NUMBER, 0)]
                steps += [first, *others, *[(ADD, 0)] * len(others)]
            else:
                steps.append((_KINDS.index(kind), parts[0] if kind == "number" else 0))
        steps.append((AND, 0))
    kinds = np.array([kind for kind, _ in steps], dtype=np.uint8)
    return Program(kinds, np.array([x for _, x in steps], dtype=np.float64), np.zeros(len(steps)))


@jit_cold
def holds(program: Program, counts: Any) -> bool:
    """Run a program on these counts."""
    stack, top = program.stack, -1
    for step in range(len(program.kinds)):
        kind, operand = program.kinds[step], program.operands[step]
        if kind <= COUNT:
            top += 1
            stack[top] = counts[int(operand)] if kind == COUNT else operand
        else:
            top -= 1
            stack[top] = _apply(kind, stack[top], stack[top + 1])
    return bool(stack[0] != 0)


@jit_cold
def _apply(kind: int, a: float, b: float) -> float:
    """`expressions.OPERATORS`."""
    if kind <= MULTIPLY:
        return a + b if kind == ADD else a - b if kind == SUBTRACT else a * b
    if kind <= REMAINDER:
        if b == 0:
            return np.nan
        return a / b if kind == DIVIDE else a // b if kind == QUOTIENT else a % b
    if kind <= AT_MOST:
        return 1.0 * (a < b if kind == LESS else a <= b)
    if kind <= AT_LEAST:
        return 1.0 * (a > b if kind == MORE else a >= b)
    if kind <= UNEQUAL:
        return 1.0 * (a == b if kind == EQUAL else a < b or a > b)
    if kind <= OR:
        return 1.0 * (a != 0 and b != 0 if kind == AND else a != 0 or b != 0)
    return b if (b < a if kind == MIN else b > a) else a
