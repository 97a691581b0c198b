"""What a run comes to."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError
from popemu.agents.events import State, text_of
from popemu.agents.reactions import time_heading
from popemu.agents.spelling import quote
from popemu.auditing.auditor import Auditor
from popemu.auditing.counted import CountsAuditor
from popemu.auditing.history import Sample
from popemu.auditing.verdict import OK, conclude
from popemu.results.facts import RunFacts
from popemu.results.summary import summarize
from popemu.scenarios.plan import Plan

VERSION = 1


class Result(RunFacts):
    """What `run`, `audit`, `replay` and `resume` return. It is true only if the verdict is "ok".

    Each key of `result.json` is an attribute. The main ones are:

    - `verdict`: "ok", "violated" or "inconclusive"; `violations`, `unsettled` and `warnings` say
      why, and `ended` says what stopped the run.
    - `encounters` and `omissions` count what happened on the network. `simulated` counts the
      interactions that came of it, and `changes` those that changed a state. With
      `expect.witness = false`, `torn` counts those that only one of two agents carried out.
    - `states`, `counts` and `consensus` give the final states as text, and `names` the names.
      `labels` has each agent's label in the scheduler's file, or is None. The counts engine has
      no agents, so there `states` and `names` are None too.
    - `digest` is equal for equal executions, and `out` is the run folder, if there is one.

    Printed, it is the summary. In a notebook it also shows the plots.
    """

    def as_dict(self) -> dict[str, Any]:
        """The object in `result.json`."""
        keys = {f.name: getattr(self, f.name) for f in fields(self) if f.init}
        keys["violations"] = [violation.as_dict() for violation in self.violations]
        if self.names is not None:
            keys["names"] = [list(name) if type(name) is tuple else name for name in self.names]
        return {"version": VERSION, **keys, "out": self.out and str(self.out)}

    @property
    def values(self) -> list[Any]:
        """The final states as the protocol's own Python objects, where `states` has their text."""
        if self.states is None:
            raise InputError("the counts engine keeps no agents, so it has no values; see counts")
        return [self.plan.protocol.decode(state) for state in self._finals]

    def history(self) -> Any:
        """Counts of witness states at evenly spaced encounters, as a pandas DataFrame.

        For ppsim's reactions, the column "time" has their time.
        """
        try:
            import pandas
        except ImportError:
            raise InputError(
                "history() needs pandas; install it with: pip install pandas"
            ) from None
        index = pandas.Index([sample.encounter for sample in self.samples], name="encounter")
        frame = pandas.DataFrame([sample.counts for sample in self.samples], index=index)
        frame = frame.fillna(0).astype(int)
        if pace := self.plan.protocol.pace:
            frame.insert(0, time_heading(frame.columns), index / (pace * self.agents))
        return frame

    def plot(self, ax: Any = None, *, kind: str = "states", time: str = "encounters") -> Any:
        """Draw the run on Matplotlib axes, and return them.

        Args:
            ax: the axes to draw on; by default those of a new figure.
            kind: "states" (how many agents are in each, over time) or "diagram" (step by step).
            time: "encounters", "parallel" (encounters per agent) or "reactions" (ppsim's time).
        """
        from popemu.reports.figures import plot_run

        return plot_run(self, ax, kind, time)

    def check(self) -> None:
        """For tests: raise `AssertionError` with the summary unless the verdict is "ok"."""
        __tracebackhide__ = True
        if not self:
            raise AssertionError(str(self))

    def __bool__(self) -> bool:
        return self.verdict == OK

    def __repr__(self) -> str:
        return summarize(self)

    def _repr_html_(self) -> str:
        from popemu.reports.pages import notebook_view

        return notebook_view(self)


def result_of(
    auditor: Auditor,
    engine: str,
    engine_title: str,
    seconds: float,
    out: Path | None,
    deliveries: int | None = None,
) -> Result:
    """Conclude an audit that has ended."""
    plan, tally = auditor.plan, auditor.tally
    verdict, unsettled, warnings = conclude(auditor)
    witness, now = auditor.matcher.witness, tally.encounters
    samples = [sample for sample in auditor.history.samples if sample.encounter < now]
    samples.append(Sample(now, auditor.named, tally.simulated, witness.counts))
    label = state_texts(auditor.seen.union(*(sample.counts for sample in samples)))
    states = [label[state] for state in auditor.states]
    has_answer = plan.protocol.has_output or plan.goal == "consensus"
    result = Result(
        verdict=verdict,
        violations=sorted(auditor.violations.values(), key=lambda found: found.encounter),
        ended=ending_of(plan, auditor.ended),
        unsettled=unsettled,
        warnings=warnings,
        model=plan.system.model.name,
        simulator=plan.simulator_name,
        engine=engine,
        seed=plan.context.seed,
        agents=plan.system.n,
        encounters=now,
        omissions=tally.omissions,
        leader_omissions=tally.leader_omissions,
        apart=tally.apart,
        useful=tally.useful,
        simulated=tally.simulated,
        changes=auditor.matcher.changes,
        debts=len(witness.debts),
        named_at=auditor.named_at if auditor.named == plan.system.n else None,
        consensus=auditor.agreement if has_answer and auditor.ended != "failed" else None,
        counts=dict(sorted(Counter(states).items())),
        seconds=round(seconds, 6),
        out=out,
        digest=tally.digest(states, auditor.names) if states else "",
        states=states,
        names=auditor.names,
        deliveries=deliveries,
        torn=None if plan.seeks_witness else tally.torn,
        labels=None if plan.context.labels is None else list(plan.context.labels),
    )
    if isinstance(auditor, CountsAuditor):
        result.counts = dict(sorted((label[q], count) for q, count in witness.counts.items()))
        result.digest = auditor.digest(result.counts)
        result.states = result.names = result.leader_omissions = None
        result.notes, doubts = auditor.remarks()
        result.warnings += doubts
    result._final_counts = witness.counts
    result.plan, result.engine_title, result._finals = plan, engine_title, auditor.states
    result.samples = [
        sample._replace(counts={label[q]: count for q, count in sample.counts.items()})
        for sample in samples
    ]
    return result


def ending_of(plan: Plan, ended: str | None) -> str:
    """`Result.ended`. To an audit, both limits are a number of encounters."""
    return plan.limit_key if ended == "max_encounters" else ended or "interrupted"


def state_texts(states: Iterable[State]) -> dict[State, str]:
    """The text of each state. The string "1" gets quotes if the number 1 is a state too."""
    texts = {state: text_of(state) for state in states}
    taken = {text for state, text in texts.items() if not isinstance(state, str)}
    return {q: quote(text) if q in taken else text for q, text in texts.items()}
