"""Theorem 3: with unique IDs, the handshake alone simulates in every model."""

from popemu.agents.events import State
from popemu.agents.handshake import Agent, Handshake


class Ids(Handshake):
    """The handshake, with each agent's index as its name."""

    label = "ids"
    theorem = 3
    sound_in = ("TW", "T1", "T2", "T3", "IT", "IO", "I1", "I2", "I3", "I4")
    needs_ids = only_reacts = True
    meets_its_partner = keeps_its_contract = coins_only_draw = declares_idle = has_lean = True

    def initial(self, q: State, leader: bool, uid: int | None) -> Agent:
        return Agent(q, uid)
