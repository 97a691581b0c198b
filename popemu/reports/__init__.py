"""One offline HTML page for a run, a counterexample or a sweep."""
