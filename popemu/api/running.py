"""One run on this machine."""

from pathlib import Path

from popemu.api.outputs import check_report, write_page
from popemu.engines.table import DEFAULT, find_engine
from popemu.network.engine_options import AUTO, Options, delivery_mode
from popemu.results.result import Result
from popemu.runs.runner import run_scenario
from popemu.runs.watcher import current_watcher
from popemu.scenarios.files import ScenarioLike


def run(
    scenario: ScenarioLike,
    *,
    engine: str = DEFAULT.name,
    seed: int | None = None,
    out: str | Path | None = None,
    report: bool = False,
    timeout: float | None = None,
    deliver: str = AUTO,
) -> Result:
    """Run a scenario and audit it.

    Args:
        scenario: a `Scenario`, the path of a scenario file, or a name from `bundled()`.
        engine: "processes" (one for each agent), "inline" (all in this process) or "compiled"
            (needs Numba), which all give the same execution. Or "counts" (needs Numba), for a bare
            protocol with up to 10^12 agents, on which a seed gives another run.
        seed: replaces the scenario's. If neither has one, one is drawn.
        out: a new or empty folder for the results. Without one, nothing is written.
        report: also write `report.html` into `out`.
        timeout: the seconds that an agent process may take to answer; 10 by default.
        deliver: "all" hands each agent every event, and "needed" only those that it may act on.
            "auto" is "all" for 100,000 encounters, and "needed" after that. The run is the same.

    Returns:
        The `Result`, whatever its verdict. Its `check()` raises unless that is "ok".

    Raises:
        InputError: the scenario or an argument cannot be used.
        EmulationError: a rule or a simulator raised, or an agent could not be kept running.
    """
    kind = find_engine(engine)
    check_report(out, report)
    result = run_scenario(
        scenario,
        kind,
        seed=seed,
        out=out,
        options=Options(timeout, delivery_mode(deliver)),
        watcher=current_watcher(),
    )
    if report:
        write_page(result)
    return result
