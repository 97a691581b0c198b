"""A short run told step by step: who met, what was lost, and what changed."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from popemu.agents.events import Half, text_of
from popemu.network.block import Block
from popemu.network.models import CONTACT, LOSS, MARK_TEXT, NOTHING, READ, Mark
from popemu.network.system import System

_HEAD, _TAIL = 60, 40
_EXPERIENCE = {
    READ: "reads {partner}",
    LOSS: "notices a loss",
    CONTACT: "senses a contact",
    NOTHING: "notices nothing",
}


class Scene(NamedTuple):
    """One encounter. Each pair has the starter first."""

    encounter: int
    agents: tuple[int, int]
    mark: int
    before: tuple[Any, Any]
    after: tuple[Any, Any]
    halves: tuple[Half | None, Half | None]


def scenes(system: System, blocks: Iterable[Block]) -> Iterator[Scene]:
    """Play these blocks again from the start, and yield each encounter with the local states."""
    locals_ = list(system.initial_locals())
    for block in blocks:
        for number, starter, reactor, mark, coin in block.rows():
            before = locals_[starter], locals_[reactor]
            (first, half), (second, other) = system.meet(*before, mark, coin)
            locals_[starter], locals_[reactor] = first, second
            yield Scene(number, (starter, reactor), mark, before, (first, second), (half, other))


def tell(system: System, block: Block) -> list[str]:
    """The lines for a run's first block. The middle of a long one is left out."""
    lines = []
    for scene in scenes(system, [block]):
        if not _HEAD < scene.encounter <= len(block) - _TAIL:
            lines += _tell_scene(scene, system)
        elif scene.encounter == _HEAD + 1:
            lines.append(f"      ... {len(block) - _HEAD - _TAIL:,} more encounters ...")
    return lines


def _tell_scene(scene: Scene, system: System) -> list[str]:
    starter, reactor = scene.agents
    written = f"{starter}>{reactor}{MARK_TEXT[scene.mark]}"
    experiences = [
        f"{agent} {_EXPERIENCE[fate].format(partner=partner)}"
        for agent, partner, fate in zip(
            scene.agents, scene.agents[::-1], system.model.deliveries(scene.mark), strict=True
        )
    ]
    omission = "omission: " if scene.mark != Mark.CLEAN else ""
    lines = [f"{scene.encounter:>4}  {written:<9} {omission}{', '.join(experiences)}"]
    for agent, old, new, half in zip(
        scene.agents, scene.before, scene.after, scene.halves, strict=True
    ):
        changes = _changes(variables(system, old), variables(system, new))
        if half is not None:
            role = "reactor" if half.role else "starter"
            changes.append(f"commits the {role}'s half with a partner in {text_of(half.partner)}")
        if changes:
            lines.append(f"{'':16}  agent {agent}: {'; '.join(changes)}")
    return lines


def variables(system: System, local: Any) -> dict[str, str]:
    """What the simulator shows of a local state, as text."""
    return {name: _show(value) for name, value in system.simulator.variables(local).items()}


def _changes(before: dict[str, str], after: dict[str, str]) -> list[str]:
    return [
        f"{name} {before.get(name, 'none')} -> {text}"
        for name, text in after.items()
        if before.get(name) != text
    ]


def _show(value: Any) -> str:
    if type(value) is tuple:
        return f"({', '.join(map(_show, value))})"
    if isinstance(value, bytes):
        return text_of(value)
    return "none" if value is None else str(value)
