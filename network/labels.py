"""Agents by the labels that a scheduler's file gives them.

In a scenario, a string is a label and an integer is an index. A plan has only indices, and turns
them back into labels for the user.
"""

import json
from collections.abc import Sequence
from typing import Annotated, TypeAlias

from pydantic import Field

from popemu.network.settings import Count

AgentName: TypeAlias = Count | Annotated[str, Field(strict=True)]
AGENT = "an agent's index, or its label in quotes"
_MAX_LISTED = 8


def index_of(agent: int | str) -> int:
    """An agent in a plan's scenario, where every label has been replaced."""
    assert isinstance(agent, int), f"the label {agent!r} was not looked up"
    return agent


def show_agent(agent: int, labels: Sequence[str] | None) -> str:
    """As a scenario would name it: its label in quotes, or its index if that says the same."""
    if labels is None or labels[agent] == str(agent):
        return str(agent)
    return json.dumps(labels[agent], ensure_ascii=False)


def show_agents(agents: Sequence[int], labels: Sequence[str] | None) -> str:
    """The first few of them."""
    shown = [show_agent(agent, labels) for agent in agents[:_MAX_LISTED]]
    return ", ".join(shown) + (", ..." if len(agents) > _MAX_LISTED else "")
