"""The graph of a small system's configurations, and the stalls in it.

Start with `space.py`, which builds the graph from the agents' own step function. `exploring.py`
searches it, and `stalls.py` asks whether progress is still possible.
"""
