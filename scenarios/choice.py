"""Finding a scenario's simulator, and refusing one that does not fit its model."""

from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError, suggest
from popemu.agents.simulator import Simulator
from popemu.agents.simulators import bundled_simulators
from popemu.network.models import Model
from popemu.scenarios.schema import SimulatorSection
from popemu.scenarios.theorems import IMPOSSIBILITIES, PREFERENCE, SET_BOUND, SET_IDS, Impossibility
from popemu.scenarios.user_code import load_object


class Refusal(InputError):
    """The map of results rules this combination out, by `impossibility` if that is not None."""

    def __init__(self, message: str, impossibility: Impossibility | None = None) -> None:
        super().__init__(message)
        self.impossibility = impossibility


def is_users(name: object) -> bool:
    """Whether `simulator.name` stands for the user's own code."""
    return not isinstance(name, str) or ":" in name or name.endswith(".py")


def choose(model: Model, section: SimulatorSection, n: int) -> type[Simulator[Any]]:
    """What `auto` stands for. Raises `Refusal` if no simulator is proved to work."""
    has_leader, known = section.leader_index is not None, bundled_simulators()
    for row in IMPOSSIBILITIES:
        if has_leader and row.covers(model.name, section):
            raise Refusal(row.explain(model.name), row)
    ranked = (known[name] for name in dict.fromkeys([*PREFERENCE, *known]))
    sound = [kind for kind in ranked if model.name in (kind.sound_in or ())]
    fitting = [kind for kind in sound if _has_what_it_needs(kind, model, section, n)]
    for kind in fitting:
        if kind.has_lean or not section.lean:
            return kind
    if fitting:
        raise InputError(
            f"simulator.lean = true, but only {fitting[0].label} is proved for model = "
            f"{model.name!r} under these assumptions, and it has no handshake; remove "
            f"simulator.lean, or {SET_IDS}"
        )
    if sound and not has_leader:
        raise Refusal(
            f"simulator.leader = false: the simulators for {model.name} need a leader (Theorems 4 "
            f"to 7) or unique IDs (Theorem 3); set simulator.leader = 0, or {SET_IDS}"
        )
    raise Refusal(
        f"no simulator is proved for model = {model.name!r} under these assumptions; name one, "
        "and set simulator.unsafe = true"
    )


def _has_what_it_needs(
    kind: type[Simulator[Any]], model: Model, section: SimulatorSection, n: int
) -> bool:
    has_bound = section.omission_bound is not None or not model.omissions
    return (
        n >= kind.min_agents
        and (section.unique_ids or not kind.needs_ids)
        and (section.leader_index is not None or not kind.needs_leader)
        and (has_bound or not kind.needs_bound)
        and (section.memory == "unbounded" or kind.has_finite_memory)
    )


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


def check_lean(kind: type[Simulator[Any]]) -> None:
    """Raise unless this simulator has the lean handshake."""
    if not kind.has_lean:
        able = [name for name, k in bundled_simulators().items() if k.has_lean and k.sound_in]
        raise InputError(
            f"simulator.lean = true, but {vars(kind).get('label') or kind.__name__} has no lean "
            f"handshake; remove simulator.lean, or use 'auto' or one of {', '.join(able)}"
        )


def check_bare(kind: type[Simulator[Any]]) -> None:
    """Raise unless this is no simulator at all, as `expect.witness = false` needs."""
    if kind is not bundled_simulators()["direct"]:
        raise InputError(
            "expect.witness = false judges a protocol as it is, with no simulator, but "
            f"simulator.name is {vars(kind).get('label') or kind.__name__}; set it to 'direct', or "
            "remove expect.witness"
        )


def check_fit(kind: type[Simulator[Any]], model: Model, section: SimulatorSection, n: int) -> bool:
    """Raise if this simulator may not run here. Return whether it runs outside its theorem.

    Only a model or a size that its theorem leaves out is a `Refusal`. The rest are mistakes.
    """
    given = f"simulator.name = {kind.label or kind.__name__!r}"
    if kind.needs_leader and section.leader_index is None:
        raise InputError(f"{given} needs a leader; set simulator.leader to an agent's index")
    if kind.needs_bound and section.omission_bound is None:
        raise InputError(f"{given} needs {SET_BOUND}; set it, for example to 1")
    if n < kind.min_agents:
        problem = (
            f"{given} needs at least {kind.min_agents} agents (Theorem {kind.theorem}) and the "
            f"population has {n}; add agents, or use 'auto'"
        )
    elif kind.sound_in is None or model.name in kind.sound_in:
        return False
    elif kind.is_unprotected:
        return True
    elif not kind.sound_in:
        problem = f"{given} is an exhibit that is known to be wrong; use 'auto'"
    else:
        problem = (
            f"{given} is not sound in model = {model.name!r}: Theorem {kind.theorem} covers "
            f"{', '.join(kind.sound_in)}; use 'auto'"
        )
    if not section.unsafe:
        is_exhibit = kind.sound_in is not None and not kind.sound_in
        error = InputError if is_exhibit else Refusal
        raise error(f"{problem}, or set simulator.unsafe = true to run it anyway")
    return True
