"""Encounters written out: `0>1` is starter 0 and reactor 1, then a mark, then `@` and a coin."""

import re
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
import simpy
from pydantic import Field, field_validator

from popemu.agents.errors import InputError
from popemu.agents.events import COINS
from popemu.network.models import MARK_TEXT
from popemu.network.schedulers.base import Pairs, Scheduler, SchedulerContext, Source
from popemu.network.schedulers.uniform import UniformPairs
from popemu.network.settings import AnyCase
from popemu.network.system import Encounter

_WORD = re.compile(r"([0-9]+)>([0-9]+)(![sr]?)?(?:@([0-9]+(?:\.[0-9]+)?))?")
_MAX_DIGITS = 9


class Script(Scheduler):
    """The encounters and omissions that `script` lists, in order."""

    kind: str = "script"
    script: str = Field(description='encounters such as "0>1 2>0 0>2!"')
    then: Annotated[Literal["uniform"], AnyCase] | None = Field(None, description='"uniform"')

    @field_validator("script", mode="before")
    @classmethod
    def _join(cls, value: Any) -> Any:
        return " ".join(map(str, value)) if isinstance(value, list) else value

    @cached_property
    def encounters(self) -> list[Encounter]:
        """The script, parsed."""
        return parse_script(self.script)

    @property
    def scripted(self) -> int:
        return len(self.encounters)

    @property
    def default_goal(self) -> str:
        return "silent" if self.then else "limit"

    def check(self, context: SchedulerContext) -> list[str]:
        for number, encounter in enumerate(self.encounters, 1):
            if max(encounter[:2]) >= context.n:
                problem = f"names agent {max(encounter[:2])}; the agents are 0 to {context.n - 1}"
            elif encounter.starter == encounter.reactor:
                problem = "has an agent meet itself; name two different agents"
            elif context.model.cells[encounter.mark] is None:
                marks = " or ".join(MARK_TEXT[mark] for mark in context.model.omissions)
                hint = f"use {marks}" if marks else "it has no omissions, so drop the mark"
                problem = f"has a mark that {context.model.name} does not have; {hint}"
            else:
                continue
            raise InputError(f"{_where(number, write_script([encounter]))} {problem}")
        return []

    def start(self, context: SchedulerContext, clock: simpy.Environment) -> Source:
        return _Playback(
            self.encounters, UniformPairs(context.n, context.seed) if self.then else None
        )


class _Playback:
    """The script's encounters, and after them those of `then`."""

    def __init__(self, encounters: list[Encounter], then: Source | None) -> None:
        rows = [(*e[:3], -1 if e.coin is None else e.coin) for e in encounters]
        self._left = np.array(rows, dtype=np.int64).reshape(-1, 4)
        self._then = then

    def draw(self, count: int) -> Pairs:
        if self._then is not None and not len(self._left):
            return self._then.draw(count)
        starters, reactors, marks, coins = self._left[:count].T.copy()
        self._left = self._left[count:]
        return Pairs(starters, reactors, marks.astype(np.uint8), coins)


def parse_script(text: str) -> list[Encounter]:
    """Raises `InputError`, which names the word that cannot be read."""
    encounters = []
    words = re.sub(r"#.*|[,;]", " ", text).split()
    for number, word in enumerate(words, 1):
        match = _WORD.fullmatch(word.lower())
        if match is None:
            raise InputError(
                f"{_where(number, word)} cannot be read; write starter>reactor, such as 0>1, "
                "and after it !, !s or !r for an omission"
            )
        starter, reactor, mark, coin = match.groups()
        starter, reactor = starter.lstrip("0") or "0", reactor.lstrip("0") or "0"
        if max(len(starter), len(reactor)) > _MAX_DIGITS:
            raise InputError(f"{_where(number, word)} has a number that is too large for an agent")
        if coin is not None and Decimal(coin) >= 1:
            raise InputError(
                f"{_where(number, word)} has a coin that is too large; keep it below 1"
            )
        fixed = None if coin is None else min(round(float(coin) * COINS), COINS - 1)
        encounters.append(Encounter(int(starter), int(reactor), MARK_TEXT.index(mark or ""), fixed))
    return encounters


def write_script(encounters: Iterable[Encounter]) -> str:
    """The text that `parse_script` reads back as these encounters."""
    return " ".join(
        f"{e.starter}>{e.reactor}{MARK_TEXT[e.mark]}{_write_coin(e.coin)}" for e in encounters
    )


def _write_coin(coin: int | None) -> str:
    # Ten decimals tell any two coins apart.
    return "" if coin is None else f"@{coin / COINS:.10f}".rstrip("0").rstrip(".")


def _where(number: int, word: str) -> str:
    word = word if len(word) <= 60 else f"{word[:57]}..."
    return f"scheduler.script: encounter {number}, {word!r},"
