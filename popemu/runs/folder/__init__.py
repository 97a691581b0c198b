"""The run folder and the formats inside it."""
