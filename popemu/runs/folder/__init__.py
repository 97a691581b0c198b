"""The run folder and the formats inside it.

Start with `recorder.py`, which writes one, and `reader.py`, which reads it back. `trace.py` has
the format of the trace.
"""
