"""Runs on the compiled engine, with the audit in the same kernel."""
