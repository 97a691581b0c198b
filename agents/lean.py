"""The lean handshake's choice: what a free agent does about a starter that is not asking.

It is our own addition to the paper. An interaction that changes nobody is left out, and one that
changes a single agent is taken by that agent alone. That is safe because only an asking agent can
owe a half, so the state that was read is the starter's state in the two-way run too.
"""

from enum import IntEnum

from popemu.agents.events import State
from popemu.agents.protocol import Protocol


class Move(IntEnum):
    """Ignore the starter, take one half alone as a whole interaction, or ask if both are free."""

    IGNORE = 0
    ASK = 1
    REACT = 2
    START = 3


IGNORE, ASK, REACT, START = Move
_MAX_KNOWN = 1 << 16


class Moves:
    """`lean_move` for one protocol, remembered."""

    def __init__(self, protocol: Protocol) -> None:
        self._protocol = protocol
        self._known: dict[tuple[State, State], Move] = {}

    def get(self, mine: State, theirs: State) -> Move:
        """The move of an agent in state `mine` that reads one in `theirs`."""
        move = self._known.get((mine, theirs))
        if move is None:
            if len(self._known) >= _MAX_KNOWN:
                self._known.clear()
            move = self._known[mine, theirs] = lean_move(self._protocol, mine, theirs)
        return move


def lean_move(protocol: Protocol, mine: State, theirs: State) -> Move:
    """The move of an agent in state `mine` that reads one in `theirs`. It asks δ both ways."""
    # Each is a set of (my new state, its new state).
    met = {(o.reactor, o.starter) for o in protocol.outcomes(theirs, mine)}
    mirror = {(o.starter, o.reactor) for o in protocol.outcomes(mine, theirs)}
    met_me, mirror_me = (any(me != mine for me, _ in rule) for rule in (met, mirror))
    met_it, mirror_it = (any(it != theirs for _, it in rule) for rule in (met, mirror))
    are_twins = met == mirror
    if met_me and not met_it:
        return REACT
    if not met_me and mirror_me and not mirror_it:
        return START
    if met_me:
        # Either twin does all that the other can, so only one of the two agents need ask.
        return IGNORE if are_twins and _bytes(mine) > _bytes(theirs) else ASK
    # Unless the mirror moves it too, it takes this rule alone when it reads me.
    return ASK if met_it and mirror_it and not are_twins else IGNORE


def _bytes(state: State) -> bytes:
    return state.encode(errors="surrogatepass") if isinstance(state, str) else state
