"""The wire: what the scheduler and an agent say to each other. docs/wire.md is the reference.

A message is one frame holding a msgpack array that starts with its kind. Inside `deliver`, each
delivery is bytes that the scheduler may have cut short, and the agent's event is whatever can be
made of them.
"""

import struct
from collections.abc import Callable
from typing import Any

import msgpack

from popemu.agents.events import Contact, Event, Loss, Read, Role

VERSION = 1
MAX_FRAME = 4 << 20
MAX_STATE = 1 << 20
MAX_BATCH = 64

HELLO, READY, STEPS, FAILED = "hello", "ready", "steps", "failed"
SEAT, DELIVER, FAULT, PING, REFUSED, BYE = "seat", "deliver", "fault", "ping", "refused", "bye"
# The reasons for a refusal after which an agent may say hello again.
FULL, NOT_SEATED = "full", "not-seated"
# What an agent may say in its hello that it knows. Each is also the key in a config that needs it.
FEATURES = ("lean",)

PREAMBLE = b"\xa5\x5a"
_HEAD = struct.Struct(">2sBI")  # preamble, role, length of the body
_COIN = struct.Struct(">I")  # The body is the coin and then the partner's state.
_ROLES = tuple(Role)


def whole(role: int, coin: int, state: bytes) -> bytes:
    """A delivery that has not been cut: the head, the coin and the partner's state."""
    return _HEAD.pack(PREAMBLE, role, _COIN.size + len(state)) + _COIN.pack(coin) + state


def cut_in_body(role: int) -> bytes:
    """Not even the true length may arrive: it would say something of the partner's state."""
    return whole(role, 0, b"\0")[: _HEAD.size + 2]


def event_from(delivery: bytes, unpack: Callable[[bytes], Any]) -> Event:
    """The event that an agent can make of the bytes that reach it."""
    if len(delivery) < _HEAD.size:
        return Contact()
    _, role, length = _HEAD.unpack_from(delivery)
    if len(delivery) < _HEAD.size + length:
        return Loss(_ROLES[role])
    (coin,) = _COIN.unpack_from(delivery, _HEAD.size)
    return Read(_ROLES[role], unpack(delivery[_HEAD.size + _COIN.size :]), coin)


def encode(*message: object) -> bytes:
    """A message as one frame."""
    frame: bytes = msgpack.packb(message)
    return frame


def decode(frame: bytes) -> tuple[Any, ...]:
    """Raises `ValueError` unless the frame is an array that starts with a kind."""
    try:
        message = msgpack.unpackb(frame, use_list=False)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise ValueError(f"it is not msgpack: {error}") from None
    if type(message) is not tuple or not message or type(message[0]) is not str:
        raise ValueError("it is not an array that starts with a kind")
    return message
