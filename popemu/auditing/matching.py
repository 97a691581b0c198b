"""Fitting each half that changes a state into the witness."""

from collections.abc import Callable, Sequence

from popemu.agents.events import State, text_of
from popemu.auditing.halves import describe_half
from popemu.auditing.rematching import MAX_WINDOW, GaveUp, rematch
from popemu.auditing.violation import UNMATCHED, Violation
from popemu.auditing.witness import Change, Interaction, Witness, placements


class Matcher:
    """Takes the physical partner if it fits, else any that does, and never looks back."""

    def __init__(self, states: Sequence[State], on_change: Callable[[Interaction], None]) -> None:
        self.witness = Witness(states)
        self.changes = 0
        # Told of each interaction once no second thought can undo it.
        self.on_final: Callable[[Interaction], None] | None = None
        self._on_change = on_change

    def place(self, change: Change) -> Violation | None:
        """Fit a change into the witness, or say why it has no place there."""
        witness, agent = self.witness, change.agent
        debt = witness.debts.get(agent)
        for partner in placements(change, debt, witness.free):
            if partner is None:
                witness.pay(agent)
            else:
                self._interact(change, partner)
            return None
        if debt is None:
            reason = f"no other agent is free in {text_of(change.half.partner)} to be that partner"
        else:
            reason = f"it still owes {describe_half(debt)}"
        message = f"agent {agent} took {describe_half(change.half)}, but {reason}"
        return Violation(UNMATCHED, change.encounter, (agent, change.physical), message)

    def force(self, agent: int, state: State) -> None:
        """Follow an agent past a violation."""
        self.witness.force(agent, state)

    def restart(self, witness: Witness, changes: int) -> None:
        """Go on from a witness that was built elsewhere, in this many interactions."""
        self.witness, self.changes = witness, changes

    def flush(self) -> None:
        """Make the witness so far final."""

    def _interact(self, change: Change, partner: int) -> None:
        step = self.witness.interact(
            change.encounter, change.agent, change.half, partner, change.other
        )
        self.changes += 1
        self._on_change(step)
        self._record(step)

    def _record(self, step: Interaction) -> None:
        if self.on_final is not None:
            self.on_final(step)


class Rematcher(Matcher):
    """For a user's simulator: when stuck, it tries the other partners. May raise `GaveUp`."""

    def __init__(self, states: Sequence[State], on_change: Callable[[Interaction], None]) -> None:
        super().__init__(states, on_change)
        self._changes: list[Change] = []
        self._tentative: list[Interaction] = []
        # Whether `_changes` goes back to a moment with no debt.
        self._whole = True
        self._violated = False

    def place(self, change: Change) -> Violation | None:
        self._changes.append(change)
        violation = super().place(change)
        if violation is not None and not self._violated:
            if not self._whole:
                raise GaveUp
            if self._think_again():
                violation = None
        if not self.witness.debts or len(self._changes) > MAX_WINDOW:
            self.flush()
        return violation

    def force(self, agent: int, state: State) -> None:
        super().force(agent, state)
        self._violated = True

    def flush(self) -> None:
        for step in self._tentative:
            super()._record(step)
        self._changes, self._tentative = [], []
        self._whole = not self.witness.debts

    def _record(self, step: Interaction) -> None:
        self._tentative.append(step)

    def _think_again(self) -> bool:
        witness = self.witness
        states = [witness.debts[a].before if q is None else q for a, q in enumerate(witness.free)]
        for change in reversed(self._changes):
            states[change.agent] = change.half.before
        partners = rematch(states, self._changes)
        if partners is None:
            return False
        self.changes -= len(self._tentative)
        self.witness, self._tentative = Witness(states), []
        for change, partner in zip(self._changes, partners, strict=True):
            if partner is None:
                self.witness.pay(change.agent)
            else:
                self._interact(change, partner)
        return True
