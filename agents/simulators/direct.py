"""No simulator at all: the baseline that shows what omissions do to a bare protocol."""

import msgpack

from popemu.agents.events import STARTER, Event, Read, State
from popemu.agents.simulator import Simulator, Step


class Direct(Simulator[State]):
    """Unprotected: each agent applies its half when it reads."""

    label = "direct"
    sound_in = ("TW",)
    is_unprotected = True
    meets_its_partner = keeps_its_contract = coins_only_draw = True

    def initial(self, q: State, leader: bool, uid: int | None) -> State:
        return q

    def step(self, local: State, event: Event) -> Step[State]:
        if type(event) is not Read:
            return local, None
        pair = (local, event.partner) if event.role is STARTER else (event.partner, local)
        draw = self.protocol.draw(pair[0], pair[1], event.coin)
        half = self.protocol.half(event.role, local, event.partner, draw)
        return half.after, half

    def simulated(self, local: State) -> State:
        return local

    def pack(self, local: State) -> bytes:
        message: bytes = msgpack.packb(local)
        return message

    def unpack(self, message: bytes) -> State:
        local: State = msgpack.unpackb(message)
        return local
