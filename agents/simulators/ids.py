"""Theorem 3: with unique IDs, the handshake alone simulates in every model."""

from popemu.agents.events import State
from popemu.agents.handshake import Agent, Handshake
from popemu.agents.simulator import Name


class Ids(Handshake):
    """The handshake, with each agent's index as its name."""

    label = "ids"
    theorem = 3
    sound_in = ("TW", "T1", "T2", "T3", "IT", "IO", "I1", "I2", "I3", "I4")
    needs_ids = True
    meets_its_partner = keeps_its_contract = coins_only_draw = True
    only_reacts = True

    def initial(self, q: State, leader: bool, uid: int | None) -> Agent:
        return Agent(q, uid)

    def awaits(self, local: Agent) -> Name | None:
        return local.peer
