"""The engines, by name."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

from popemu.agents.errors import InputError, missing_extra, suggest
from popemu.engines.execution import Execution
from popemu.network.engine import Engine
from popemu.network.inline import InlineEngine
from popemu.scenarios.plan import Plan

ENGINES = ("processes", "inline", "compiled")


def check_engine(name: str) -> str:
    engine = str(name).strip().lower()
    if engine not in ENGINES:
        raise InputError(f"engine = {name!r} is not an engine; {suggest(name, ENGINES)}")
    if engine == "compiled" and find_spec("numba") is None:
        raise missing_extra("the compiled engine", "Numba", "fast")
    return engine


def prepare(plan: Plan, engine: str, timeout: float | None = None) -> Execution:
    """Raises `InputError` if this engine cannot run the plan. Nothing is started yet."""
    if engine == "compiled":
        from popemu.engines.compiled.execution import CompiledExecution

        return CompiledExecution(plan)
    if engine == "inline":
        return Execution(plan, InlineEngine(plan.system))
    return Execution(plan, local_processes(plan, None, timeout))


def local_processes(plan: Plan, states: Sequence[Any] | None, timeout: float | None) -> Engine:
    from popemu.network.processes.engine import ProcessEngine
    from popemu.network.processes.local import LocalHost

    return ProcessEngine(plan.system, LocalHost(plan.system), timeout, states)


def fastest(plan: Plan, encounters: int) -> Execution:
    """For deriving a run again. Compiling takes seconds, which only a long run repays."""
    if encounters > 3_000_000 and find_spec("numba") is not None:
        try:
            return prepare(plan, "compiled")
        except InputError:
            pass
    return prepare(plan, "inline")
