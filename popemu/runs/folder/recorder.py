"""Writing a run folder as the run goes."""

from contextlib import ExitStack
from pathlib import Path

from popemu.auditing.auditor import Auditor
from popemu.engines.execution import Execution, Stretch
from popemu.engines.table import EngineKind
from popemu.results.result import Result
from popemu.results.summary import shell
from popemu.runs.folder.disk import busy, new_folder, write_json, write_whole, writing
from popemu.runs.folder.inputs import plain_keys, save_scenario, scenario_hash, with_limit
from popemu.runs.folder.records import Position, RecordWriter
from popemu.runs.folder.trace import TraceWriter
from popemu.scenarios.plan import Plan
from popemu.version import __version__

SCENARIO, RESULT, TRACE = "scenario.toml", "result.json", "trace.msgpack"
LOG, AGENTS_LOG, REPORT = "log.jsonl", "agents.log", "report.html"
SWEEP = "sweep.json"
# In the folder of a search, its counterexample and the run of that.
COUNTEREXAMPLE, SEARCH_RUN = "counterexample.toml", "run"
CERTIFICATE = "certificate.json"


class Recorder:
    """The one writer of a run folder, which `begin` locks, or else whoever resumes it."""

    def __init__(self, folder: Path, plan: Plan, engine: EngineKind) -> None:
        self.folder, self._plan, self._engine = folder, plan, engine
        self._hint = f"; make room, then run: {shell('resume', folder)}"
        with writing(folder / TRACE):
            self._records = RecordWriter(folder / TRACE)
        self._held = ExitStack()
        self._held.callback(self._records.close)
        self._trace = TraceWriter(self._records, plan)
        self._commits = 0

    @classmethod
    def begin(cls, folder: Path, execution: Execution, engine: EngineKind) -> "Recorder":
        """Make the folder of a new run, with its scenario and the trace's header."""
        plan = execution.plan
        with ExitStack() as held:
            held.enter_context(new_folder(folder))
            # Only one writer can create the trace, even where a folder cannot be locked.
            with writing(folder / TRACE):
                try:
                    (folder / TRACE).touch(exist_ok=False)
                except FileExistsError:
                    raise busy(folder) from None
            recorder = cls(folder, plan, engine)
            held.callback(recorder._records.close)
            comment = f"Written by popemu {__version__}, with every choice settled."
            save_scenario(plan, plain_keys(plan), folder / SCENARIO, comment)
            with writing(folder / TRACE):
                recorder._trace.begin(
                    scenario_hash(folder / SCENARIO),
                    engine.name,
                    execution.engine.deliver,
                    execution.deliveries,
                )
            recorder._held = held.pop_all()
        return recorder

    def reopen(self, position: Position) -> None:
        """Take back the ending of a run that is to go on."""
        with writing(self.folder):
            for name in (RESULT, REPORT):
                (self.folder / name).unlink(missing_ok=True)
            self._records.cut(position)

    def set_limit(self, max_encounters: int) -> None:
        """Give a reopened run a new limit. The trace has it first, in case of a kill in between."""
        text, new_hash = with_limit(self.folder / SCENARIO, max_encounters)
        with writing(self.folder / TRACE, self._hint):
            self._trace.set_limit(max_encounters, new_hash)
        write_whole(self.folder / SCENARIO, text, self._hint)

    def follow(self, execution: Execution) -> None:
        """Record each stretch of this execution from now on."""

        def add(stretch: Stretch) -> None:
            with writing(self.folder / TRACE, self._hint):
                kept = stretch if execution.keep else stretch._replace(commits=None)
                self._trace.add(kept, execution.auditor, execution.deliveries)
            self._commits += len(stretch.commits or ())
            execution.keep = self._keeps(execution.tally.encounters)

        execution.on_stretch, execution.keep = add, self._keeps(execution.tally.encounters)

    def end(self, auditor: Auditor, result: Result) -> None:
        """Write the trace's last record, and `result.json`."""
        with writing(self.folder / TRACE, self._hint):
            self._trace.end(auditor, result.digest)
        write_json(self.folder / RESULT, result.as_dict(), self._hint)

    def close(self) -> None:
        """Let go of the folder."""
        self._held.close()

    def _keeps(self, now: int) -> bool:
        # What a user's simulator did cannot be derived again without running their code.
        if self._engine.keeps is None or not self._plan.system.simulator.is_bundled:
            return True
        commits, encounters = self._engine.keeps
        return self._commits < commits and now < encounters
