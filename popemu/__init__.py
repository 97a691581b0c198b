"""Emulate population protocols on faulty networks, one process per agent, audited.

    import popemu
    result = popemu.run("pairing-i1")  # or a Scenario, or the path of a scenario file
    print(result)

The words:

- An *encounter* is physical: a *starter* and a *reactor* meet, and the *model* says what each
  learns. In an *omission*, a message is lost or cut short.
- An *interaction* is simulated: both agents apply the *protocol*'s rule δ to each other's state.
- A *simulator* runs in each agent, and builds each interaction from two *halves*, which the two
  agents commit at different times. A half that is still owed is a *debt*.
- The *audit* looks for a *witness*: a fault-free two-way execution that takes every agent through
  the same states. The *verdict* is "ok", "violated" or "inconclusive".

A run is a pipeline:

    Scenario → Plan → Schedule ─blocks→ Engine ─commits→ Auditor → Result

To learn the code, read these five files in order:

1. `agents/simulator.py`: what one agent is.
2. `network/models.py`: what two agents learn from an encounter.
3. `scenarios/plan.py`: how a scenario becomes something to run.
4. `engines/execution.py`: the loop that plays it.
5. `auditing/auditor.py`: what it means for the run to be correct.

Only the names in this module are public. They load on first use, so that an agent process imports
none of the heavy libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from popemu.version import __version__ as __version__

_HOMES = {
    "agents.errors": ("EmulationError", "InputError"),
    "agents.events": (
        "REACTOR",
        "STARTER",
        "Contact",
        "Event",
        "Half",
        "Loss",
        "Read",
        "Role",
        "State",
    ),
    "agents.outcomes": ("Outcome",),
    "agents.protocol": ("Protocol",),
    "agents.simulator": ("Name", "Simulator", "Step"),
    "api.catalog": ("bundled", "init", "models"),
    "api.cluster": ("scheduler",),
    "api.cluster_agents": ("agent", "keys"),
    "api.folders": ("audit", "export", "replay", "report", "resume"),
    "api.running": ("run",),
    "api.searching": ("attack", "derive_map", "hunt", "prove", "verify"),
    "api.sweeping": ("sweep",),
    "auditing.violation": ("Violation",),
    "results.result": ("Result",),
    "scenarios.files": ("ScenarioLike", "load"),
    "scenarios.schema": ("Scenario",),
    "search.finding": ("Finding",),
    "search.mapping": ("Map", "MapEntry"),
    "sweeps.outcome": ("Group", "Sweep"),
    "sweeps.statistics": ("Estimate", "Share"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)

if TYPE_CHECKING:
    from popemu.agents.errors import EmulationError as EmulationError
    from popemu.agents.errors import InputError as InputError
    from popemu.agents.events import REACTOR as REACTOR
    from popemu.agents.events import STARTER as STARTER
    from popemu.agents.events import Contact as Contact
    from popemu.agents.events import Event as Event
    from popemu.agents.events import Half as Half
    from popemu.agents.events import Loss as Loss
    from popemu.agents.events import Read as Read
    from popemu.agents.events import Role as Role
    from popemu.agents.events import State as State
    from popemu.agents.outcomes import Outcome as Outcome
    from popemu.agents.protocol import Protocol as Protocol
    from popemu.agents.simulator import Name as Name
    from popemu.agents.simulator import Simulator as Simulator
    from popemu.agents.simulator import Step as Step
    from popemu.api.catalog import bundled as bundled
    from popemu.api.catalog import init as init
    from popemu.api.catalog import models as models
    from popemu.api.cluster import scheduler as scheduler
    from popemu.api.cluster_agents import agent as agent
    from popemu.api.cluster_agents import keys as keys
    from popemu.api.folders import audit as audit
    from popemu.api.folders import export as export
    from popemu.api.folders import replay as replay
    from popemu.api.folders import report as report
    from popemu.api.folders import resume as resume
    from popemu.api.running import run as run
    from popemu.api.searching import attack as attack
    from popemu.api.searching import derive_map as derive_map
    from popemu.api.searching import hunt as hunt
    from popemu.api.searching import prove as prove
    from popemu.api.searching import verify as verify
    from popemu.api.sweeping import sweep as sweep
    from popemu.auditing.violation import Violation as Violation
    from popemu.results.result import Result as Result
    from popemu.scenarios.files import ScenarioLike as ScenarioLike
    from popemu.scenarios.files import load as load
    from popemu.scenarios.schema import Scenario as Scenario
    from popemu.search.finding import Finding as Finding
    from popemu.search.mapping import Map as Map
    from popemu.search.mapping import MapEntry as MapEntry
    from popemu.sweeps.outcome import Group as Group
    from popemu.sweeps.outcome import Sweep as Sweep
    from popemu.sweeps.statistics import Estimate as Estimate
    from popemu.sweeps.statistics import Share as Share
else:

    def __getattr__(name: str) -> Any:
        if name not in _HOME_OF:
            raise AttributeError(f"module 'popemu' has no attribute {name!r}")
        return getattr(import_module(f"popemu.{_HOME_OF[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
