"""What ppsim's `Simulation` takes beside a rule, and where each of those things goes here."""

import inspect
from collections.abc import Iterable
from typing import Any

from popemu.agents.errors import InputError

_TIME = "time is counted in encounters here, and result.history() has ppsim's time for reactions"
_PLACES = {
    "init_config": "give it to the scenario, as Scenario(population=...)",
    "seed": "give it to the scenario, as Scenario(seed=...)",
    "simulator_method": 'leave it out, and choose an engine, as in popemu.run(engine="compiled")',
    "volume": "it scales the rates of reactions, so leave it out for a dict or a function",
    "continuous_time": f"leave it out: {_TIME}",
    "time_units": f"leave it out: {_TIME}",
    "run_until": "set stop.max_time to protocol.parallel_time(time, n), or a goal in stop.when",
    "history_interval": "leave it out: result.history() has evenly spaced samples",
    "stopping_interval": "leave it out: the goal in stop.when is watched throughout the run",
    "timer": "leave it out: the command `popemu run` shows progress",
}


def check_keywords(rule: Any, keywords: Iterable[str]) -> None:
    """Refuse any keyword of a run that the rule does not itself take."""
    stray = [key for key in keywords if key in _PLACES and not _takes(rule, key)]
    if stray:
        raise InputError(
            ". ".join(
                f"{key} belongs to ppsim's run, not its rule; {_PLACES[key]}" for key in stray
            )
        )


def _takes(rule: Any, keyword: str) -> bool:
    try:
        inspect.signature(rule).bind_partial(None, None, **{keyword: None})
    except (TypeError, ValueError):
        return False
    return True
