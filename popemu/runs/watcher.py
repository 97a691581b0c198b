"""How a command shows what the library is doing. The library itself prints nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from popemu.scenarios.plan import Plan


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with what there is to show for the time before it."""

    def __init__(self, result: Any) -> None:
        super().__init__()
        self.result = result


@dataclass
class Watcher:
    """Callbacks for the plan, for progress, for remarks to the user, and for the run's log."""

    on_plan: Callable[[Plan], None] | None = None
    # Work done, the most there can be if that is known, and a few words.
    on_progress: Callable[[float, float | None, str], None] | None = None
    on_remark: Callable[[str], None] | None = None
    on_log: Callable[[str], None] | None = None

    def progress(self, done: float, total: float | None, note: str) -> None:
        """Report work done, the most that there can be, and a few words."""
        if self.on_progress is not None:
            self.on_progress(done, total, note)

    def remark(self, text: str) -> None:
        """Tell the user something now, which cannot wait for the result."""
        if self.on_remark is not None:
            self.on_remark(text)


_CURRENT: ContextVar[Watcher] = ContextVar("watcher")


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    """Have the public verbs that are called meanwhile report to this watcher."""
    token = _CURRENT.set(watcher)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def current_watcher() -> Watcher:
    """The one that `watched_by` has set, or else one that shows nothing."""
    return _CURRENT.get(None) or Watcher()
