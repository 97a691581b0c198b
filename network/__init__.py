"""What happens between agents: models, schedules, the wire and the engines."""
