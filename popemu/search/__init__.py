"""Looking for the schedule that breaks a simulator: verify, attack and hunt."""
