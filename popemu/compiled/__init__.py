"""The compiled engine's driver, and the audit as a kernel."""
