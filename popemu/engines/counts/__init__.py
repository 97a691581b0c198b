"""The counts engine: a bare protocol as a Markov chain on the number of agents in each state."""
