"""The configurations at which `run` would reach its goal, and judge `finally`."""

from collections.abc import Sequence

from popemu.auditing.conditions import first_failure
from popemu.scenarios.expressions import Condition
from popemu.statespace.space import Space


class Goal:
    """A goal that is reached stays so. So a run ends on the one step that first reaches it."""

    def __init__(self, space: Space) -> None:
        self._space, self._goal = space, space.plan.goal
        self._expectations = space.plan.expectations
        self._has_conditions = bool(self._expectations.at_goal or self._expectations.once_settled)

    def fails_on_arrival(
        self, before: Sequence[int] | None, after: Sequence[int]
    ) -> Condition | None:
        """The condition that fails, if this step reaches the goal. At first, `before` is None."""
        if not self._has_conditions or (conditions := self._due(after)) is None:
            return None
        failure = first_failure(conditions, self._space.counts(after))
        if failure is None or (before is not None and self._due(before) is not None):
            return None
        return failure[0]

    def _due(self, cells: Sequence[int]) -> list[Condition] | None:
        """The conditions that a run would judge here; None if it would play on."""
        space, debts = self._space, self._space.debts(cells)
        if self._goal == "limit" or (debts and self._goal == "silent"):
            return None
        counts = space.counts(cells)
        if not debts and space.settling.active_pair(counts) is None:
            return [*self._expectations.at_goal, *self._expectations.once_settled]
        if self._goal == "silent":
            return None
        agreed = space.settling.agreement([*counts, *(debt.before for debt in debts)])
        is_lasting = agreed is not None and space.settling.is_stable(counts)
        expectations = self._expectations
        return [*expectations.at_goal, *expectations.at_consensus] if is_lasting else None
