"""One offline HTML page for a run, a counterexample or a sweep.

Start with `pages.py`, which fills in `templates/` with the figures of `charts.py` and the data of
`diagram.py`.
"""
