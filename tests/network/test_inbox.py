"""A scheduler that is held up neither aborts nor hoards what it is sent."""

import subprocess
import sys
import threading

import pytest
import zmq

from popemu.network.processes import inbox, wire
from popemu.network.processes.router import Router
from popemu.network.processes.security import keep_alive
from popemu.runs.folder.logs import open_log

HELLO = wire.encode(wire.HELLO, 1, b"x" * 16)
# The peer fills the queue, with heartbeats in between, and leaves. Then the other end beats twice.
HELD_UP = """
import sys, time, zmq
from popemu.network.processes import wire
from popemu.network.processes.router import Router
from popemu.network.processes.security import keep_alive
from popemu.runs.folder.logs import open_log

context = zmq.Context()
if sys.argv[1] == "scheduler":
    router = Router("tcp://127.0.0.1:*", 2, open_log(None))
    peer, to = context.socket(zmq.DEALER), []
    peer.heartbeat_ivl, peer.heartbeat_timeout = 10, 60_000
    peer.connect(router.address)
    receive = router.receive
else:
    peer, agent = context.socket(zmq.ROUTER), context.socket(zmq.DEALER)
    peer.sndhwm = 0
    peer.bind("tcp://127.0.0.1:*")
    keep_alive(agent, "tcp://127.0.0.1")
    agent.connect(peer.last_endpoint.decode())
    agent.send(b"")
    to, receive = peer.recv_multipart()[:1], lambda: agent.poll(20) and agent.recv()
for _ in range(30):
    for _ in range(50):
        peer.send_multipart([*to, wire.encode("ping")])
    time.sleep(0.01)
peer.close(0)
time.sleep(2.5)
print(sum(1 for _ in iter(lambda: bool(receive()), False)))
"""


@pytest.fixture
def link():
    """A router that nobody reads, a client of it, and the event of a flood being logged."""
    flooded = threading.Event()
    log = open_log(None, lambda line: flooded.set() if '"flood"' in line else None)
    router = Router("tcp://127.0.0.1:*", 2, log)
    with zmq.Context() as context, context.socket(zmq.DEALER) as client:
        client.linger, client.sndhwm, client.sndtimeo = 0, 8, 30_000
        keep_alive(client, router.address)
        client.connect(router.address)
        yield router, client, flooded
    router.close()


def until(router, last):
    """The messages before this one."""
    messages = []
    for _ in range(5_000):
        if received := router.receive():
            if received[1] == last:
                return messages
            messages.append(received[1])
    raise AssertionError(f"{last} never came")


@pytest.mark.slow
@pytest.mark.parametrize("end", ["scheduler", "agent"])
def test_a_peer_that_fills_the_queue_and_leaves_aborts_nothing(end):
    done = subprocess.run([sys.executable, "-c", HELD_UP, end], capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 0


def test_an_answer_is_not_lost_behind_many_hellos(link):
    router, client, flooded = link
    for frame in [HELLO] * 1_000 + [wire.encode(wire.READY, 0)]:
        client.send(frame)
    assert set(until(router, (wire.READY, 0))) == {wire.decode(HELLO)}
    router.has_lost_a_peer()
    assert not flooded.is_set()


@pytest.mark.parametrize("size", [1, 1 << 20])
def test_a_flood_is_cut_off_and_others_are_still_heard(link, size):
    router, client, flooded = link
    limit = min(inbox.MAX_WAITING, inbox.MAX_BYTES // size)
    with client.context.socket(zmq.DEALER) as honest:
        honest.linger = 0
        honest.connect(router.address)
        honest.send(HELLO)
        for number in range(3 * limit // 2):
            client.send(wire.encode("noise", number, b"x" * size))
        for _ in range(3_000):
            router.has_lost_a_peer()
            if flooded.wait(0.02):
                break
        assert flooded.is_set()
        kept = until(router, wire.decode(HELLO))
    assert len(kept) + len(list(iter(router.receive, None))) <= limit
