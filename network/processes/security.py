"""CURVE keys, and the rule that nothing beyond loopback goes without them."""

import ipaddress
from pathlib import Path
from typing import NamedTuple

import zmq

from popemu.agents.errors import InputError

SCHEDULER, AGENT = "scheduler", "agent"
PUBLIC, SECRET = ".key", ".key_secret"


class Credentials(NamedTuple):
    """One side's key pair, and the public keys that it trusts."""

    public: bytes
    secret: bytes
    # For an agent, the scheduler's public key; for the scheduler, those of the agents it allows.
    peers: frozenset[bytes]

    def apply_to_agent(self, socket: zmq.Socket[bytes]) -> None:
        """Make this socket a CURVE client."""
        socket.curve_publickey, socket.curve_secretkey = self.public, self.secret
        (socket.curve_serverkey,) = self.peers


def make_keys(folder: Path, agents: int = 1) -> list[Path]:
    """Make whichever key pairs the folder lacks, and return the new files."""
    from zmq.auth import create_certificates

    made = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in (SCHEDULER, AGENT, *(f"{AGENT}-{k}" for k in range(2, agents + 1))):
            files = [folder / f"{name}{PUBLIC}", folder / f"{name}{SECRET}"]
            if not any(file.exists() for file in files):
                files[1].touch(0o600)
                create_certificates(folder, name)
                made += files
    except OSError as error:
        raise InputError(f"keys cannot be written to {folder}: {error.strerror}") from None
    return made


def load_credentials(folder: Path, side: str) -> Credentials:
    """The keys that `side`, which is `SCHEDULER` or `AGENT`, needs from a key folder."""
    own = sorted(folder.glob(f"{side}*{SECRET}"), key=lambda file: file.stem)
    peers = sorted(folder.glob(f"{AGENT}*{PUBLIC}" if side == SCHEDULER else SCHEDULER + PUBLIC))
    if not own or not peers:
        missing = (
            f"{side}{SECRET}" if not own else f"{AGENT if side == SCHEDULER else SCHEDULER}.key"
        )
        raise InputError(f"the key folder {folder} has no {missing}; `popemu keys` makes one")
    public, secret = _read_key(own[0], secret=True)
    return Credentials(public, secret, frozenset(_read_key(file)[0] for file in peers))


def check_address(address: str, credentials: Credentials | None) -> str:
    """The address in ZeroMQ's form."""
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    if not host or "/" in host or not port.isdecimal() or int(port) > 65535:
        raise InputError(f"the address {address!r} must be HOST:PORT, such as tcp://127.0.0.1:5555")
    host = "127.0.0.1" if host == "localhost" else host
    if credentials is None and not _is_loopback(host):
        raise InputError(
            f"the address {address!r} is beyond loopback, which needs CURVE; make keys with "
            "`popemu keys DIR`, and pass --keys DIR"
        )
    return f"tcp://{host}:{port}"


def keep_alive(socket: zmq.Socket[bytes], address: str) -> None:
    """Over TCP, notice a peer that vanished without closing its connection."""
    if address.startswith("tcp://"):
        socket.heartbeat_ivl, socket.heartbeat_timeout = 1000, 5000
        # With heartbeats, a full queue can abort libzmq. The scheduler's `Inbox` has the limit
        # instead, and an agent is sent no delivery until it has answered the last.
        socket.rcvhwm = 0
        socket.connect_timeout = 2000
        socket.ipv6 = "[" in address


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def _read_key(file: Path, secret: bool = False) -> tuple[bytes, bytes]:
    from zmq.auth import load_certificate
    from zmq.utils import z85

    try:
        public, private = load_certificate(file)
        for key in (public, private or b"") if secret else (public,):
            if len(z85.decode(key)) != 32:
                raise ValueError("a key must be 40 characters of Z85")
    except (OSError, ValueError, KeyError, IndexError) as error:
        raise InputError(f"{file} is not a usable CURVE key: {error}") from None
    return public, private or b""
