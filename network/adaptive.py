"""The adaptive adversary, which spends its omissions only on encounters that would do something.

It foresees that on its own copy of the agents, so its schedule, too, depends on nothing but the
scenario and the seed.
"""

from popemu.network.adversary import Adversary, Omitter
from popemu.network.block import Block, Marks
from popemu.network.models import Mark
from popemu.network.system import System


class AdaptiveOmitter(Omitter):
    """Plays each encounter ahead, and omits it only if that takes a step away."""

    def __init__(self, adversary: Adversary, system: System, seed: int) -> None:
        super().__init__(adversary, system, seed)
        self._system = system
        self._locals = list(system.initial_locals())
        self._blind = False

    def mark(self, block: Block, rate: float) -> Marks:
        if not len(self.choices):
            return block.marks
        proposed = self.propose(block, rate).tolist()
        marks = block.marks.copy()
        budget = len(block) if self.budget is None else self.budget
        leader_budget = len(block) if self.leader_budget is None else self.leader_budget
        for index, (_, starter, reactor, mark, coin) in enumerate(block.rows()):
            if self._blind:
                break
            at_leader = self.leader in (starter, reactor)
            may_hit = budget > 0 and (leader_budget > 0 or not at_leader)
            try:
                hit = self._play(starter, reactor, mark, coin, proposed[index] if may_hit else 0)
            except Exception:
                # The agent itself fails at this encounter, and its engine says how.
                self._blind = True
                break
            if hit:
                marks[index] = hit
                budget -= 1
                if at_leader:
                    leader_budget -= 1
        return marks

    def _play(self, starter: int, reactor: int, mark: int, coin: int, proposed: int) -> int:
        """Play one encounter on the copy, and return the omission put on it, if any."""
        before = self._locals[starter], self._locals[reactor]
        after = self._system.meet(*before, mark, coin)
        hit: int = Mark.CLEAN
        for choice in (proposed, *self.choices.tolist()) if proposed else ():
            spoilt = self._system.meet(*before, choice, coin)
            undone = (
                a != b and a != (old, None) for a, b, old in zip(after, spoilt, before, strict=True)
            )
            if any(undone):
                hit, after = choice, spoilt
                break
        (self._locals[starter], _), (self._locals[reactor], _) = after
        return hit
