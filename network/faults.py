"""Faults other than omissions: partitions, departures, and real failures of processes."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from popemu.network.labels import AGENT, AgentName
from popemu.network.settings import COUNT, Amount, AnyCase, Count, KeyProblem, Settings


class Span(Settings):
    """The encounters after number `at`, up to and including number `until`."""

    at: Count = Field(0, description=COUNT)
    until: Count = Field(description="the number of the encounter after which it ends")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.until <= self.at:
            raise KeyProblem("until", f"= {self.until} must come after at = {self.at}")
        return self


class Partition(Span):
    """While it lasts, agents meet only within their group. Those not listed form one more."""

    groups: list[list[AgentName]] = Field(
        min_length=1, description="lists of agents, like [[0, 1]]"
    )

    @model_validator(mode="after")
    def _disjoint(self) -> Self:
        listed = [agent for group in self.groups for agent in group]
        if len(listed) != len(set(listed)):
            raise KeyProblem("groups", f"= {self.groups} lists an agent twice; list each once")
        return self


class Fault(Settings):
    """`kill` and `pause` hit the agent's process and never change the result. `leave` does."""

    at: Count = Field(description="the number of the encounter after which it happens")
    kind: Annotated[Literal["kill", "pause", "leave"], AnyCase] = Field(
        description='"kill", "pause" or "leave"'
    )
    agent: AgentName = Field(description=AGENT)
    seconds: Amount = Field(0.2, le=3600, description="the length of a pause, up to 3600 seconds")
