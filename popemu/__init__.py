"""Emulate population protocols on faulty networks, one process per agent, audited.

Names load on first use, so that an agent process imports none of the heavy libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "agents.errors": ("EmulationError", "InputError"),
    "agents.events": ("REACTOR", "STARTER", "Contact", "Half", "Loss", "Read"),
    "agents.protocol": ("Protocol",),
    "agents.simulator": ("Simulator",),
    "auditing.violation": ("Violation",),
    "api.catalog": ("bundled", "init", "models"),
    "api.cluster": ("agent", "keys", "scheduler"),
    "reports.pages": ("report",),
    "results.result": ("Result",),
    "runs.runner": ("run",),
    "runs.reaudit": ("audit", "replay", "resume"),
    "scenarios.files": ("load",),
    "scenarios.schema": ("Scenario",),
    "search.attacks": ("attack",),
    "search.finding": ("Finding",),
    "search.hunting": ("hunt",),
    "search.mapping": ("derive_map",),
    "search.verifying": ("verify",),
    "sweeps.outcome": ("Sweep",),
    "sweeps.sweeping": ("sweep",),
    "runs.tables": ("export",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)

if TYPE_CHECKING:
    from popemu.agents.errors import EmulationError as EmulationError
    from popemu.agents.errors import InputError as InputError
    from popemu.agents.events import REACTOR as REACTOR
    from popemu.agents.events import STARTER as STARTER
    from popemu.agents.events import Contact as Contact
    from popemu.agents.events import Half as Half
    from popemu.agents.events import Loss as Loss
    from popemu.agents.events import Read as Read
    from popemu.agents.protocol import Protocol as Protocol
    from popemu.agents.simulator import Simulator as Simulator
    from popemu.api.catalog import bundled as bundled
    from popemu.api.catalog import init as init
    from popemu.api.catalog import models as models
    from popemu.api.cluster import agent as agent
    from popemu.api.cluster import keys as keys
    from popemu.api.cluster import scheduler as scheduler
    from popemu.auditing.violation import Violation as Violation
    from popemu.reports.pages import report as report
    from popemu.results.result import Result as Result
    from popemu.runs.reaudit import audit as audit
    from popemu.runs.reaudit import replay as replay
    from popemu.runs.reaudit import resume as resume
    from popemu.runs.runner import run as run
    from popemu.runs.tables import export as export
    from popemu.scenarios.files import load as load
    from popemu.scenarios.schema import Scenario as Scenario
    from popemu.search.attacks import attack as attack
    from popemu.search.finding import Finding as Finding
    from popemu.search.hunting import hunt as hunt
    from popemu.search.mapping import derive_map as derive_map
    from popemu.search.verifying import verify as verify
    from popemu.sweeps.outcome import Sweep as Sweep
    from popemu.sweeps.sweeping import sweep as sweep
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'popemu' has no attribute {name!r}")
        return getattr(import_module(f"popemu.{_HOME_OF[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
