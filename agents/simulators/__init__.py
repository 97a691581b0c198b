"""The bundled simulators. A class with a `label`, in any file here, is found by that label.

Each file opens with its algorithm's invariant. Start with `direct.py`, which is the shortest, and
then read `ids.py` and `counter.py`.
"""

import importlib
import pkgutil
from functools import cache
from typing import Any

from popemu.agents.simulator import Simulator


@cache
def bundled_simulators() -> dict[str, type[Simulator[Any]]]:
    """By label, in the order of their theorems, with the exhibits last."""
    found = {}
    for module in pkgutil.iter_modules(__path__, f"{__name__}."):
        for value in vars(importlib.import_module(module.name)).values():
            # An inherited label belongs to the class that it comes from.
            if (
                isinstance(value, type)
                and issubclass(value, Simulator)
                and vars(value).get("label")
            ):
                found[str(value.label)] = value
    return dict(
        sorted(found.items(), key=lambda item: (not item[1].sound_in, item[1].theorem or 0))
    )
