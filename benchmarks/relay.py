"""The baseline for the process engine: pyzmq alone, with no protocol, audit or trace.

An encounter is four messages: the scheduler asks the starter for its state, and passes the answer
to the reactor, which answers in turn. It prints encounters a second.
"""

import os
import random
import tempfile
import time

import zmq

PROCESSES, IN_FLIGHT, SECONDS = 64, 16, 3.0
STATE = bytes(24)


def agent(address: str, identity: bytes) -> None:
    """Answer each message with a state, until an empty one comes."""
    socket = zmq.Context().socket(zmq.DEALER)
    socket.routing_id = identity
    socket.connect(address)
    socket.send(b"here")
    while socket.recv():
        socket.send(STATE)
    os._exit(0)


def relay(address: str) -> float:
    """Start the agents, and return the encounters a second that they manage."""
    idle = [b"%d" % index for index in range(PROCESSES)]
    for identity in idle:
        if not os.fork():
            agent(address, identity)
    socket = zmq.Context().socket(zmq.ROUTER)
    socket.bind(address)
    for _ in idle:
        socket.recv_multipart()
    reactor_of: dict[bytes, bytes] = {}
    starter_of: dict[bytes, bytes] = {}
    chance, done, began = random.Random(1), 0, time.perf_counter()
    while time.perf_counter() - began < SECONDS:
        while len(reactor_of) + len(starter_of) < IN_FLIGHT:
            starter, reactor = (idle.pop(chance.randrange(len(idle))) for _ in range(2))
            reactor_of[starter] = reactor
            socket.send_multipart([starter, b"send"])
        sender, state = socket.recv_multipart()
        if sender in reactor_of:
            reactor = reactor_of.pop(sender)
            starter_of[reactor] = sender
            socket.send_multipart([reactor, state])
        else:
            idle += sender, starter_of.pop(sender)
            done += 1
    seconds = time.perf_counter() - began
    for index in range(PROCESSES):
        socket.send_multipart([b"%d" % index, b""])
    for _ in range(PROCESSES):
        os.wait()
    return done / seconds


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(relay(f"ipc://{folder}/relay"))
