"""The audit of a run that has counts, and no agents."""

import hashlib
import json
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from popemu.agents.events import State
from popemu.auditing.auditor import Auditor
from popemu.auditing.history import MAX_SAMPLES, History
from popemu.auditing.monotony import is_monotone
from popemu.auditing.tally import Tally
from popemu.scenarios.plan import Plan

MONOTONE = (
    "the `always` conditions were checked between batches of encounters, which misses nothing, "
    "since each bounds a sum that can move only one way"
)
OWN_SEEDS = "a seed repeats on the counts engine, but gives another run than on the other engines"
BETWEEN_BATCHES = (
    "the `always` conditions were checked only between batches of encounters, so a failure within "
    "a batch is seen at its end, or not at all if the condition holds again by then"
)


class CountsAuditor(Auditor):
    """Judges goals and conditions on the counts that it is shown, which stand for the witness."""

    def __init__(self, plan: Plan) -> None:
        nobody = replace(
            plan,
            system=replace(plan.system, population=[]),
            expectations=replace(plan.expectations, always=[]),
            recorded=None,
        )
        super().__init__(nobody, lambda states, limit: True, lambda now, lookout, kinds: False)
        self.plan, self._ended = plan, None
        # Little happens in less than a unit of parallel time.
        self.history = History(stride=max(1, 2 * plan.system.n // MAX_SAMPLES))
        # Whether `always` went unchecked inside some batch.
        self._has_gaps = False
        self.observe(plan.system.counts, Tally(), 0)

    def observe(self, counts: Mapping[State, int], tally: Tally, changes: int) -> None:
        """Judge the run as it now stands. It must be shown when a sample is due."""
        now, tally.mix = tally.encounters, self.tally.mix
        self.tally, self.matcher.changes, self._has_moved = tally, changes, True
        self.matcher.witness.counts = Counter(counts)
        self.seen.update(counts)
        if now == self.history.due:
            self._sample(now)
            for state, count in counts.items():
                tally.stir(now, count, state)
        self.expect(self.plan.expectations.always, now, ())
        self.judge(now)

    def close(self) -> None:
        """A state may have come and gone unseen, but then δ was asked about it."""
        if self.plan.scenario.protocol.python is not None:
            self.seen.update(state for pair in self.plan.protocol.known for state in pair)

    def note_batch(self) -> None:
        """Some encounters were played as a batch, inside which the counts were not observed."""
        self._has_gaps = bool(self.plan.expectations.always)

    def remarks(self) -> tuple[list[str], list[str]]:
        """The result's notes and further warnings."""
        if not self._has_gaps:
            return [OWN_SEEDS], []
        if not self.violations and is_monotone(self.plan):
            return [OWN_SEEDS, MONOTONE], []
        return [OWN_SEEDS], [BETWEEN_BATCHES]

    def digest(self, counts: Mapping[str, int]) -> str:
        """The digest of a run that ends with these counts. JSON, since integers pass 64 bits."""
        tally = self.tally
        counters = tally.mix, tally.encounters, tally.omissions, tally.simulated, tally.torn
        facts = "counts", counters, self.matcher.changes, sorted(counts.items())
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:32]
