"""The agents' places, and which connection holds each. Agents are interchangeable."""

import os
from collections import deque
from dataclasses import dataclass, field
from typing import Any

from popemu.network.faults import Fault
from popemu.network.processes import wire
from popemu.network.processes.host import Host
from popemu.network.processes.router import Peer, Router


@dataclass(slots=True, eq=False)
class Seat:
    """One agent's place: the connection that holds it, and what is awaited from it."""

    agent: int
    # The secret by which its process is known again on a new connection.
    token: bytes | None = None
    key: str = ""
    peer: Peer | None = None
    ready: bool = False
    # Whether the process is known to hold the agent's last committed state.
    in_sync: bool = False
    ticket: int = 0
    # How many deliveries are out under that ticket, and since when an answer has been awaited.
    out: int = 0
    since: float = 0.0
    # Processes lost since its last answer, and how the latest ended.
    losses: int = 0
    fate: str = "never arrived"
    # Whether we ordered the death that comes next.
    kill_ordered: bool = False
    # Whether to send one delivery at a time, so that a failure is pinned to its encounter.
    single_step: bool = False
    faults: deque[Fault] = field(default_factory=deque)


class Seating:
    """Gives places to the connections that say hello, and takes them back from lost ones."""

    def __init__(self, n: int, host: Host, router: Router, log: Any) -> None:
        self.seats = [Seat(agent) for agent in range(n)]
        self.by_peer: dict[Peer, Seat] = {}
        self._host, self._router, self._log = host, router, log
        self._by_token: dict[bytes, Seat] = {}
        self._spares: set[Peer] = set()
        for seat in self.seats if host.starts_agents else ():
            self.respawn(seat)

    def respawn(self, seat: Seat) -> None:
        """Have the host start a new process for this place."""
        self._assign(seat, os.urandom(16))
        self._host.spawn(seat.agent, seat.token or b"")

    def greet(
        self, peer: Peer, version: object = None, token: object = None, features: object = ()
    ) -> None:
        """Answer a hello with a place, or with the reason that there is none."""
        if version != wire.VERSION:
            text = f"wire version {version!r:.20} is not spoken here; use version {wire.VERSION}"
            return self._router.refuse(peer, "version", text)
        if not isinstance(token, bytes) or not 8 <= len(token) <= 64:
            return self._router.refuse(peer, "malformed", "hello needs a token of 8 to 64 bytes")
        config, offered = self._host.config or {}, features if isinstance(features, tuple) else ()
        for feature in wire.FEATURES:
            # An agent ignores a key that it does not know, and would play some other run.
            if config.get(feature) and feature not in offered:
                text = (
                    f"this run has simulator.{feature} = true, and the agent's hello does not "
                    f"list {feature!r}; upgrade the agent, or run without simulator.{feature}"
                )
                return self._router.refuse(peer, "feature", text)
        seat = self.by_peer.get(peer)
        if seat is not None and seat.token == token:
            # Only an idle agent, which must hear something or it will give up.
            self._router.send(peer, wire.PING)
            return None
        known = self._by_token.get(token)
        if seat is not None or (known is not None and known.key != peer.key):
            return self._router.refuse(peer, "identity", "that identity is another agent's")
        seat = known or self._vacancy()
        if seat is None:
            return self._turn_away(peer)
        self._release(seat)
        self._assign(seat, token)
        seat.peer, seat.key, self.by_peer[peer] = peer, peer.key, seat
        self._router.send(peer, wire.SEAT, seat.agent, self._host.config)
        if not self._host.starts_agents:
            self._log.info("agent seated", agent=seat.agent, peer=peer.routing_id.hex())
        return None

    def send(self, seat: Seat, *message: object) -> bool:
        """Returns whether the place has a connection to send to. If not, it is freed."""
        if seat.peer is not None and self._router.send(seat.peer, *message):
            return True
        if self._host.starts_agents:
            self._release(seat)  # The host is about to say how it died.
        elif seat.peer is not None:
            self.lose(seat, "lost its connection")
        return False

    def probe(self) -> None:
        """Find the connections that have closed."""
        for seat in list(self.by_peer.values()):
            self.send(seat, wire.PING)

    def lose(self, seat: Seat, fate: str) -> None:
        """Free the place of a process that has ended or gone, and note how."""
        self._log.warning("agent lost", agent=seat.agent, cause=fate, ordered=seat.kill_ordered)
        if not seat.kill_ordered:
            seat.losses, seat.single_step = seat.losses + 1, True
        seat.fate, seat.kill_ordered = fate, False
        self._release(seat)

    def _release(self, seat: Seat) -> None:
        if seat.peer is not None:
            del self.by_peer[seat.peer]
        seat.peer, seat.ready, seat.in_sync, seat.out = None, False, False, 0

    def _assign(self, seat: Seat, token: bytes) -> None:
        self._by_token.pop(seat.token or b"", None)
        seat.token, self._by_token[token] = token, seat

    def _vacancy(self) -> Seat | None:
        if self._host.starts_agents:
            return None
        if len(self.by_peer) == len(self.seats):
            self.probe()
        return next((seat for seat in self.seats if seat.peer is None), None)

    def _turn_away(self, peer: Peer) -> None:
        text = f"all {len(self.seats)} places are taken: one agent too many"
        if peer in self._spares:
            self._router.send(peer, wire.REFUSED, wire.FULL, text)
            return
        if len(self._spares) < 10_000:
            self._spares.add(peer)
        self._router.refuse(peer, wire.FULL, text)

    def dismiss(self) -> None:
        """Tell every connection that the run is over."""
        for peer in (*self.by_peer, *self._spares):
            self._router.send(peer, wire.BYE)
