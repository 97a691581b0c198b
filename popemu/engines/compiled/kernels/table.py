"""Which simulators have a kernel. A subclass has none, since it may step differently."""

from collections.abc import Callable
from typing import Any, NamedTuple

from popemu.agents.simulator import Name, Simulator
from popemu.agents.simulators.arrays import Arrays
from popemu.agents.simulators.counter import Counter
from popemu.agents.simulators.direct import Direct
from popemu.agents.simulators.ids import Ids
from popemu.agents.simulators.locks import Locks
from popemu.agents.simulators.token import Token
from popemu.engines.compiled.agent_arrays import AgentArrays, Rows, StepReport
from popemu.engines.compiled.kernels import arrays, counter, direct, handshake, locks, token
from popemu.network.system import System


class Kernel(NamedTuple):
    """One simulator on the compiled engine."""

    start: Callable[[System], Rows]
    # Plays (starter, reactor, what each is delivered, coin), and reports the two steps.
    meet: Callable[[AgentArrays, int, int, int, int, int], tuple[StepReport, StepReport]]
    # A shortcut on (starter, reactor, leader): false only if the encounter would do nothing.
    may_act: Callable[[AgentArrays, int, int, int], bool]
    # A kernel's names are numbers. This gives the simulator's own.
    name: Callable[[AgentArrays, int], Name] = lambda _, number: number


KERNELS: dict[type[Simulator[Any]], Kernel] = {
    Direct: Kernel(direct.start, direct.meet, direct.may_act),
    Token: Kernel(token.start, token.meet, token.may_act),
    Ids: Kernel(handshake.start, handshake.meet, handshake.may_act),
    Counter: Kernel(counter.start, counter.meet, handshake.may_act),
    Locks: Kernel(locks.start, locks.meet, handshake.may_act),
    Arrays: Kernel(arrays.start, arrays.meet, handshake.may_act, arrays.readings_of),
}
