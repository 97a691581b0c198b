"""The engines, as one table. Nothing else knows an engine by its name.

`--help` reads this file, so each engine's own code is imported only when it is used.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NamedTuple

from popemu.agents.errors import InputError, NoRoom, missing_extra, suggest
from popemu.network.engine_options import Options

if TYPE_CHECKING:
    from popemu.engines.execution import Execution
    from popemu.network.engine import Engine
    from popemu.network.system import System
    from popemu.scenarios.plan import Plan
    from popemu.scenarios.schema import Scenario

# Compiling takes seconds, which only a longer run than this repays.
_WORTH_COMPILING = 3_000_000


class EngineKind(NamedTuple):
    """One way to run the agents."""

    name: str
    # How a summary and `--help` describe it.
    title: str
    help: str = ""
    # Makes the execution without starting it. Raises `InputError` if it cannot run the plan.
    prepare: Callable[[Plan, Options], Execution] | None = None
    # Raises `NoRoom` if this machine cannot hold so many agents.
    check_room: Callable[[int], None] | None = None
    # If its agents cannot be brought up to date quickly: an engine whose agents start from these
    # local states.
    take_over: Callable[[Plan, Options, Sequence[Any]], Engine] | None = None
    # The library that it needs, and the extra that installs that.
    needs: tuple[str, str] | None = None
    # The (commits, encounters) after which a trace keeps only checkpoints. None keeps everything.
    keeps: tuple[int, int] | None = None
    # The most agents for which it is advised.
    suits: float = float("inf")
    # If not, it keeps only counts, and a seed gives another run than on the engines that do.
    keeps_agents: bool = True

    @property
    def is_installed(self) -> bool:
        """Whether the library that it needs is there."""
        return self.needs is None or find_spec(self.needs[0].lower()) is not None

    def admit(self, system: System) -> None:
        """Refuse a system that this machine cannot hold, and name an engine that can."""
        self._check_size(system)
        try:
            if self.check_room is not None:
                self.check_room(system.n)
        except NoRoom as error:
            # Only the bundled simulators have kernels.
            kinds = [INLINE, COMPILED] if system.simulator.is_bundled else [INLINE]
            kind = next((kind for kind in kinds if system.n <= kind.suits), kinds[-1])
            hint = f"use --engine {kind.name}"
            if kind.needs and not kind.is_installed:
                hint += f", after pip install 'popemu[{kind.needs[1]}]'"
            raise InputError(f"{error}, or {hint}") from None

    def execution(self, plan: Plan, options: Options | None = None) -> Execution:
        """A run of the plan on this engine, not yet started."""
        assert self.prepare is not None, "a cluster's execution is made where it listens"
        self._check_size(plan.system)
        return self.prepare(plan, options or Options())

    def vet(self, scenario: Scenario) -> None:
        """Refuse what this engine cannot run, before planning it gives advice that is of no use."""
        if not self.keeps_agents:
            from popemu.scenarios.countable import check_countable

            check_countable(scenario)

    def _check_size(self, system: System) -> None:
        from popemu.network.system import check_one_by_one

        if self.keeps_agents:
            check_one_by_one(system.n)


def _check_room_for_processes(n: int) -> None:
    from popemu.network.processes.capacity import check_room, reserve_files

    check_room(n)
    reserve_files(n)


def _local_processes(plan: Plan, options: Options, states: Sequence[Any] | None = None) -> Engine:
    from popemu.network.processes.engine import ProcessEngine
    from popemu.network.processes.local import LocalHost

    return ProcessEngine(plan.system, LocalHost(plan.system), options, states)


def _on_processes(plan: Plan, options: Options) -> Execution:
    from popemu.engines.execution import Execution

    return Execution(plan, _local_processes(plan, options))


def _inline(plan: Plan, options: Options) -> Execution:
    from popemu.engines.execution import Execution
    from popemu.network.inline import InlineEngine

    return Execution(plan, InlineEngine(plan.system, None, options.deliver))


def _compiled(plan: Plan, options: Options) -> Execution:
    from popemu.engines.compiled.execution import CompiledExecution

    return CompiledExecution(plan)


def _on_counts(plan: Plan, options: Options) -> Execution:
    from popemu.engines.counts.execution import CountsExecution

    return CountsExecution(plan)


PROCESSES = EngineKind(
    "processes",
    "one process each",
    help="one for each agent",
    prepare=_on_processes,
    check_room=_check_room_for_processes,
    take_over=_local_processes,
    suits=1_000,
)
INLINE = EngineKind(
    "inline",
    "inline engine",
    help="in this one",
    prepare=_inline,
    keeps=(1_000_000, 10**9),
    suits=100_000,
)
COMPILED = EngineKind(
    "compiled",
    "compiled engine",
    help="Numba",
    prepare=_compiled,
    needs=("Numba", "fast"),
    keeps=(5_000, 200_000),
)
COUNTS = EngineKind(
    "counts",
    "counts engine",
    help="a bare protocol, up to 10^12 agents",
    prepare=_on_counts,
    needs=("Numba", "fast"),
    keeps=(0, 0),
    keeps_agents=False,
)
#: What `--engine` takes, from the most lifelike to the fastest.
ENGINES = {kind.name: kind for kind in (PROCESSES, INLINE, COMPILED, COUNTS)}
#: What `popemu scheduler` runs on.
CLUSTER = EngineKind("cluster", "one process each, over TCP")
DEFAULT = PROCESSES


def find_engine(name: str) -> EngineKind:
    """The engine that a user has asked for."""
    kind = ENGINES.get(str(name).strip().lower())
    if kind is None:
        raise InputError(f"engine = {name!r} is not an engine; {suggest(name, ENGINES)}")
    if kind.needs and not kind.is_installed:
        raise missing_extra(f"the {kind.title}", *kind.needs)
    return kind


def recorded_engine(name: str) -> EngineKind:
    """The engine that a trace names, for describing the run. It need not be installed."""
    return {**ENGINES, CLUSTER.name: CLUSTER}.get(name) or EngineKind(name, name)


def fastest(plan: Plan, encounters: int) -> Execution:
    """The quickest way to play so many encounters of a plan."""
    if encounters > _WORTH_COMPILING and COMPILED.is_installed:
        with suppress(InputError):
            return COMPILED.execution(plan)
    return INLINE.execution(plan)
