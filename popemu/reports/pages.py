"""`report`: one HTML file that opens offline, and the same in brief for a notebook."""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import matplotlib

from popemu.agents.errors import InputError
from popemu.auditing.violation import MISMATCH
from popemu.reports.charts import STYLE, Chart, run_charts, svg_of, sweep_charts
from popemu.reports.diagram import diagram_of
from popemu.reports.figures import check_has_run, plot_run
from popemu.results.result import Result
from popemu.results.summary import (
    adversary_title,
    headline,
    outcome_rows,
    protocol_title,
    reproduce_command,
    setup_rows,
    shell,
)
from popemu.runs.folder.disk import write_whole
from popemu.runs.folder.reader import SavedRun, folder_of
from popemu.runs.folder.recorder import REPORT, SWEEP
from popemu.runs.reaudit import audit_run
from popemu.runs.watcher import Watcher
from popemu.search.finding import Finding
from popemu.sweeps.grid import case_file
from popemu.sweeps.outcome import Sweep
from popemu.sweeps.store import read_sweep
from popemu.version import __version__

_MAX_TABLE = 2_000


def write_report(run: str | Path) -> Path:
    """The page for whatever this folder holds. A run is audited again first."""
    folder = folder_of(run)
    if (folder / SWEEP).is_file():
        return _write(folder, "sweep.html", **_sweep_context(read_sweep(folder)[0]))
    check_has_run(folder)
    return write_run_page(audit_run(SavedRun(folder), Watcher()), folder)


def write_run_page(result: Result, folder: Path | None = None) -> Path:
    """Write the page of a result that is already audited, by default into its own folder."""
    assert result.out is not None
    is_sound = all(violation.kind != MISMATCH for violation in result.violations)
    diagram = None
    if is_sound and result.states is not None:
        diagram = diagram_of(result.out, result)
    context = {**_run_context(result), "diagram": diagram, "command": reproduce_command(result.out)}
    return _write(folder or result.out, "run.html", **context)


def notebook_view(result: Result | Finding | Sweep) -> str:
    """The summary and the charts, as a piece of HTML."""
    charts = []
    if isinstance(result, Finding):
        # With no counterexample to draw, the text says all.
        with suppress(InputError), matplotlib.rc_context(STYLE):
            axes = plot_run(result, None, "diagram", "encounters", is_private=True)
            charts = [Chart("Step by step", "", svg_of(axes), [])]
    else:
        charts = sweep_charts(result) if isinstance(result, Sweep) else run_charts(result)
    return _templates().get_template("notebook.html").render(text=str(result), charts=charts)


def _run_context(result: Result) -> dict[str, Any]:
    useless = result.encounters - result.omissions - result.apart - result.useful
    shares = [
        ("useful", result.useful, "committed a half of an interaction, or gave a name"),
        ("useless", useless, "got through, but committed nothing"),
        ("omissions", result.omissions, "lost a message to the adversary"),
        ("apart", result.apart, "were prevented by a partition or a departure"),
    ]
    figures = ("Encounters", "Omissions", "Simulated", "Kept apart")
    return {
        "title": result.plan.scenario.title or f"{protocol_title(result.plan)} in {result.model}",
        "result": result,
        "verdict": result.verdict,
        "headline": headline(result),
        "setup": setup_rows(result),
        "outcome": [row for row in outcome_rows(result) if row[0] not in figures],
        "shares": [share for share in shares if share[1] or share[0] != "apart"],
        "charts": run_charts(result),
    }


def _sweep_context(sweep: Sweep) -> dict[str, Any]:
    assert sweep.out is not None
    cases = list(enumerate(sweep.grid.cases))
    index, scenario = next(((k, c.scenario) for k, c in cases if c.scenario), (0, None))
    seed = sweep.grid.seed_of(index * sweep.grid.seeds)
    headings, *lines = sweep.table()
    return {
        "title": f"A sweep over {', '.join(sweep.varied) or 'seeds'}",
        "sweep": sweep,
        "verdict": sweep.verdict,
        "headline": sweep.headline,
        "command": scenario and shell("run", sweep.out / case_file(index), "--seed", seed),
        "charts": sweep_charts(sweep),
        "headings": headings,
        "lines": lines[:_MAX_TABLE],
        "share_tables": {
            kind: table[: _MAX_TABLE + 1] for kind, table in sweep._share_tables().items()
        },
        "left_out": len(lines[_MAX_TABLE:]),
        "setup": _sweep_setup(sweep),
    }


def _sweep_setup(sweep: Sweep) -> list[tuple[str, str]]:
    scenarios = [case.scenario for case in sweep.grid.cases if case.scenario]
    facts = {
        "Model": [scenario.model for scenario in scenarios],
        "Simulator": [str(scenario.simulator.name).rpartition(":")[2] for scenario in scenarios],
        "Adversary": [adversary_title(scenario.adversary) for scenario in scenarios],
    }
    rows = []
    for label, values in facts.items():
        distinct = list(dict.fromkeys(values))
        rows.append((label, "; ".join(distinct[:10]) + ("; ..." if len(distinct) > 10 else "")))
    return [
        *rows,
        *([("Witness", sweep._witness_note())] if sweep._has_torn else []),
        ("Seeds", f"{sweep.grid.seeds:,} for each combination, from seed {sweep.grid.seed}"),
    ]


def _write(folder: Path, template: str, **context: Any) -> Path:
    page = _templates().get_template(template).render(version=__version__, **context)
    write_whole(folder / REPORT, page)
    return folder / REPORT


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["thousands"] = "{:,}".format
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return templates
