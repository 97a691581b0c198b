"""Pictures of a run, a counterexample or a sweep: an offline HTML page, or a figure for a paper.

Start with `pages.py`, which fills in `templates/` with the figures of `charts.py` and the data of
`diagram.py`. `figures.py` draws the same on a user's axes, with `drawing.py` for the diagram.
"""
