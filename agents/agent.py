"""One agent taking one step, and what it then tells the audit. Every engine goes through here."""

from collections.abc import Callable
from dataclasses import is_dataclass
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeAlias

from popemu.agents.errors import IdleError, RuleError, blame
from popemu.agents.events import Event, Half, Read, Role, State
from popemu.agents.simulator import Name, Simulator

StepFunction: TypeAlias = Callable[[Any, Event], tuple[Any, Half | None]]


class StepReport(NamedTuple):
    """What the audit learns of a step: its half, and the simulated state and name after it."""

    half: Half | None
    state: State
    name: Name | None


def step_function(simulator: Simulator[Any]) -> StepFunction:
    """The simulator's step. Unless it promises to keep its contract, each answer is checked."""
    if simulator.keeps_its_contract:
        return simulator.step

    check = lru_cache(1 << 16)(partial(check_local, simulator))
    is_declared = has_idle_events(simulator)

    def checked(local: Any, event: Event) -> tuple[Any, Half | None]:
        answer: Any = simulator.step(local, event)
        if type(answer) is not tuple or len(answer) != 2:
            raise TypeError(f"step must return (local state, half or None), not {answer!r}")
        new, half = answer
        if new is not local:
            _check_immutable(new)
            check(new)
        if is_declared and (half is not None or (new is not local and new != local)):
            check_heeded(simulator, local, event)
        if half is None:
            return new, None
        if not isinstance(half, Half) or not all(isinstance(q, State) for q in half[1:4]):
            raise TypeError(f"{half!r} is not a half; make one with self.protocol.half(...)")
        return new, half._replace(role=Role(half.role), draw=int(half.draw))

    return checked


def has_idle_events(simulator: Simulator[Any]) -> bool:
    """Whether it says which events are idle, in either way."""
    return simulator.declares_idle or simulator.only_reacts


def check_heeded(simulator: Simulator[Any], local: Any, event: Event) -> None:
    """Refuse a declaration by which this event, on which the agent has acted, could be skipped."""
    look, addressee = simulator.look(local), simulator.addressee(local)
    seen, is_addressed, is_awaited = event, False, False
    if isinstance(event, Read):
        seen, name = Read(event.role, simulator.look(event.partner)), simulator.name(local)
        is_addressed = name is not None and name == simulator.addressee(event.partner)
        is_awaited = addressee is not None and addressee == simulator.name(event.partner)
    is_heeded = is_awaited or simulator.heeds(look, seen, is_addressed)
    if simulator.only_reacts:
        is_reaction = isinstance(event, Read) and event.role is Role.REACTOR
        is_heeded = is_heeded and is_reaction and (addressee is None or is_awaited)
    if not is_heeded:
        raise IdleError(
            f"the simulator declares {seen} idle for the look {look!r}, but {local!r} acts on it; "
            "correct `heeds`, or drop `declares_idle` and `only_reacts`"
        )


def check_local(simulator: Simulator[Any], local: Any) -> None:
    """Refuse a local state that could change behind the audit's back, or cannot cross the wire."""
    _check_immutable(local)
    if simulator.unpack(simulator.pack(local)) != local:
        raise TypeError(f"the local state {local!r} is not equal to its own copy from the wire")
    if not isinstance(simulator.simulated(local), State):
        raise TypeError(f"the simulated state in {local!r} is not one that the protocol gave out")
    if not _is_name(simulator.name(local)):
        raise TypeError(f"the name in {local!r} must be None, an integer, a string or a tuple")


def report_step(
    simulator: Simulator[Any], old: Any, new: Any, half: Half | None
) -> StepReport | None:
    """None for a step that the audit has no interest in."""
    state, name = simulator.simulated(new), simulator.name(new)
    if half is None and state == simulator.simulated(old) and name == simulator.name(old):
        return None
    return tuple.__new__(StepReport, (half, state, name))


def explain(error: Exception) -> str:
    """Why a step failed, in words that point at the user's own line."""
    return (
        str(error)
        if isinstance(error, RuleError | IdleError)
        else f"the simulator raised {blame(error)}"
    )


def _check_immutable(local: Any) -> None:
    try:
        hash(local)
        if not is_dataclass(local) or local.__dataclass_params__.frozen:  # type: ignore[union-attr]
            return
    except TypeError:
        pass
    raise TypeError(f"the local state {local!r} is mutable; use NamedTuples or frozen dataclasses")


def _is_name(name: object) -> bool:
    if isinstance(name, tuple):
        return all(map(_is_name, name))
    return name is None or isinstance(name, str) or (type(name) is int and abs(name) < 2**63)
