"""Many runs of one scenario, on this machine or on a Dask cluster.

Start with `sweeping.py`. `grid.py` lists the runs, `rows.py` does one, and `store.py` saves them.
`identity.py` notices edits to what was saved.
"""
