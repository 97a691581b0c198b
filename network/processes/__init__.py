"""The process engine: one OS process per agent, on ZeroMQ.

Start with `wire.py`, the messages. `agent.py` is one end of the conversation and `engine.py` the
other. `local.py` starts agents on this machine, and `remote.py` waits for those of a cluster.
"""
