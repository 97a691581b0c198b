"""Which deliveries an engine makes: all of them, or only those that are needed; and how many."""

from bisect import bisect_right

import numpy as np

from popemu.agents.agent import has_idle_events
from popemu.network.block import Block
from popemu.network.engine_options import ALL, ALL_AT_FIRST, NEEDED
from popemu.network.models import NOTHING
from popemu.network.system import System


class Delivering:
    """Cuts each block where the skipping of idle deliveries begins, and counts those made."""

    def __init__(self, system: System, mode: str) -> None:
        # The last encounter whose deliveries are all made.
        self.all_until: float = {ALL: np.inf, NEEDED: 0}.get(mode, ALL_AT_FIRST)
        if not has_idle_events(system.simulator):
            self.all_until = np.inf
        # For each needed delivery of the latest block, its encounter. The engine adds them.
        self.made: list[int] = []
        cells = (cell or () for cell in system.model.cells)
        self._by_mark = np.array([len(cell) - cell.count(NOTHING) for cell in cells])

    def split(self, block: Block) -> tuple[Block, Block]:
        """Begin a block: its part with every delivery, and then the rest. Either may be empty."""
        self.made.clear()
        cut = int(min(max(self.all_until, block.start), block.end))
        return block.until(cut), block.after(cut)

    def count(self, audited: Block) -> int:
        """The deliveries in this first part of the latest block."""
        whole = audited.marks[: int(max(0, min(self.all_until - audited.start, len(audited))))]
        return int(self._by_mark[whole].sum()) + bisect_right(self.made, audited.end)
