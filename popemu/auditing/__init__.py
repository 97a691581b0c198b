"""The audit: a reader of the agents' halves that shares no code with the simulators."""
