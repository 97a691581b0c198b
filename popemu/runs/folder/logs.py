"""A run's log, as JSON lines. structlog's global configuration is neither read nor changed."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import structlog


class _Sink:
    """Where structlog's finished lines go."""

    def __init__(self, path: Path | None, echo: Callable[[str], None] | None) -> None:
        self._path, self._echo = path, echo

    def info(self, line: str) -> None:
        if self._path is not None:
            # A full disk is for the trace to report, with its advice on resuming.
            with suppress(OSError), self._path.open("a", encoding="utf-8") as file:
                file.write(f"{line}\n")
        if self._echo is not None:
            self._echo(line)

    warning = error = info


def open_log(path: Path | None, echo: Callable[[str], None] | None = None) -> Any:
    """A logger that appends to `path` and calls `echo`, whichever are given."""
    processors: list[Any] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper("iso"),
        structlog.processors.JSONRenderer(default=str),
    ]
    return structlog.BoundLogger(_Sink(path, echo), processors, {})
