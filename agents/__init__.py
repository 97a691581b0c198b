"""What one agent is. Pure: no sockets, no clock, no global randomness."""
