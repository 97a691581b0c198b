"""What a run comes to, and its text.

Start with `result.py`. `summary.py` puts a result into words, and `story.py` a counterexample.
"""
