"""Going through a saved run again, from its files alone. No code in the folder is executed."""

import os
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

import numpy as np

from popemu.agents.errors import InputError, RuleError
from popemu.agents.spelling import STANDARD, VERSIONS, spelled_by
from popemu.auditing.lookout import Lookout
from popemu.auditing.tally import Tally
from popemu.auditing.violation import MISMATCH
from popemu.engines.execution import Execution
from popemu.engines.table import fastest, find_engine
from popemu.network.block import Block, Commit
from popemu.network.engine import AgentFailure, Engine
from popemu.network.models import NOTHING
from popemu.results.result import VERSION, result_of, state_texts
from popemu.results.summary import shell
from popemu.runs.folder.disk import LaterFormat, read_json
from popemu.runs.folder.inputs import scenario_hash
from popemu.runs.folder.recorder import (
    CERTIFICATE,
    COUNTEREXAMPLE,
    RESULT,
    SCENARIO,
    SEARCH_RUN,
    SWEEP,
    TRACE,
)
from popemu.runs.folder.trace import MALFORMED, Trace
from popemu.scenarios.expectations import misspellings, written_conditions
from popemu.scenarios.files import load
from popemu.scenarios.plan import Plan, make_plan
from popemu.scenarios.schema import Scenario

# The keys of `result.json` that the run must give again. A later release may improve the words of
# messages and warnings.
COMPARED = (
    *("digest", "verdict", "encounters", "omissions", "simulated", "changes", "states", "counts"),
    *("names", "seed", "model", "agents", "useful", "apart", "leader_omissions", "consensus"),
)


class DamagedResult(InputError):
    """`result.json` is there, but holds no result."""


class Disagreement(Exception):
    """The trace cannot have come from this scenario."""


def limited(scenario: Scenario, max_encounters: float | None) -> Scenario:
    """The scenario with this limit, if there is one, in place of its own on encounters and time."""
    if max_encounters is None:
        return scenario
    return scenario.replace({"stop.max_encounters": max_encounters, "stop.max_time": None})


def folder_of(path: str | Path) -> Path:
    """One of a folder's own files stands for the folder."""
    path = Path(path)
    is_own = path.name in (SCENARIO, RESULT, TRACE, COUNTEREXAMPLE)
    return (
        path.parent
        if is_own and any(path.with_name(n).is_file() for n in (RESULT, TRACE))
        else path
    )


def run_folder(path: str | Path) -> Path:
    """The run folder that a path stands for. Raises `InputError` if there is none."""
    folder = folder_of(path)
    if (folder / SEARCH_RUN / TRACE).is_file():
        folder = folder / SEARCH_RUN
    if not folder.exists():
        raise InputError(f"the run folder {folder} does not exist; `popemu run` prints its path")
    if (folder / SWEEP).is_file():
        raise InputError(f"{folder} is a sweep, not one run; its rows are in results.csv")
    if (folder / CERTIFICATE).is_file():
        raise InputError(f"{folder} is a proof, not a run; `popemu audit` checks it")
    for name in (SCENARIO, TRACE):
        if not (folder / name).is_file():
            raise InputError(f"{folder} is not a run folder: it has no {name}")
    return folder


