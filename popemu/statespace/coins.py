"""Which coins make a difference to one encounter, for a simulator that may do anything with them.

The step is given a stand-in for the coin, which can only be compared with numbers, as
`Protocol.draw` does. The numbers cut the coins into ranges, and one coin stands for each range. A
step that does anything else with the stand-in, or keeps it, uses the coin's raw value.
"""

import math
from typing import Any, NoReturn

from popemu.agents.events import COINS, REACTOR, STARTER
from popemu.network.system import System, event_for

# Tried where the raw value is used: the small remainders, both ends, and two mixed patterns.
SAMPLES = (0, 1, 2, 3, 4, 5, 0x5A17C3E6, COINS // 2, 0xC96E2B3D, COINS - 1)
_USES = (
    "eq ne hash bool repr str format int index float neg pos abs invert round getattr reduce_ex "
    "add sub mul truediv floordiv mod divmod pow lshift rshift and or xor "
    "radd rsub rmul rtruediv rfloordiv rmod rdivmod rpow rlshift rrshift rand ror rxor"
)


class _StandIn:
    """Compares as `coin` does, and notes what it is compared with."""

    def __init__(self, coin: int) -> None:
        self.coin, self.bounds, self.is_used = coin, set[int](), False

    def __lt__(self, number: float) -> bool:
        self.bounds.add(math.ceil(number))
        return self.coin < number

    def __le__(self, number: float) -> bool:
        return self < math.floor(number) + 1

    def __ge__(self, number: float) -> bool:
        return not self < number

    def __gt__(self, number: float) -> bool:
        return not self <= number

    def use(self, *_: object) -> NoReturn:
        # Noted too, in case the simulator catches the error.
        self.is_used = True
        raise TypeError("the coin's raw value is used")


for _use in _USES.split():
    setattr(_StandIn, f"__{_use}__", _StandIn.use)


def bounds_met(
    system: System, starter: Any, reactor: Any, mark: int, coin: int, steps: Any
) -> set[int] | None:
    """The coins at which this encounter may go another way; None if that cannot be known.

    `steps` are what `System.meet` gives for the same arguments.
    """
    stand_in: Any = _StandIn(coin)
    sides = (STARTER, starter, reactor), (REACTOR, reactor, starter)
    try:
        for (role, me, partner), delivery, step in zip(
            sides, system.model.deliveries(mark), steps, strict=True
        ):
            event = event_for(delivery, role, partner, stand_in)
            if event is not None and system.simulator.step(me, event) != step:
                return None
    except Exception:
        return None
    return None if stand_in.is_used else {b for b in stand_in.bounds if 0 < b < COINS}
