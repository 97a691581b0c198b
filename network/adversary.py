"""The omission adversaries: which encounters are omissive, and on which sides."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from popemu.network.block import Block, Marks
from popemu.network.faults import Span
from popemu.network.labels import AGENT, AgentName, index_of
from popemu.network.models import Mark, Model
from popemu.network.settings import (
    COUNT,
    POSITIVE,
    PROBABILITY,
    AnyCase,
    Count,
    KeyProblem,
    Positive,
    Probability,
    Settings,
)
from popemu.network.streams import Stream, below, low, raw, stream
from popemu.network.system import System

DEFAULT_RATE = 0.2
TARGET_KEYWORDS = ("any", "leader")
SIDES = {"starter": Mark.STARTER, "reactor": Mark.REACTOR, "both": Mark.BOTH}


class Phase(Span):
    """A span of encounters with an omission rate of its own."""

    rate: Probability = Field(description=PROBABILITY)


class Bursts(Settings):
    """The last `length` of each `every` encounters have their own rate."""

    every: Positive = Field(description=POSITIVE)
    length: Positive = Field(description=POSITIVE)
    rate: Probability = Field(1.0, description=PROBABILITY)

    @model_validator(mode="after")
    def _leaves_a_gap(self) -> Self:
        if self.length >= self.every:
            raise KeyProblem("length", f"= {self.length} must be less than every = {self.every}")
        return self


class Adversary(Settings):
    """A scenario's `[adversary]` section."""

    kind: Annotated[Literal["uo", "eventually", "adaptive"], AnyCase] = Field(
        "uo", description='"uo", "eventually" or "adaptive"'
    )
    rate: Probability | None = Field(None, description=PROBABILITY)
    until: Count | None = Field(None, description=COUNT)
    budget: Count | None = Field(None, description=COUNT)
    leader_budget: Count | None = Field(None, description=COUNT)
    target: AgentName | list[AgentName] = Field(
        "any", description=f'"any", "leader", {AGENT}, or a list of agents'
    )
    sides: Annotated[Literal["any", "starter", "reactor", "both"], AnyCase] = Field(
        "any", description='"any", "starter", "reactor" or "both"'
    )
    phases: list[Phase] = Field([], description="a list of tables with at, until and rate")
    bursts: Bursts | None = Field(None, description="a table with every, length and rate")

    @field_validator("target", mode="before")
    @classmethod
    def _keyword(cls, value: Any) -> Any:
        """The two keywords ignore case, and labels do not."""
        is_keyword = isinstance(value, str) and value.strip().lower() in TARGET_KEYWORDS
        return value.strip().lower() if is_keyword else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.kind == "eventually" and self.until is None and self.budget is None:
            raise KeyProblem("kind", "= 'eventually' must stop some time; add until or budget")
        for first, second in pairwise(sorted(self.phases, key=lambda phase: phase.at)):
            if second.at < first.until:
                raise KeyProblem("phases", f"overlap at encounter {second.at}; keep them apart")
        return self

    @property
    def base_rate(self) -> float:
        """The rate outside phases and bursts."""
        if self.rate is not None:
            return self.rate
        return 0.0 if self.phases or self.bursts else DEFAULT_RATE

    @property
    def spares_nothing(self) -> bool:
        """Whether it hits every encounter, for ever."""
        rates = {self.base_rate, *(phase.rate for phase in self.phases)}
        is_endless = (self.until, self.budget, self.leader_budget) == (None, None, None)
        is_total = rates == {1} and (self.bursts is None or self.bursts.rate == 1)
        return is_endless and is_total and self.target == "any" and self.kind != "adaptive"

    def marks_in(self, model: Model) -> tuple[Mark, ...]:
        """The omissions that it chooses among in this model."""
        if self.sides == "any":
            return model.omissions
        return tuple(mark for mark in model.omissions if mark == SIDES[self.sides])

    def targets(self, leader: int | None) -> list[int] | None:
        """The agents whose encounters it may hit; None for all."""
        if self.target in TARGET_KEYWORDS:
            return [leader] if self.target == "leader" and leader is not None else None
        return list(map(index_of, self.target if isinstance(self.target, list) else [self.target]))


class Omitter:
    """An adversary at work that does not look at states. It spends one word an encounter."""

    def __init__(self, adversary: Adversary, system: System, seed: int) -> None:
        self.words = stream(seed, Stream.OMISSIONS)
        self.choices = np.array(adversary.marks_in(system.model), dtype=np.uint8)
        self.targets = adversary.targets(system.leader)
        self.leader = system.leader
        self.budget = adversary.budget
        self.leader_budget = None if system.leader is None else adversary.leader_budget

    def mark(self, block: Block, rate: float) -> Marks:
        """The block's marks, with this adversary's omissions on top of those it came with."""
        if rate == 0 or self.budget == 0 or not len(self.choices):
            self.words.advance(len(block))
            return block.marks
        marks = self.propose(block, rate)
        if self.leader_budget is not None:
            at_leader = np.flatnonzero(block.involves(self.leader))
            marks[at_leader[marks[at_leader] != 0][self.leader_budget :]] = Mark.CLEAN
        if self.budget is not None:
            marks[np.flatnonzero(marks)[self.budget :]] = Mark.CLEAN
        return marks | block.marks

    def propose(self, block: Block, rate: float) -> Marks:
        """The omissions that it would add if it had no budgets."""
        words = raw(self.words, len(block))
        hit = (words < threshold(rate) << 32) & (block.marks == 0)
        if self.targets is not None:
            hit &= np.isin(block.starters, self.targets) | np.isin(block.reactors, self.targets)
        # Multiplying by False gives 0, which is `Mark.CLEAN`, faster than `np.where` would.
        choices = self.choices
        chosen = choices.take(below(low(words), len(choices))) if len(choices) > 1 else choices[0]
        marks: Marks = hit.view(np.uint8) * chosen
        return marks

    def charge(self, omissions: int, at_leader: int) -> None:
        """Count omissions, a script's included, against the budgets."""
        if self.budget is not None:
            self.budget = max(0, self.budget - omissions)
        if self.leader_budget is not None:
            self.leader_budget = max(0, self.leader_budget - at_leader)


def threshold(rate: float) -> int:
    """An encounter is hit when the high half of its word is below this."""
    return round(rate * 2**32)
