"""Is this execution correct? The audit reads halves, and shares no code with the simulators.

Start with `auditor.py`, which opens with the theory. `witness.py` has the matching rule, and
`verdict.py` turns an audit that has ended into a verdict.
"""
