"""The agents that a scenario names: looking their labels up, and giving them their first states."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any

from popemu.agents.errors import InputError, suggest
from popemu.agents.events import State, text_of
from popemu.network.adversary import TARGET_KEYWORDS
from popemu.network.labels import show_agent
from popemu.scenarios.formats.text import shorten
from popemu.scenarios.schema import Scenario


class Directory:
    """The n agents, by index and by label. With no file, an agent's label is its index."""

    def __init__(self, n: int, labels: Sequence[str] | None) -> None:
        self.labels, self._n = labels, n
        self._indices = {label: index for index, label in enumerate(labels or ())}

    def find(self, agent: int | str, key: str, keywords: Sequence[str] = ()) -> int:
        """The index. `key` names it in an error, and `keywords` are what else it could be."""
        index = agent if isinstance(agent, int) else self._indices.get(agent)
        if index is None and self.labels is None and str(agent).isdecimal():
            index = int(str(agent)[:30])
        if index is not None and index < self._n:
            return index
        if index is not None:
            hint = f"they are numbered 0 to {self._n - 1}"
            if str(agent) in self._indices:
                hint += f'; for the agent with that label, write "{agent}" with the quotes'
        elif self.labels is None:
            hint = "a string is a label from scheduler.file, and there is no such file"
            if (nearest := suggest(agent, keywords)).endswith("?"):
                hint = nearest
        else:
            hint = f"scheduler.file has no such label; {suggest(agent, [*keywords, *self.labels])}"
        raise InputError(f"{key} = {shorten(agent)} is not an agent; {hint}")


def with_indices(scenario: Scenario, agents: Directory) -> Scenario:
    """The same scenario, with each agent that it names checked and given by its index."""
    keys, leader, adversary = scenario.as_dict(), scenario.simulator.leader, scenario.adversary
    if not isinstance(leader, bool) and leader != 0:
        keys["simulator"]["leader"] = agents.find(leader, "simulator.leader")
    if adversary is not None and adversary.target not in TARGET_KEYWORDS:
        key, target = "adversary.target", adversary.target
        keys["adversary"]["target"] = (
            [agents.find(agent, key) for agent in target]
            if isinstance(target, list)
            else agents.find(target, key, TARGET_KEYWORDS)
        )
    for k, fault in enumerate(keys.get("faults", ())):
        fault["agent"] = agents.find(fault["agent"], f"faults[{k}].agent")
    for k, partition in enumerate(keys.get("partitions", ())):
        key = f"partitions[{k}].groups"
        partition["groups"] = [
            [agents.find(a, key) for a in group] for group in partition["groups"]
        ]
    return scenario.rebuilt(keys)


def place_agents(
    scenario: Scenario, counts: list[int], agents: Directory, state_of: Callable[[Any, str], State]
) -> list[tuple[Any, int]]:
    """The population in the order of the agents, as (a state's key, how many).

    Each agent in `placement` takes one of its state's count. The others take the rest, in order.
    """
    keys, left = [key for key, _ in scenario.population], list(counts)
    states = [state_of(key, "population") for key in keys]
    placed: dict[int, int] = {}
    for name, value in scenario.placement.items():
        agent = agents.find(name, "placement: the key")
        where = f"placement.{show_agent(agent, agents.labels)}"
        state = state_of(value, where)
        if agent in placed:
            raise InputError(f"{where} is given twice, by its label and by its index; keep one")
        entry = next((k for k, q in enumerate(states) if q == state and left[k]), None)
        if entry is None:
            total = sum(count for q, count in zip(states, counts, strict=True) if q == state)
            raise InputError(
                f"{where}: placement puts more agents in {text_of(state)!r} than the {total:,} "
                "that population gives it; raise that count"
            )
        placed[agent] = entry
        left[entry] -= 1
    runs = groupby(_in_order(placed, left), key=lambda run: run[0])
    unused = [(key, 0) for key, count in zip(keys, counts, strict=True) if not count]
    return [(keys[entry], sum(count for _, count in same)) for entry, same in runs] + unused


def _in_order(placed: dict[int, int], left: list[int]) -> Iterator[tuple[int, int]]:
    """(entry of the population, how many), in time that does not grow with the agents."""
    now, waiting = 0, sorted(placed, reverse=True)
    for entry, count in enumerate(left):
        while count:
            if waiting and waiting[-1] == now:
                run = placed[waiting.pop()], 1
            else:
                run = entry, min(count, waiting[-1] - now) if waiting else count
                count -= run[1]
            now += run[1]
            yield run
    yield from ((placed[agent], 1) for agent in reversed(waiting))
