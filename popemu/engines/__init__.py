"""The ways to play a plan, and the loop that joins an engine to the audit.

Start with `execution.py`, the loop. `table.py` lists the engines. Two of them are in
`popemu.network`, and the third is `compiled/`.
"""
