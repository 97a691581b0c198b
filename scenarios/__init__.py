"""What a user describes: the schema, the file readers, and the bundled protocols and scenarios.

Start with `schema.py`, the keys of a scenario, and then `plan.py`, which makes one ready to run.
`theorems.py` has the paper's map of results.
"""
