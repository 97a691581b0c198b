"""An agent for the simulators `ids` and `counter`, written from docs/wire.md.

It imports nothing of popemu. Run it beside a scheduler on loopback:

    python agent.py tcp://127.0.0.1:5555
"""

import os
import struct
import sys

import msgpack
import zmq

STARTER, REACTOR = 0, 1


def step(me: list, delivery: bytes, counts: bool, delta: dict, patience: int) -> tuple:
    """The new local state, and the half that it commits."""
    q, name, next_id, phase, peer, peer_q, draw, waited = me
    role = delivery[2] if len(delivery) >= 7 else None
    if role != REACTOR:  # A contact, or anything as the starter: only the leader cares.
        return [q, name, next_id + 1 if counts and name == 0 else next_id, *me[3:]], None
    if len(delivery) < 7 + struct.unpack(">I", delivery[3:7])[0]:  # A loss.
        return me, None
    (coin,) = struct.unpack(">I", delivery[7:11])
    s_q, s_name, s_next_id, s_phase, s_peer, s_peer_q, s_draw, _ = msgpack.unpackb(delivery[11:])
    if name is None and s_name == 0:
        return [q, s_next_id, *me[2:]], None
    if name is None or s_name is None:
        return me, None
    if phase == "free" and (s_phase, s_peer, s_peer_q) == ("asking", name, q):
        outcomes = delta.get((q, s_q), [(q, s_q, 2**32)])
        draw = next(index for index, outcome in enumerate(outcomes) if coin < outcome[2])
        after = outcomes[draw][STARTER]
        return [after, name, next_id, "committed", s_name, None, draw, 0], [0, q, after, s_q, draw]
    if phase == "free" and waited < patience:
        return [*me[:7], waited + 1], None
    if phase == "free" and s_phase == "free":
        return [q, name, next_id, "asking", s_name, s_q, 0, 0], None
    if (phase, peer, s_phase, s_peer) == ("asking", s_name, "committed", name):
        after = delta.get((peer_q, q), [(peer_q, q)])[s_draw][REACTOR]
        return [after, name, next_id, "free", None, None, 0, 0], [1, q, after, peer_q, s_draw]
    if peer == s_name and s_peer != name:
        return [q, name, next_id, "free", None, None, 0, 0], None
    return me, None


def main(address: str) -> None:
    """Say hello, and answer the scheduler until it says bye."""
    socket = zmq.Context().socket(zmq.DEALER)
    socket.linger = 0
    socket.connect(address)
    hello = msgpack.packb(["hello", 1, os.urandom(16)])
    socket.send(hello)
    while True:
        if not socket.poll(1000):
            socket.send(hello)
            continue
        kind, *parts = msgpack.unpackb(socket.recv())
        if kind == "seat":
            place, config = parts[:2]
            assert config["simulator"] in ("ids", "counter"), "this agent knows no other simulator"
            states = config["states"]
            delta = {
                (states[a], states[b]): [(states[c], states[d], bound) for c, d, bound in outcomes]
                for a, b, outcomes in config["rules"]
            }
            socket.send(msgpack.packb(["ready", place]))
        elif kind == "deliver":
            ticket, deliveries, restore = parts[:3]
            if restore is not None:
                me = msgpack.unpackb(restore)
            steps = []
            for delivery in deliveries:
                me, half = step(
                    me, delivery, config["simulator"] == "counter", delta, config["patience"]
                )
                steps.append([msgpack.packb(me), half])
            socket.send(msgpack.packb(["steps", place, ticket, steps]))
        elif kind == "refused":
            sys.exit(f"refused: {parts[1]}")
        elif kind == "bye":
            return


if __name__ == "__main__":
    main(sys.argv[1])
