"""The process engine: one OS process per agent, on ZeroMQ."""
