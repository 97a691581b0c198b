"""What a search comes to."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from popemu.auditing.verdict import OK, VIOLATED
from popemu.auditing.violation import Violation
from popemu.engines.table import DEFAULT, INLINE
from popemu.results.result import Result
from popemu.results.story import tell
from popemu.results.summary import aligned, printable, shell
from popemu.runs.folder.disk import new_folder, write_json
from popemu.runs.folder.inputs import plain_keys, save_scenario
from popemu.runs.folder.recorder import COUNTEREXAMPLE, RESULT, SEARCH_RUN
from popemu.runs.runner import run_scenario
from popemu.scenarios.formats.text import plural
from popemu.scenarios.schema import Scenario
from popemu.scenarios.user_code import IN_MEMORY

VERSION = 1


@dataclass(repr=False)
class Finding:
    """What `verify`, `prove`, `hunt` and `attack` return.

    `verdict` is "ok", "violated" or "inconclusive", and `notes` say what was covered. With a
    counterexample, `violations`, `script` and `steps` describe it, `scenario` runs it again, and
    `counterexample` is its file if `out=` was given. Printed, it tells the steps one by one, and a
    notebook also shows their diagram. It is true if `check()` would pass.
    """

    command: str
    verdict: str
    # What was covered, or why the search stopped.
    notes: list[str]
    warnings: list[str] = field(default_factory=list)
    # The counterexample's own run, which confirms it.
    run: Result | None = None
    configurations: int | None = None
    seconds: float = 0.0
    counterexample: Path | None = None
    out: Path | None = None

    @property
    def violations(self) -> list[Violation]:
        """What the audit found in the counterexample; empty if there is none."""
        return [] if self.run is None else self.run.violations

    @property
    def scenario(self) -> Scenario | None:
        """The counterexample, for `popemu.run`."""
        return None if self.run is None else self.run.plan.scenario

    @property
    def steps(self) -> int | None:
        """The number of encounters in the counterexample, if there is one."""
        return None if self.run is None else self.run.plan.scenario.scheduler.scripted

    @property
    def script(self) -> str | None:
        """The counterexample's encounters, as `scheduler.script` takes them."""
        return getattr(self.scenario and self.scenario.scheduler, "script", None)

    def check(self) -> None:
        """For tests: raise `AssertionError` with the counterexample, or with what was unsettled.

        A hunt can never be "ok", so it passes by finding nothing.
        """
        __tracebackhide__ = True
        if not self:
            raise AssertionError(str(self))

    def plot(self, ax: Any = None, *, kind: str = "diagram", time: str = "encounters") -> Any:
        """Draw the counterexample on Matplotlib axes, and return them.

        The arguments are those of `Result.plot`. Without a counterexample it raises `InputError`.
        """
        from popemu.reports.figures import plot_run

        return plot_run(self, ax, kind, time)

    def save(self, out: str | Path) -> None:
        """Write `result.json` into the new folder `out`, with any counterexample and its run."""
        with new_folder(Path(out)):
            self._write(Path(out))

    def _write(self, out: Path) -> None:
        """Into an empty folder whose lock the caller holds."""
        self.out = out
        if self.run is not None:
            plan, self.counterexample = self.run.plan, self.out / COUNTEREXAMPLE
            keys = plain_keys(plan, as_rules=True)
            if IN_MEMORY in (
                keys["protocol"].get("python"),
                keys["simulator"]["name"][: len(IN_MEMORY)],
            ):
                self.warnings.append(
                    "the scenario file cannot name code that has no file of its own; run "
                    "`.scenario` from Python instead"
                )
            found = printable(str(self.violations[0]))
            comment = f"Found by popemu {self.command}: {found}.\nRun it with: {self._command()}"
            save_scenario(plan, keys, self.counterexample, comment)
            run_scenario(plan.scenario, out=self.out / SEARCH_RUN)
        write_json(self.out / RESULT, self.as_dict())

    def as_dict(self) -> dict[str, Any]:
        """The object in `result.json`."""
        keys: dict[str, Any] = {
            "version": VERSION,
            "command": self.command,
            "verdict": self.verdict,
            "violations": [violation.as_dict() for violation in self.violations],
            "notes": self.notes,
            "warnings": self.warnings,
        }
        if self.run is not None:
            path = self.counterexample and str(self.counterexample)
            keys |= {"counterexample": path, "steps": self.steps, "agents": self.run.agents}
        if self.configurations is not None:
            keys["configurations"] = self.configurations
        return {**keys, "seconds": round(self.seconds, 3), "out": self.out and str(self.out)}

    def __bool__(self) -> bool:
        return self.verdict != VIOLATED if self.command == "hunt" else self.verdict == OK

    def __repr__(self) -> str:
        rows = [("Warning", text) for text in self.warnings]
        if self.run is None:
            rows = [*(("Note", text) for text in self.notes[1:]), *rows]
            rows += [("Results", str(self.out))] if self.out else []
            return f"{self.verdict}: {printable(self.notes[0])}\n\n{aligned(rows)}".rstrip()
        run, plan = self.run, self.run.plan
        population = ", ".join(f"{count} {q}" for q, count in plan.scenario.population if count)
        rows = [
            *(("Violation", str(violation)) for violation in self.violations),
            ("Population", f"{population}, numbered from 0"),
            *(("Note", text) for text in self.notes),
            *rows,
        ]
        if self.counterexample is not None:
            rows.append(("Replay", self._command(self.counterexample)))
        elif 0 < run.encounters <= 200:
            rows.append(("Script", self.script or ""))
        steps = tell(plan.system, plan.schedule().draw(run.encounters))
        heading = (
            f"{self.verdict}: {self.violations[0].kind} in {plural(run.encounters, 'step')}, with "
            f"{run.simulator} in {run.model} and {run.agents:,} agents"
        )
        return "\n\n".join(filter(None, [heading, "\n".join(map(printable, steps)), aligned(rows)]))

    def _repr_html_(self) -> str:
        from popemu.reports.pages import notebook_view

        return notebook_view(self)

    def _command(self, path: Path = Path(COUNTEREXAMPLE)) -> str:
        is_large = self.run is not None and self.run.agents > DEFAULT.suits
        return shell("run", path, *(["--engine", INLINE.name] if is_large else []))
