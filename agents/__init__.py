"""What one agent is. This layer is pure: it has no sockets, no clock and no global randomness.

Start with `simulator.py`, the contract that every simulator keeps, and `events.py`, all that an
agent can experience. `protocol.py` has δ, and `handshake.py` the algorithm that most simulators
share.
"""
