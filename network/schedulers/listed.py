"""What the schedulers that read a list of contacts or edges have in common."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from popemu.network.schedulers.reach import Sparse
from popemu.network.settings import AnyCase, KeyProblem

_Name = Annotated[Literal["time", "i", "j", "event", "weight", "end", "_"], AnyCase]


class Listed(Sparse):
    """The keys that say how to read a scheduler's `file`."""

    columns: list[_Name] | None = Field(
        None, description='a list of "time", "i", "j", "event" and "_", such as ["i", "j", "time"]'
    )
    ignore: list[str] = Field([], description='a list of labels, such as ["-1"]')
    read_as: Literal["0.1.0"] | None = Field(
        None, description='"0.1.0", to read the file as that release did'
    )

    @field_validator("columns", "ignore", mode="before")
    @classmethod
    def _texts(cls, value: Any, info: ValidationInfo) -> Any:
        """`--set` gives `i,j,time` as one text, and `-1` as a number."""
        if isinstance(value, str):
            separator = r"[\s,]+" if info.field_name == "columns" else r",(?=-\d)"
            return re.split(separator, value.strip())
        items = [value] if type(value) is int else value
        if isinstance(items, list | tuple):
            return [str(item) if type(item) is int else item for item in items]
        return value

    @model_validator(mode="after")
    def _fit_a_file(self) -> Self:
        if self.ignore and getattr(self, "file", None) is None:
            raise KeyProblem("ignore", "needs scheduler.file")
        needed = ["time", "i", "j"] if self.reads == "contacts" else ["i", "j"]
        if self.columns is not None and any(
            not (name in needed) <= self.columns.count(name) <= 1
            for name in ("time", "i", "j", "event")
        ):
            raise KeyProblem(
                "columns",
                f"= {self.columns} must name each of {', '.join(needed)} once; '_' skips a column",
            )
        return self
