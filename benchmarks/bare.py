"""The baselines for `inline` and `compiled`: the handshake in I1 and nothing else.

No events, no audit, no trace, no digest. Each returns the simulated interactions it completed.
"""

import time
from typing import Any

import numba
import numpy as np

from popemu.engines.compiled.schedule import Words, next_word, words_of

FREE, ASKING, COMMITTED = range(3)
OMISSIONS = 0.2
# The two rules of `measure.FLIP` on the states 0, 1, 2, by starter and then reactor.
STARTER_TO = ((0, 2, 0), (1, 1, 1), (2, 2, 0))
REACTOR_TO = ((0, 2, 2), (0, 1, 2), (0, 1, 1))


def python_loop(n: int, encounters: int) -> int:
    """The handshake in plain Python."""
    q, phase, peer, peer_q = [a % 2 for a in range(n)], [FREE] * n, [-1] * n, [0] * n
    chance, simulated = np.random.default_rng(1), 0
    # Drawn in bulk, which is several times faster than `random` and so a harder baseline.
    starters, others = chance.integers(n, size=encounters), chance.integers(1, n, size=encounters)
    lost = chance.random(encounters) < OMISSIONS
    for s, r, is_lost in zip(
        starters.tolist(), ((starters + others) % n).tolist(), lost.tolist(), strict=True
    ):
        if is_lost:
            continue
        if phase[r] == FREE:
            if phase[s] == ASKING and peer[s] == r and peer_q[s] == q[r]:
                q[r], phase[r], peer[r] = STARTER_TO[q[r]][q[s]], COMMITTED, s
            elif phase[s] == FREE:
                phase[r], peer[r], peer_q[r] = ASKING, s, q[s]
        elif peer[r] == s:
            if peer[s] != r:
                phase[r], peer[r] = FREE, -1
            elif phase[r] == ASKING and phase[s] == COMMITTED:
                q[r], phase[r], peer[r] = REACTOR_TO[peer_q[r]][q[r]], FREE, -1
                simulated += 1
    return simulated


@numba.njit
def _numba_loop(n: int, encounters: int, words: Words) -> int:
    q, phase, peer_q = np.arange(n) % 2, np.zeros(n, np.int64), np.zeros(n, np.int64)
    peer, simulated = np.full(n, -1), 0
    for _ in range(encounters):
        words, high, low = next_word(words)
        s, r = (high * n) >> 32, (low * (n - 1)) >> 32
        r += r >= s
        words, high, _ = next_word(words)
        if high < int(OMISSIONS * 2**32):
            continue
        if phase[r] == FREE:
            if phase[s] == ASKING and peer[s] == r and peer_q[s] == q[r]:
                q[r], phase[r], peer[r] = STARTER_TO[q[r]][q[s]], COMMITTED, s
            elif phase[s] == FREE:
                phase[r], peer[r], peer_q[r] = ASKING, s, q[s]
        elif peer[r] == s:
            if peer[s] != r:
                phase[r], peer[r] = FREE, -1
            elif phase[r] == ASKING and phase[s] == COMMITTED:
                q[r], phase[r], peer[r] = REACTOR_TO[peer_q[r]][q[r]], FREE, -1
                simulated += 1
    return simulated


def numba_loop(n: int, encounters: int) -> int:
    """The handshake in one Numba function."""
    # PCG64 inlined, as the product has it. Through NumPy's function pointer this loop is slower.
    return _numba_loop(n, encounters, words_of(np.random.PCG64(1)))


def rate(loop: Any, n: int, encounters: int) -> float:
    """Encounters a second, after a short call to warm the loop up."""
    loop(n, 100)
    began = time.perf_counter()
    simulated = loop(n, encounters)
    assert simulated, "the baseline did no work"
    return encounters / (time.perf_counter() - began)
