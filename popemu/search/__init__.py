"""Looking for the schedule that breaks a simulator: verify, hunt, attack and the map.

Start with `cases.py`: whatever a search finds becomes a scenario that an ordinary run confirms.
Then read `verifying.py`, `hunting.py` or `attacks.py`.
"""