class SavedRun:
    """A run folder, opened for reading. Go through it inside `spelled_by(saved.unicode)`."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = folder = run_folder(folder)
        self.trace = Trace(folder / TRACE)
        self.scenario = limited(load(folder / SCENARIO), self.trace.limit)
        self.is_edited = scenario_hash(folder / SCENARIO) not in self.trace.scenario_hashes

    @cached_property
    def plan(self) -> Plan:
        """The plan, with the trace standing in for any code of the user's."""
        return make_plan(self.scenario, self.trace.recorded())

    @cached_property
    def result(self) -> dict[str, Any] | None:
        """The keys of `result.json`; None if the run never got to write it."""
        path = self.folder / RESULT
        if not path.exists():
            return None
        try:
            keys = read_json(path, VERSION)
            if missing := [key for key in ("violations", *COMPARED) if key not in keys]:
                raise InputError(f"{path} is damaged: it has no {missing[0]}")
        except InputError as error:
            if isinstance(error, LaterFormat) or not (path.is_file() and os.access(path, os.R_OK)):
                raise
            mend = shell("resume", self.folder)
            raise DamagedResult(f"{error}; to rebuild it from the trace, run: {mend}") from None
        return keys

    @cached_property
    def old_weakness(self) -> str | None:
        """What may have led popemu 0.1.0 to a wrong verdict on this run, if anything."""
        if self.trace.was_judged_on_guesses:
            return "guessed the partners of a user's simulator"
        if self.trace.version == 1:
            conditions = written_conditions(self.scenario, self.plan.claims)
            if any(condition.may_round for condition in conditions):
                return "worked conditions out in floats"
            if any({"#", "\r"} & set(condition.text) for condition in conditions):
                return "misread conditions of several lines"
            if misspellings(self.plan.expectations.unconfirmed, self.trace.states()):
                return "took a misspelt state for an empty one"
        return None

    @cached_property
    def unicode(self) -> str:
        """The version of Unicode that spelled its states.

        popemu 0.1.0 took its Python's and did not say which, so those that differ are tried.
        """
        if self.trace.unicode is not None:
            return self.trace.unicode
        states = self.trace.states()
        versions: dict[tuple[str, ...], str] = {}
        for version in VERSIONS:
            with spelled_by(version):
                versions.setdefault(tuple(state_texts(states).values()), version)
        if len(versions) == 1:
            return STANDARD
        return next(filter(self._is_spelled_by, versions.values()), STANDARD)

    def _is_spelled_by(self, version: str) -> bool:
        # A plan of its own, since conditions name states by their text.
        trial = SavedRun(self.folder)
        with spelled_by(version):
            try:
                execution = trial.execution()
                execution.keep = False
                deque(trial.follow(execution, trial.trace.checkpoints), 0)
            except InputError:
                return False
            auditor = execution.finish()
            digest = result_of(auditor, "", "", 0.0, None).digest
        return MISMATCH not in auditor.violations and trial.trace.digest in (None, digest)

    def blocks(self) -> Iterator[Block]:
        """The run's encounters, drawn again."""
        schedule, end = _Redrawn(self.plan, self.trace), self.trace.encounters
        while schedule.now < end and len(block := schedule.draw(min(1 << 15, end - schedule.now))):
            yield block

    def as_recorded(self) -> Execution:
        """Good for the stretches whose commits were kept."""
        if not self.trace.has_agents:
            return find_engine(self.trace.engine).execution(self.plan)
        return self._to_its_end(_Playback(self.plan, self.trace))

    def execution(self, until: int | None = None) -> Execution:
        """Good up to `until`, or the end: from the commits if they are there, else derived."""
        trace = self.trace
        if not trace.has_agents:
            return self.as_recorded()
        until = trace.encounters if until is None else until
        if trace.is_full or (trace.kept and until <= trace.checkpoints[trace.kept - 1].encounters):
            return self.as_recorded()
        return self._to_its_end(fastest(self.plan, until))

    def _to_its_end(self, execution: Execution) -> Execution:
        """A run that was misjudged went on where today's audit would stop it."""
        if self.old_weakness:
            execution.auditor.play_out(self.trace.encounters)
        return execution

    def follow(self, execution: Execution, checkpoints: list[Tally]) -> Iterator[int]:
        """Play through the checkpoints, and report the first one that is not reached as saved."""
        try:
            for checkpoint in checkpoints:
                yield from execution.play(checkpoint.encounters)
                if execution.tally != checkpoint:
                    raise Disagreement(_difference(execution.tally, checkpoint))
        except (Disagreement, RuleError, AgentFailure) as error:
            auditor = execution.finish()
            auditor.report(MISMATCH, auditor.tally.encounters, (), str(error))
            auditor.end("violation")


class _Redrawn:
    """The schedule from the seed, but for marks that only the user's simulator could give again."""

    def __init__(self, plan: Plan, trace: Trace) -> None:
        self._schedule = plan.schedule(adversary=not plan.has_hidden_marks)
        self._marks = chain(trace.marks(), repeat(0)) if plan.has_hidden_marks else None

    @property
    def now(self) -> int:
        return self._schedule.now

    def draw(self, count: int) -> Block:
        block = self._schedule.draw(count)
        if self._marks is None:
            return block
        return replace(block, marks=np.fromiter(islice(self._marks, len(block)), np.uint8))


class _Playback(Execution):
    """An execution whose commits come from the trace."""

    def __init__(self, plan: Plan, trace: Trace) -> None:
        def foresight(now: int, lookout: Lookout, candidates: int) -> bool:
            # Playing on takes the simulator, so what that showed is believed.
            return (now, candidates) in trace.waits

        super().__init__(plan, _RecordedEngine(plan, trace), _Redrawn(plan, trace).draw, foresight)
        self._trace = trace

    def audit_block(self, block: Block) -> None:
        try:
            super().audit_block(block)
        except InputError:
            raise
        except MALFORMED as error:
            raise InputError(f"{self._trace.path} has a malformed record: {error!r}") from None


class _RecordedEngine(Engine):
    """Hands out the recorded commits, once it has checked that the schedule allows them."""

    max_block = 1 << 15

    def __init__(self, plan: Plan, trace: Trace) -> None:
        self._model, self._commits = plan.system.model, trace.commits()
        self._next: Commit | None = None
        self._last = 0, 1

    def play(self, block: Block) -> list[Commit]:
        commits = []
        while commit := self._next or next(self._commits, None):
            self._next = commit
            if commit.encounter > block.end:
                break
            self._check(commit, block)
            commits.append(commit)
            self._next = None
        return commits

    def _check(self, commit: Commit, block: Block) -> None:
        """The commit must come from an agent to which the schedule delivered something."""
        row = commit.encounter - block.start - 1
        if row >= 0:
            pair = block.starters.item(row), block.reactors.item(row)
            side = int(commit.agent == pair[1])
            is_pair = (commit.agent, commit.partner) == (pair[side], pair[1 - side])
            delivered = self._model.deliveries(block.marks.item(row))[side] is not NOTHING
            if is_pair and delivered and (commit.encounter, side) > self._last:
                self._last = commit.encounter, side
                return
        raise Disagreement(
            f"the trace has a step of agent {commit.agent} at encounter {commit.encounter}, "
            "for which the schedule has no place"
        )


def _difference(found: Tally, saved: Tally) -> str:
    key = next(key for key in Tally.__slots__ if getattr(found, key) != getattr(saved, key))
    if key == "mix":
        return f"by encounter {saved.encounters:,}, the changes of state are not those saved"
    return (
        f"by encounter {saved.encounters:,}, the trace counts {getattr(saved, key):,} "
        f"{key.replace('_', ' ')}, and going through the run gives {getattr(found, key):,}"
    )
