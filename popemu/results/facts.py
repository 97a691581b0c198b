"""The facts of a finished run, from which both its JSON and its summary are made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from popemu.agents.events import State
from popemu.agents.simulator import Name
from popemu.auditing.history import Sample
from popemu.auditing.violation import Violation
from popemu.scenarios.plan import Plan


@dataclass(repr=False)
class RunFacts:
    """The constructor's fields are the keys of `result.json`, in order."""

    verdict: str
    violations: list[Violation]
    # "silent", "consensus", "violation", "max_encounters", "max_time", "max_simulated", "schedule"
    # (it ran out), "undecided" (the audit gave up), "interrupted" or "failed".
    ended: str
    unsettled: list[str]
    warnings: list[str]
    model: str
    simulator: str
    engine: str
    seed: int
    agents: int
    encounters: int
    omissions: int
    # This, `states` and `names` are None on the counts engine, which has no agents.
    leader_omissions: int | Any
    apart: int
    useful: int
    simulated: int
    changes: int
    # Interactions of which one half was still owed at the end.
    debts: int
    # The encounter by which everyone had a name.
    named_at: int | None
    consensus: str | None
    counts: dict[str, int]
    seconds: float
    out: Path | None
    digest: str
    states: list[str] | None
    names: list[Name | None] | None
    # Each agent's label in the scheduler's file; None if there is no file.
    labels: list[str] | None = None
    # The events that were handed to agents; None on an engine that has no deliveries.
    deliveries: int | None = None
    # Interactions that only one of their two agents carried out; None if a witness was sought.
    torn: int | None = None
    # What to know about how its engine ran it.
    notes: list[str] = field(default_factory=list)
    # For popemu's own summaries and reports.
    plan: Plan = field(init=False, compare=False)
    samples: list[Sample] = field(init=False, compare=False)
    engine_title: str = field(init=False, compare=False)
    _finals: list[State] = field(init=False, compare=False)
    _final_counts: Mapping[State, int] = field(init=False, compare=False)
