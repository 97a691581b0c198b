"""`report`: one HTML file that opens offline, and the same in brief for a notebook."""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import matplotlib

from popemu.agents.errors import InputError
from popemu.auditing.verdict import VIOLATED
from popemu.auditing.violation import MISMATCH
from popemu.engines.table import DEFAULT, INLINE
from popemu.reports.charts import STYLE, Chart, agents_in, run_charts, svg_of, sweep_charts
from popemu.reports.diagram import diagram_of
from popemu.reports.figures import check_has_run, plot_run
from popemu.reports.rules import rules_of, rules_of_sweep
from popemu.reports.sources import home_of, on_disk, run_of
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
from popemu.runs.folder.disk import write_whole, writing
from popemu.runs.folder.reader import SavedRun, folder_of
from popemu.runs.folder.recorder import REPORT, SWEEP
from popemu.runs.reaudit import audit_run
from popemu.runs.watcher import Watcher
from popemu.search.finding import Finding
from popemu.sweeps.grid import case_file, values_text
from popemu.sweeps.outcome import Sweep
from popemu.sweeps.rows import AUTO
from popemu.sweeps.store import read_sweep
from popemu.version import __version__

_MAX_TABLE, _MAX_NOTES, _MAX_PLACES = 2_000, 50, 10
# The diagram tells a run of so few encounters better than any chart.
_SHORT = 20


def write_report(source: str | Path | Result | Finding | Sweep, out: Path | None = None) -> Path:
    """The page for a result, or for whatever a folder holds. A saved run is audited again first."""
    if out is not None and (out.is_dir() or out.suffix.lower() not in (".html", ".htm")):
        out /= REPORT
    if isinstance(source, Sweep):
        if source.out is None or not (source.out / SWEEP).is_file():
            mark = hashlib.sha256(repr(source.rows).encode()).hexdigest()
            page = out or Path(f"sweep-{mark[:8]}.html")
            return _write(page, "sweep.html", **_sweep_context(source, None, AUTO))
        source = source.out
    played = None
    if isinstance(source, Result | Finding):
        if (home := home_of(source)) is None:
            result = run_of(source)
            page = out or Path(f"report-{result.digest[:8]}.html")
            with on_disk(source) as scratch:
                return _write(page, "run.html", **_run_context(result, scratch), command=None)
        played = run_of(source)
        source = home
    folder = folder_of(source)
    if (folder / SWEEP).is_file():
        sweep, engine = read_sweep(folder)
        return _write(out or folder / REPORT, "sweep.html", **_sweep_context(sweep, folder, engine))
    check_has_run(folder)
    return write_run_page(audit_run(SavedRun(folder), Watcher()), out or folder / REPORT, played)


def write_run_page(result: Result, page: Path | None = None, played: Result | None = None) -> Path:
    """Write the page of a result that is saved and audited, by default into its own folder."""
    assert result.out is not None
    context = _run_context(result, result.out, played) | {"command": reproduce_command(result.out)}
    return _write(page or result.out / REPORT, "run.html", **context)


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


def _run_context(result: Result, folder: Path, played: Result | None = None) -> dict[str, Any]:
    is_sound = all(violation.kind != MISMATCH for violation in result.violations)
    has_steps = is_sound and result.states is not None
    diagram = diagram_of(folder, result, played) if has_steps else None
    is_short = not result.encounters or (diagram is not None and result.encounters <= _SHORT)
    useless = result.encounters - result.omissions - result.apart - result.useful
    shares = [
        ("useful", result.useful, "committed a half of an interaction, or gave a name"),
        ("useless", useless, "got through, but committed nothing"),
        ("omissions", result.omissions, "lost a message to the adversary"),
        ("apart", result.apart, "were prevented by a partition or a departure"),
    ]
    figures = ("Encounters", "Omissions", "Simulated", "Kept apart", "Witness")
    return {
        "title": result.plan.scenario.title or f"{protocol_title(result.plan)} in {result.model}",
        "result": result,
        "verdict": result.verdict,
        "headline": headline(result).replace("; no witness was sought", ""),
        "rules": rules_of(result.plan),
        "diagram": diagram,
        "is_short": is_short,
        "setup": setup_rows(result),
        "outcome": [row for row in outcome_rows(result) if row[0] not in figures],
        "shares": [share for share in shares if share[1] or share[0] != "apart"],
        "charts": [] if is_short else run_charts(result),
    }


def _sweep_context(sweep: Sweep, folder: Path | None, engine: str) -> dict[str, Any]:
    def command(run: int) -> str | None:
        case, scenario = run // sweep.grid.seeds, sweep.grid.case_of(run).scenario
        if folder is None or scenario is None:
            return None
        chosen = INLINE.name if engine == AUTO and agents_in(scenario) > DEFAULT.suits else engine
        flags = [] if chosen in (AUTO, DEFAULT.name) else ["--engine", chosen]
        return shell("run", folder / case_file(case), "--seed", sweep.grid.seed_of(run), *flags)

    first = next((k for k, case in enumerate(sweep.grid.cases) if case.scenario), 0)
    violated = [run for run, row in sorted(sweep.done.items()) if row["verdict"] == VIOLATED]
    headings, *lines = sweep.table()
    return {
        "title": f"A sweep over {', '.join(sweep.varied) or 'seeds'}",
        "sweep": sweep,
        "verdict": sweep.verdict,
        "headline": sweep.headline,
        "command": command(first * sweep.grid.seeds),
        "rules": rules_of_sweep(sweep),
        "violated": [
            (
                values_text({**sweep.grid.case_of(run).values, "seed": sweep.done[run]["seed"]}),
                sweep.done[run]["note"],
                command(run),
            )
            for run in violated[:_MAX_TABLE]
        ],
        "more_violated": len(violated[_MAX_TABLE:]),
        "notes": _notes(sweep),
        "charts": sweep_charts(sweep),
        "headings": headings,
        "lines": lines[:_MAX_TABLE],
        "share_tables": {
            kind: table[: _MAX_TABLE + 1] for kind, table in sweep._share_tables().items()
        },
        "left_out": len(lines[_MAX_TABLE:]),
        "setup": _sweep_setup(sweep),
    }


def _notes(sweep: Sweep) -> list[tuple[str, str]]:
    """Each reason once, with the combinations that gave it."""
    places: dict[str, list[str]] = {}
    for where, note in sweep.notes():
        places.setdefault(note, []).append(where)
    notes = []
    for note, found in list(places.items())[:_MAX_NOTES]:
        more = [f"and {len(found) - _MAX_PLACES:,} more"] * (len(found) > _MAX_PLACES)
        notes.append(("; ".join(found[:_MAX_PLACES] + more), note))
    return notes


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


def _write(path: Path, template: str, **context: Any) -> Path:
    page = _templates().get_template(template).render(version=__version__, **context)
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, page)
    return path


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
