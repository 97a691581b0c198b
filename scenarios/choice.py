"""The map of results: which simulator fits a model and its assumptions, and which cannot."""

from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError, suggest
from popemu.agents.simulator import Simulator
from popemu.agents.simulators import bundled_simulators
from popemu.network.models import READ, Model
from popemu.scenarios.schema import SimulatorSection
from popemu.scenarios.user_code import load_object

_IDS = "simulator.unique_ids = true"
_BOUND = "simulator.omission_bound, a bound L on the omissions at the leader"

# The columns of the map, as keys of `[simulator]`. A leader is assumed in all of them.
ASSUMPTIONS: dict[str, dict[str, Any]] = {
    "finite memory": {"memory": "bounded"},
    "unbounded memory": {},
    "a known bound L": {"omission_bound": 1},
    "unique IDs": {"unique_ids": True},
}


class Refusal(InputError):
    """The map of results rules this combination out."""


def is_users(name: object) -> bool:
    return not isinstance(name, str) or ":" in name or name.endswith(".py")


def choose(model: Model, section: SimulatorSection, n: int) -> str:
    """What `auto` stands for."""
    sound = [
        name for name, kind in bundled_simulators().items() if model.name in (kind.sound_in or ())
    ]
    name = _by_the_paper(model, section, n) if sound else None
    if name not in sound:
        raise Refusal(
            f"no simulator is proved for model = {model.name!r} under these assumptions; name one, "
            "and set simulator.unsafe = true"
        )
    return name


def _by_the_paper(model: Model, section: SimulatorSection, n: int) -> str:
    if model.name == "TW":
        return "direct"
    if section.unique_ids:
        return "ids"
    if section.leader_index is None:
        raise Refusal(
            f"simulator.leader = false: the simulators for {model.name} need a leader (Theorems 4 "
            f"to 7) or unique IDs (Theorem 3); set simulator.leader = 0, or {_IDS}"
        )
    if model.name == "IT":
        return "token" if n > 2 else "locks"
    if model.name == "IO":
        raise Refusal(
            "model = 'IO' has no simulator, even with a leader and unbounded memory (Theorem 2); "
            f"set {_IDS}"
        )
    if section.omission_bound is not None:
        return "arrays" if model.clean[0] is READ else "locks"
    if model.name == "T1":
        raise Refusal(
            "model = 'T1' has no simulator, even with a leader and unbounded memory (Theorem 2); "
            f"set {_BOUND}, or {_IDS}"
        )
    if section.memory == "bounded":
        raise Refusal(
            f"simulator.memory = 'bounded': {model.name} has no simulator in finite memory, even "
            f"with a leader (Theorem 1); allow unbounded memory, or set {_BOUND}, or {_IDS}"
        )
    return "counter"


def find_simulator(
    name: str | type[Simulator[Any]], warnings: list[str]
) -> tuple[type[Simulator[Any]], list[Path]]:
    """The class, and the files that it came from."""
    if not isinstance(name, str):
        return name, []
    if is_users(name):
        found, _, files = load_object(name, "simulator.name", warnings)
        if not isinstance(found, type) or not issubclass(found, Simulator):
            raise InputError(f"simulator.name = {name!r} must be a subclass of popemu.Simulator")
        return found, files
    known = bundled_simulators()
    if name.strip().lower() not in known:
        hint = suggest(name, ["auto", *known])
        raise InputError(f"simulator.name = {name!r} is not a simulator; {hint}")
    return known[name.strip().lower()], []


def check_fit(kind: type[Simulator[Any]], model: Model, section: SimulatorSection, n: int) -> bool:
    """Raise if this simulator may not run here. Return whether it runs outside its theorem."""
    given = f"simulator.name = {kind.label or kind.__name__!r}"
    if kind.needs_leader and section.leader_index is None:
        raise Refusal(f"{given} needs a leader; set simulator.leader to an agent's index")
    if kind.needs_bound and section.omission_bound is None:
        raise Refusal(f"{given} needs {_BOUND}; set it, for example to 1")
    if n < kind.min_agents:
        problem = (
            f"{given} needs at least {kind.min_agents} agents (Theorem {kind.theorem}) and the "
            f"population has {n}; add agents, or use 'auto'"
        )
    elif kind.sound_in is None or model.name in kind.sound_in:
        return False
    elif kind.label == "direct":
        return True
    elif not kind.sound_in:
        problem = f"{given} is an exhibit that is known to be wrong; use 'auto'"
    else:
        problem = (
            f"{given} is not sound in model = {model.name!r}: Theorem {kind.theorem} covers "
            f"{', '.join(kind.sound_in)}; use 'auto'"
        )
    if not section.unsafe:
        raise Refusal(f"{problem}, or set simulator.unsafe = true to run it anyway")
    return True
