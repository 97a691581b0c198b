"""The scheduler's socket: who may connect, and which frames are worth reading."""

import logging
from collections import Counter
from typing import Any

import zmq
from zmq.utils.monitor import parse_monitor_message

from popemu.agents.errors import EmulationError
from popemu.network.processes import wire
from popemu.network.processes.inbox import Inbox, Peer
from popemu.network.processes.security import Credentials, keep_alive

__all__ = ["Peer", "Router"]

_DOMAIN = "popemu"
# Plain integers: combining pyzmq's enums costs more than sending.
_NOW, _MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_NO_HANDSHAKE = zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL


class Router:
    """One ROUTER socket, which passes on only well-formed messages from allowed peers."""

    def __init__(
        self, address: str, n: int, log: Any, credentials: Credentials | None = None
    ) -> None:
        self._log, self._refusals = log, Counter[str]()
        self._context = zmq.Context()
        self._socket = socket = self._context.socket(zmq.ROUTER)
        socket.router_mandatory, socket.linger, socket.backlog = 1, 0, n + 128
        # Frames up to this size are refused by us, with a reason; libzmq hangs up on larger ones.
        socket.maxmsgsize = 4 * wire.MAX_FRAME
        socket.rcvhwm = 64
        keep_alive(socket, address)
        self._inbox = Inbox(socket, n, credentials is not None)
        self._authenticator: Any = None
        self._monitor: zmq.Socket[bytes] | None = None
        try:
            if credentials is not None:
                self._secure(credentials)
            if address.startswith("tcp://"):
                self._monitor = socket.get_monitor_socket(_NO_HANDSHAKE | zmq.EVENT_DISCONNECTED)
            socket.bind(address)
        except zmq.ZMQError as error:
            self.close()
            raise EmulationError(f"cannot listen on {address}: {error.strerror}") from None
        self.address = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        socket.rcvtimeo = 20
        if address.startswith("tcp://"):
            self._inbox.keep_emptying(int(self.address.rpartition(":")[2]))

    def receive(self, waits: bool = True) -> tuple[Peer, tuple[Any, ...] | None] | None:
        """The next message, or None in place of a refused one. None if all is quiet."""
        letter = self._inbox.take(waits)
        if letter is None:
            return None
        peer, frame, has_more = letter
        if has_more:
            self.refuse(peer, "malformed", "a message must be one frame")
        elif len(frame) > wire.MAX_FRAME:
            self.refuse(peer, "oversize", f"a frame may have {wire.MAX_FRAME:,} bytes")
        else:
            try:
                return peer, wire.decode(frame)
            except ValueError as error:
                self.refuse(peer, "malformed", f"the frame is malformed: {error}")
        return peer, None

    def send(self, peer: Peer, *message: object) -> bool:
        """False if the peer has gone. A peer that does not read loses the message."""
        with self._inbox.lock:
            try:
                self._socket.send(peer.routing_id, _MORE)
            except zmq.ZMQError as error:
                return error.errno != zmq.EHOSTUNREACH
            self._socket.send(wire.encode(*message), _NOW)
        return True

    def refuse(self, peer: Peer, reason: str, text: str) -> None:
        """Tell a peer why it is not heard, and log that."""
        self.note_refusal(reason, text, peer=peer.routing_id.hex())
        self.send(peer, wire.REFUSED, reason, text)

    def note_refusal(self, reason: str, text: str, **details: str) -> None:
        """Log a refusal, unless there have been many of its kind."""
        if count := self._count(reason):
            self._log.warning("refused", reason=reason, detail=text[:300], count=count, **details)

    def has_lost_a_peer(self) -> bool:
        """Whether some TCP connection has closed since the last call. libzmq does not say whose."""
        while self._inbox.floods:
            text = "a client sent more than may wait to be read, and its connection was closed"
            self.note_refusal("flood", text, peer=self._inbox.floods.popleft().routing_id.hex())
        lost = False
        while self._monitor is not None and self._monitor.poll(0):
            if parse_monitor_message(self._monitor.recv_multipart())["event"] & _NO_HANDSHAKE:
                self.note_refusal("handshake", "a client had no key, or the wrong scheduler key")
            else:
                lost = True
        if lost and (count := self._count("closed")):
            cause = f"the peer left or fell silent, or sent an oversize frame ({count} so far)"
            self._log.info("connection closed", detail=cause)
        return lost

    def close(self, linger_ms: int = 0) -> None:
        """Close the socket, allowing the last messages so long to leave."""
        self._inbox.close()
        if self._monitor is not None:
            self._socket.disable_monitor()
            self._monitor.close(0)
        self._socket.close(linger_ms)
        if self._authenticator is not None:
            self._authenticator.stop()
        self._context.term()

    def _count(self, reason: str) -> int | None:
        """None for most of the later ones, so that a persistent client cannot fill the log."""
        self._refusals[reason] += 1
        count = self._refusals[reason]
        return count if count <= 20 or count.bit_count() == 1 else None

    def _secure(self, credentials: Credentials) -> None:
        from zmq.auth.thread import ThreadAuthenticator

        router = self

        class AllowList:
            def callback(self, domain: str, key: bytes) -> bool:
                if key not in credentials.peers:
                    router.note_refusal("unknown-key", "not on the allow-list", key=key.decode())
                return key in credentials.peers

        # Before binding, and enforced: with no authenticator running, CURVE lets any key in.
        quiet = logging.Logger(__name__, logging.CRITICAL + 1)
        self._authenticator = ThreadAuthenticator(self._context, log=quiet)
        self._authenticator.start()
        self._authenticator.configure_curve_callback(_DOMAIN, AllowList())
        socket = self._socket
        socket.curve_publickey, socket.curve_secretkey = credentials.public, credentials.secret
        socket.curve_server, socket.zap_domain, socket.zap_enforce_domain = (
            True,
            _DOMAIN.encode(),
            1,
        )
