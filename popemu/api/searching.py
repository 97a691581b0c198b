"""Looking for the schedule that breaks a simulator or a protocol."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from popemu.api.outputs import check_report, write_page
from popemu.proving import check_solver
from popemu.runs.folder.disk import new_folder, write_json
from popemu.runs.folder.recorder import RESULT
from popemu.runs.watcher import Interrupted, current_watcher
from popemu.scenarios.files import ScenarioLike
from popemu.search.attacks import attack_scenario
from popemu.search.finding import Finding
from popemu.search.hunting import SECONDS, hunt_scenario
from popemu.search.mapping import Map, derive
from popemu.search.verifying import MAX_CONFIGURATIONS, MAX_SECONDS, verify_scenario


def verify(
    scenario: ScenarioLike,
    *,
    max_configurations: int = MAX_CONFIGURATIONS,
    max_seconds: float = MAX_SECONDS,
    symmetry: bool = True,
    out: str | Path | None = None,
    report: bool = False,
) -> Finding:
    """Explore every schedule and every omission of a small population, such as three agents.

    Only the adversary's budgets narrow the search. The scheduler and the faults play no part.

    Args:
        scenario: a `Scenario`, the path of a scenario file, or a name from `bundled()`.
        max_configurations: stop, as "inconclusive", once so many configurations are known.
        max_seconds: stop, as "inconclusive", after so long.
        symmetry: store once the configurations that differ only in the agents' order. That
            changes no verdict.
        out: a new or empty folder for the results. Without one, nothing is written.
        report: also write the counterexample's `report.html` into `out`.

    Returns:
        A `Finding`: "ok" for this population, "violated" with a counterexample, or "inconclusive".
    """
    bounds = max_configurations, max_seconds
    return _search(
        lambda: verify_scenario(scenario, *bounds, symmetry, current_watcher()), out, report
    )


def hunt(
    scenario: ScenarioLike,
    *,
    seconds: float = SECONDS,
    runs: int | None = None,
    seed: int | None = None,
    out: str | Path | None = None,
    report: bool = False,
) -> Finding:
    """Try random, hostile schedules until one fails, and shrink that one to a few steps.

    It is for populations that are too large to `verify`. The adversary's budgets hold throughout.

    Args:
        scenario: a `Scenario`, the path of a scenario file, or a name from `bundled()`.
        seconds: how long to look. Shrinking takes further time.
        runs: stop after so many runs, if that comes first.
        seed: replaces the scenario's. The schedules follow from it.
        out: a new or empty folder for the results. Without one, nothing is written.
        report: also write the counterexample's `report.html` into `out`.

    Returns:
        A `Finding`: "violated" with a counterexample, or "inconclusive". It is never "ok".
    """
    return _search(
        lambda: hunt_scenario(scenario, seconds, runs, seed, current_watcher()), out, report
    )


def attack(
    scenario: ScenarioLike, *, out: str | Path | None = None, report: bool = False
) -> Finding:
    """Build the run of Theorem 2 (T1 or IO) or Theorem 1 (T3) against a scenario's simulator.

    It takes only the model and the simulator from the scenario, and runs pairing.

    Args:
        scenario: a `Scenario`, the path of a scenario file, or a name from `bundled()`.
        out: a new or empty folder for the results. Without one, nothing is written.
        report: also write the counterexample's `report.html` into `out`.

    Returns:
        A `Finding`: "violated" if the attack worked, and otherwise "inconclusive", with the reason.
    """
    return _search(lambda: attack_scenario(scenario), out, report)


def prove(
    scenario: ScenarioLike,
    *,
    seconds: float = 120,
    out: str | Path | None = None,
    report: bool = False,
) -> Finding:
    """Prove a protocol's claims for every number of agents, or refute one. It needs popemu[prove].

    The claims are `protocol.predicate`, `[expect]`, the goal "consensus", and a bundled protocol's
    own checks. The scenario's counts play no part: `protocol.inputs` and `protocol.precondition`
    say how agents may start.

    Args:
        scenario: a `Scenario`, the path of a scenario file, or a name from `bundled()`.
        seconds: stop, as "inconclusive", after so long.
        out: a new or empty folder for the results and the certificate, which `audit` checks.
        report: also write a counterexample's `report.html` into `out`.

    Returns:
        A `Finding`: "ok" for every size, "violated" with a counterexample, or "inconclusive". Its
        `proved` and `unproved` list what was shown and what was not.
    """
    check_solver()
    from popemu.proving.proof import prove_scenario

    return _search(lambda: prove_scenario(scenario, seconds, current_watcher()), out, report)


def derive_map(*, out: str | Path | None = None) -> Map:
    """Derive the paper's map of results again, which takes about a minute.

    For each model and assumption, it verifies the simulator that `auto` picks, or runs the attack.

    Args:
        out: a new or empty folder for `result.json`.

    Returns:
        The `Map`, which prints as a Markdown table.
    """
    with _reserved(out):
        derived = derive(current_watcher())
        if out is not None:
            write_json(Path(out) / RESULT, derived.as_dict())
    return derived


def _search(work: Callable[[], Finding], out: str | Path | None, report: bool) -> Finding:
    """The folder is written even after Ctrl-C."""
    check_report(out, report)
    with _reserved(out):
        began, interruption = time.monotonic(), None
        try:
            finding = work()
        except Interrupted as error:
            finding, interruption = error.result, error
        finding.seconds = time.monotonic() - began
        if out is not None:
            finding._write(Path(out))
            if report and finding.run is not None:
                write_page(finding)
    if interruption is not None:
        raise interruption
    return finding


def _reserved(out: str | Path | None) -> AbstractContextManager[None]:
    """The folder is taken before the work begins, so that no search is lost for want of it."""
    return nullcontext() if out is None else new_folder(Path(out))
