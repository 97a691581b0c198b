"""Which scenarios can be played on counts alone, with no agent told from another."""

from popemu.agents.errors import InputError
from popemu.agents.simulators import bundled_simulators
from popemu.agents.simulators.direct import Direct
from popemu.network.models import MODELS
from popemu.network.settings import MAX_AGENTS
from popemu.scenarios.schema import Scenario

# In one unit of parallel time.
_MAX_BURSTS = 1_000


def is_countable(scenario: Scenario) -> bool:
    """Whether counts are enough for it."""
    return _obstacle(scenario) is None


def check_countable(scenario: Scenario) -> None:
    """Raise `InputError` if it needs more than counts, and name an engine that can run it."""
    if (reason := _obstacle(scenario)) is not None:
        raise InputError(
            f"the counts engine {reason}; or use --engine {_engine_for(scenario)}, "
            f"with at most {MAX_AGENTS:,} agents"
        )


def burst_warnings(scenario: Scenario, n: int) -> list[str]:
    """A warning if the omission rate changes too often for batches and jumps to pay."""
    bursts = scenario.adversary and scenario.adversary.bursts
    if not bursts or not MODELS[scenario.model].omissions or n <= _MAX_BURSTS * bursts.every:
        return []
    return [
        f"adversary.bursts.every = {bursts.every:,} makes {n // bursts.every:,} bursts in a unit "
        "of parallel time, and the counts engine plays each by itself, which is slow; make them "
        "longer and rarer, or use their mean rate"
    ]


def _obstacle(scenario: Scenario) -> str | None:
    adversary, section = scenario.adversary, scenario.simulator
    if not _is_bare(scenario):
        return "runs no simulator: set simulator.name = 'direct'" + (
            "" if scenario.model == "TW" else " and expect.witness = false"
        )
    if scenario.model != "TW" and scenario.expect.witness:
        return f"seeks no witness in {scenario.model}: set expect.witness = false"
    if scenario.scheduler.kind != "uniform":
        return (
            f"takes only the uniform scheduler: remove scheduler.kind = {scenario.scheduler.kind!r}"
        )
    keys = {
        "placement": scenario.placement,
        "[[partitions]]": scenario.partitions,
        "[[faults]]": scenario.faults,
        "expect.progress": scenario.expect.progress,
    }
    if adversary is not None:
        if adversary.kind == "adaptive":
            return "takes only a random adversary: remove adversary.kind = 'adaptive'"
        keys["adversary.target"] = adversary.target != "any"
        keys["adversary.leader_budget"] = adversary.leader_budget is not None
        # It is the leader's budget too.
        keys["simulator.omission_bound"] = section.omission_bound is not None
        if adversary.budget is not None:
            return "keeps no budget of omissions: replace adversary.budget with adversary.until"
    key = next((key for key, is_set in keys.items() if is_set), None)
    return key and f"cannot tell one agent from another: remove {key}"


def _is_bare(scenario: Scenario) -> bool:
    name = scenario.simulator.name
    if not isinstance(name, str):
        return name is Direct
    if name.strip().lower() == "auto":
        return scenario.model == "TW" or not scenario.expect.witness
    return name.strip().lower() == Direct.label


def _engine_for(scenario: Scenario) -> str:
    """The compiled engine takes less than the inline one, which takes everything."""
    name, adversary = scenario.simulator.name, scenario.adversary
    proved = [label for label, kind in bundled_simulators().items() if kind.sound_in]
    has_kernel = str(name).strip().lower() in ("auto", *proved)
    is_adaptive = adversary is not None and adversary.kind == "adaptive"
    return "compiled" if has_kernel and not (is_adaptive or scenario.protocol.python) else "inline"
