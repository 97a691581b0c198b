"""A check that failed."""

from dataclasses import dataclass
from typing import Any, Self

UNMATCHED = "unmatched"
WRONG_TRANSITION = "wrong-transition"
DUPLICATE_NAME = "duplicate-name"
RENAMED = "renamed"
EXPECTATION = "expectation"
NO_PROGRESS = "no-progress"
# A saved run disagrees with itself, or with its replay.
MISMATCH = "mismatch"


@dataclass(frozen=True)
class Violation:
    """A check that failed: its `kind`, the `encounter`, the `agents` concerned, and a `message`."""

    kind: str
    encounter: int
    agents: tuple[int, ...]
    message: str

    def as_dict(self) -> dict[str, Any]:
        """As `result.json` has it."""
        return {**vars(self), "agents": list(self.agents)}

    @classmethod
    def from_dict(cls, keys: dict[str, Any]) -> Self:
        """The violation that `as_dict` gave these keys for."""
        return cls(keys["kind"], keys["encounter"], tuple(keys["agents"]), keys["message"])

    def __str__(self) -> str:
        return f"{self.kind} at encounter {self.encounter:,}: {self.message}"
