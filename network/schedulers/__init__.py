"""Who meets whom. A `Scheduler` subclass in any file here is found by its `kind`.

Start with `base.py`, which says what a scheduler must provide, and `uniform.py`, the simplest.
"""

import importlib
import pkgutil
from functools import cache
from inspect import isabstract

from popemu.network.schedulers.base import Scheduler


@cache
def schedulers() -> dict[str, type[Scheduler]]:
    """By kind."""
    found = {}
    for module in pkgutil.iter_modules(__path__, f"{__name__}."):
        for value in vars(importlib.import_module(module.name)).values():
            if isinstance(value, type) and issubclass(value, Scheduler) and not isabstract(value):
                found[value.model_fields["kind"].default] = value
    return dict(sorted(found.items()))
