"""The parent of one machine's agents in a cluster."""

import os
import sys
import time
from collections import Counter

from popemu.network.processes.agent import DONE, GAVE_UP, Orders
from popemu.network.processes.nursery import Nursery, describe_exit

_MAX_CRASHES = 20


def keep_agents(orders: Orders, count: int) -> bool:
    """Run `count` agent processes, restarting any that die. Returns whether all saw the run out."""
    nursery, statuses, crashes = Nursery(orders), list[int](), Counter[int]()
    try:
        for key in range(count):
            nursery.spawn(key, os.urandom(16))
        while nursery.children:
            time.sleep(0.02)
            for key, status in list(nursery.reap()):
                # Signals come from outside, any number of times; a crash will only repeat.
                crashes[key] += status > 0
                if status in (DONE, GAVE_UP) or crashes[key] > _MAX_CRASHES:
                    statuses.append(status)
                elif DONE not in statuses:
                    print(f"an agent {describe_exit(status)}; restarting it", file=sys.stderr)
                    nursery.spawn(key, os.urandom(16))
    finally:
        nursery.close()
    return all(status == DONE for status in statuses)
