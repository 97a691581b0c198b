"""One run from its start to its verdict, and the folder that it leaves.

Start with `runner.py`. `reaudit.py` audits, replays and resumes a saved run, and `tables.py`
exports one.
"""
