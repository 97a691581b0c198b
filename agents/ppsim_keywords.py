"""What ppsim's `Simulation` takes beside a rule, and where each of those things goes here."""

import inspect
from collections.abc import Iterable, Mapping
from typing import Any

from popemu.agents.errors import InputError

_NO_REACTIONS = "reactions are not supported; write the rule as a dict of probabilities"
_ENCOUNTERS = "time is counted in encounters here; divide by the number of agents for parallel time"
_PLACES = {
    "init_config": "give it to the scenario, as Scenario(population=...)",
    "seed": "give it to the scenario, as Scenario(seed=...)",
    "simulator_method": 'leave it out, and choose an engine, as in popemu.run(engine="compiled")',
    "volume": f"it scales the rates of reactions, and {_NO_REACTIONS}",
    "continuous_time": f"leave it out: {_ENCOUNTERS}",
    "time_units": f"leave it out: {_ENCOUNTERS}",
    "run_until": 'give the scenario stop={"max_encounters": time * n}, or a goal in stop.when',
    "history_interval": "leave it out: result.history() has evenly spaced samples",
    "stopping_interval": "leave it out: the goal in stop.when is watched throughout the run",
    "timer": "leave it out: the command `popemu run` shows progress",
}


def check_keywords(rule: Any, keywords: Iterable[str]) -> None:
    """Refuse reactions, and any keyword of a run that the rule does not itself take."""
    parts = rule if isinstance(rule, Iterable) and not isinstance(rule, Mapping) else [rule]
    if not callable(rule) and any(type(part).__name__ == "Reaction" for part in parts):
        raise InputError(f"ppsim's {_NO_REACTIONS}")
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
