"""What happens between agents: the models, the schedule, and the engines that play it in Python.

Start with `models.py`, the table of what each agent learns from an encounter. `schedule.py` draws
the encounters, and `inline.py` is the simplest engine that plays them.
"""
