"""Fitting each half that changes a state into the witness."""

from collections.abc import Callable, Sequence

from popemu.agents.events import State, text_of
from popemu.auditing.halves import describe_half
from popemu.auditing.violation import UNMATCHED, Violation
from popemu.auditing.witness import Change, Interaction, Witness, placements


class Matcher:
    """For a simulator that meets its partner: takes the first placement, and never looks back.

    `on_change` is called with each interaction, just after the witness has taken it.
    """

    def __init__(self, states: Sequence[State], on_change: Callable[[Interaction], None]) -> None:
        self.witness = Witness(states)
        self.changes = 0
        # Told of each interaction once no second thought can undo it.
        self.on_final: Callable[[Interaction], None] | None = None
        self._on_change = on_change

    def place(self, change: Change) -> Violation | None:
        """Fit a change into the witness, or say why it has no place there."""
        if self._place_at_once(change):
            return None
        debt = self.witness.debts.get(change.agent)
        if debt is None:
            reason = f"no other agent is free in {text_of(change.half.partner)} to be that partner"
        else:
            reason = f"it still owes {describe_half(debt)}"
        message = f"agent {change.agent} took {describe_half(change.half)}, but {reason}"
        return Violation(UNMATCHED, change.encounter, (change.agent, change.physical), message)

    def force(self, agent: int, state: State) -> None:
        """Follow an agent past a violation."""
        self.witness.force(agent, state)

    def restart(self, witness: Witness, changes: int) -> None:
        """Go on from a witness that was built elsewhere, in this many interactions."""
        self.witness, self.changes = witness, changes

    def flush(self) -> None:
        """Make the witness so far final."""

    def announce(self, change: Change, partner: int) -> None:
        """Count an interaction that the witness has taken for good, and tell those who listen."""
        self.changes += 1
        step = change.with_partner(partner, change.encounter)
        self._on_change(step)
        if self.on_final is not None:
            self.on_final(step)

    def _place_at_once(self, change: Change) -> bool:
        witness = self.witness
        for partner in placements(change, witness.debts.get(change.agent), witness.free):
            if partner is None:
                self._pay(change)
            else:
                self._interact(change, partner)
            return True
        return False

    def _pay(self, change: Change) -> None:
        self.witness.pay(change.agent)

    def _interact(self, change: Change, partner: int) -> None:
        self.witness.interact(change, partner)
        self.announce(change, partner)
