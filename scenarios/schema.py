"""A scenario: everything that decides a run."""

import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import (
    Field,
    PrivateAttr,
    SerializeAsAny,
    ValidationError,
    field_validator,
    model_validator,
)

from popemu.agents.errors import InputError, suggest
from popemu.agents.protocol import Protocol
from popemu.agents.simulator import Simulator
from popemu.network.adversary import Adversary
from popemu.network.faults import Fault, Partition
from popemu.network.labels import AGENT, AgentName, index_of
from popemu.network.models import MODELS
from popemu.network.schedulers import schedulers
from popemu.network.schedulers.base import Scheduler
from popemu.network.schedulers.graph import is_networkx
from popemu.network.schedulers.uniform import Uniform
from popemu.network.settings import (
    COUNT,
    FLAG,
    UNKNOWN_KEY,
    AnyCase,
    Count,
    Flag,
    KeyProblem,
    Settings,
)
from popemu.network.system import MAX_POPULATION
from popemu.scenarios.formats.text import shorten
from popemu.scenarios.limits import Limit, Time
from popemu.scenarios.overrides import PROTOCOL_SOURCES, apply_overrides
from popemu.scenarios.problems import explain_problem, show_number

VERSION = 1
MAX_BOUND = 1_000
_MAX_ITEMS, _MAX_TEXT = 20, 200
DEFAULT_MAX_ENCOUNTERS = 10_000_000

Goal: TypeAlias = Literal["silent", "consensus", "limit"]


def _lines(value: Any) -> Any:
    return value.splitlines() if isinstance(value, str) else value


class ProtocolSection(Settings):
    """A scenario's `[protocol]` section."""

    name: Annotated[str, AnyCase] | None = Field(None, description="a bundled protocol's name")
    rules: list[str] | None = Field(None, description='a list of rules such as "a b -> c d"')
    file: str | None = Field(None, description="the path of a file of rules or of Peregrine's JSON")
    python: str | Protocol | None = Field(None, description='a reference such as "mine.py:rule"')
    symmetric: Flag = Field(False, description=FLAG)
    transition_order: (
        Annotated[Literal["symmetric", "asymmetric", "symmetric_enforced"], AnyCase] | None
    ) = Field(None, description='"symmetric", "asymmetric" or "symmetric_enforced"')
    parameters: dict[str, Any] = Field({}, description="a table of the protocol's parameters")
    states: list[str] = Field([], description="a list of states that no rule mentions")
    outputs: dict[str, list[str]] = Field({}, description='a table such as { yes = ["a", "b"] }')
    inputs: list[str] | None = Field(
        None, min_length=1, description="a list of one or more states that agents may start in"
    )
    precondition: str | None = Field(None, description='a condition on the start, such as "a != b"')
    predicate: str | None = Field(None, description='a condition on the start, such as "a >= b"')

    _split = field_validator("rules", mode="before")(_lines)

    @field_validator("inputs", mode="before")
    @classmethod
    def _numbers_as_names(cls, value: Any) -> Any:
        if not isinstance(value, list | tuple):
            return value
        return [str(state) if type(state) is int else state for state in value]

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        given = [key for key in PROTOCOL_SOURCES if getattr(self, key) is not None]
        if len(given) != 1:
            found = f"has {' and '.join(given)}" if given else "is empty"
            raise KeyProblem("", f"{found}; give exactly one of {', '.join(PROTOCOL_SOURCES)}")
        return self


class SimulatorSection(Settings):
    """A scenario's `[simulator]` section."""

    name: str | type[Simulator] = Field(  # type: ignore[type-arg]
        "auto", description='a simulator\'s name, or a reference such as "mine.py:MySimulator"'
    )
    leader: AgentName | Flag = Field(0, description=f"{AGENT}, or false")
    omission_bound: Annotated[Count, Field(le=MAX_BOUND)] | None = Field(
        None, description=f"a whole number from 0 to {MAX_BOUND:,}"
    )
    memory: Annotated[Literal["bounded", "unbounded"], AnyCase] = Field(
        "unbounded", description='"bounded" or "unbounded"'
    )
    unique_ids: Flag = Field(False, description=FLAG)
    patience: Count = Field(0, description=COUNT)
    lean: Flag = Field(False, description=FLAG)
    unsafe: Flag = Field(False, description=FLAG)

    @property
    def leader_index(self) -> int | None:
        """The leader in a plan's scenario, or None if there is none."""
        return None if self.leader is False else 0 if self.leader is True else index_of(self.leader)


class Stop(Settings):
    """A scenario's `[stop]` section."""

    when: Annotated[Goal, AnyCase] | None = Field(
        None, description='"silent", "consensus" or "limit"'
    )
    max_encounters: Limit | None = Field(None, description="a whole number from 0 to 10^28")
    max_time: Time | None = Field(None, description="a parallel time from 0 to 10^16")
    max_simulated: Count | None = Field(None, description=COUNT)


class Expect(Settings):
    """A scenario's `[expect]` section."""

    always: list[str] = Field([], description='a list of conditions such as "cs <= 3"')
    finally_: list[str] = Field(
        [], alias="finally", description='a list of conditions such as "cs == 3"'
    )
    progress: Flag = Field(False, description=FLAG)
    witness: Flag = Field(True, description=FLAG)

    _split = field_validator("always", "finally_", mode="before")(_lines)


class Scenario(Settings):
    """Everything that decides a run: the keys of a scenario file, as keywords.

        Scenario(model="I1", protocol="pairing", population={"p": 3, "c": 5}, adversary={})

    It is immutable, and `replace` gives a changed copy. A section of the file is a dict here, and
    docs/scenarios.md lists the keys of each. A wrong key raises `InputError`.

    Args:
        model: a name from `models()`. Required.
        protocol: a bundled name, a list of rules such as "a b -> c d", a `Protocol`, a dict or a
            function for one, or the section. Required.
        population: how many agents start in each state, as a dict or a list of pairs. Required.
        placement: the first states of chosen agents, out of the population's counts.
        size: rescales the population to this many agents.
        seed: fixes the run. Without one, one is drawn.
        simulator: a bundled name, a `Simulator` subclass or the section; "auto" by default.
        adversary: the section, such as {"rate": 0.2}. Without it nothing is omitted.
        scheduler: a kind, a NetworkX graph or the section; "uniform" by default.
        partitions, faults: lists of sections.
        stop: the goal and the limits, such as {"when": "consensus"}.
        expect: conditions on counts, such as {"always": ["cs <= 3"]}.
        title, version: a line for the report; the format's version.
    """

    version: Count = Field(VERSION, description=COUNT)
    title: str | None = Field(None, description="one line of text")
    model: str = Field(description=f"one of {', '.join(MODELS)}")
    seed: Count | None = Field(None, description="a whole number from 0 to 2^63 - 1")
    size: Annotated[Count, Field(ge=2, le=MAX_POPULATION)] | None = Field(
        None, description=f"a number of agents from 2 to {MAX_POPULATION:,}"
    )
    protocol: ProtocolSection = Field(description="a table with name, rules, file or python")
    population: list[tuple[Any, Count | Literal["rest"]]] = Field(
        description='a table from states to whole numbers, 0 or more (or once, "rest")'
    )
    placement: dict[AgentName, Any] = Field(
        {}, description='a table from agents to their first states, such as { "1157" = "i" }'
    )
    simulator: SimulatorSection = Field(default_factory=SimulatorSection, description="a table")
    adversary: Adversary | None = Field(None, description="a table")
    scheduler: SerializeAsAny[Scheduler] = Field(default_factory=Uniform, description="a table")
    partitions: list[Partition] = Field([], description="a list of [[partitions]] tables")
    faults: list[Fault] = Field([], description="a list of [[faults]] tables")
    stop: Stop = Field(default_factory=Stop, description="a table")
    expect: Expect = Field(default_factory=Expect, description="a table")

    # Where it was read from, and what the reader had to assume.
    _source: Path | None = PrivateAttr(None)
    _warnings: tuple[str, ...] = PrivateAttr(())

    def __init__(self, /, **keys: Any) -> None:
        version = keys.get("version", VERSION)
        if type(version) is int and version > VERSION:
            raise InputError(
                f"version = {show_number(version)} is from a later popemu; upgrade to read it"
            )
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(explain_problem(error, Scenario, keys)) from None

    @field_validator("model", mode="before")
    @classmethod
    def _model(cls, value: Any) -> Any:
        if isinstance(value, str) and value.strip().upper() in MODELS:
            return value.strip().upper()
        raise KeyProblem("", f"= {shorten(value)} is not a model; choose from {', '.join(MODELS)}")

    @field_validator("protocol", mode="before")
    @classmethod
    def _protocol(cls, value: Any) -> Any:
        if isinstance(value, str | list):
            return {
                "name"
                if isinstance(value, str) and not re.search("[>→]", value)
                else "rules": value
            }
        is_rule_dict = isinstance(value, Mapping) and any(isinstance(k, tuple) for k in value)
        if callable(value) or is_rule_dict:
            value = Protocol(value)
        return {"python": value} if isinstance(value, Protocol) else value

    @field_validator("population", mode="before")
    @classmethod
    def _population(cls, value: Any) -> Any:
        """Pairs are accepted too, for states that cannot be keys."""
        return list(value.items()) if isinstance(value, Mapping) else value

    @field_validator("simulator", mode="before")
    @classmethod
    def _simulator(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str | type) else value

    @field_validator("scheduler", mode="before")
    @classmethod
    def _scheduler(cls, value: Any) -> Any:
        if isinstance(value, Scheduler):
            return value
        keys = {"kind": value} if isinstance(value, str) else value
        if is_networkx(value):
            keys = {"graph": value}
        if isinstance(keys, dict) and is_networkx(keys.get("graph")):
            keys = {"kind": "graph", **keys}
        if not isinstance(keys, dict):
            raise KeyProblem("", f"= {shorten(value)}: must be a table")
        kind = str(keys.get("kind", "script" if "script" in keys else "uniform")).strip().lower()
        if kind not in schedulers():
            hint = suggest(kind, schedulers())
            raise KeyProblem("kind", f"= {shorten(keys['kind'])} is not a scheduler; {hint}")
        try:
            return schedulers()[kind](**{**keys, "kind": kind})
        except ValidationError as error:
            text = explain_problem(error, schedulers()[kind], keys)
            owners = [
                k for k, other in schedulers().items() if text.split()[0] in other.model_fields
            ]
            if owners and kind not in owners:
                text = f"{text.partition(UNKNOWN_KEY)[0]}needs kind = {owners[0]!r}, not {kind!r}"
            raise KeyProblem(*text.split(" ", 1)) from None

    @property
    def name(self) -> str:
        """The name of its file without the suffix, or "scenario"."""
        return self._source.stem if self._source else "scenario"

    def as_dict(self) -> dict[str, Any]:
        """The keys that were given, as nested dicts and lists that build this scenario again."""
        keys: dict[str, Any] = _given(self)
        return keys

    def replace(self, values: Mapping[str, Any] | None = None, /, **keys: Any) -> "Scenario":
        """A copy with the dotted keys of `values` set, such as {"adversary.rate": 0.5}.

        Keys with no dot may be keywords too. None removes a key.
        """
        return self.rebuilt(apply_overrides(self.as_dict(), {**(values or {}), **keys}))

    def rebuilt(self, keys: dict[str, Any]) -> "Scenario":
        """A scenario of these keys that counts as read from the same file as this one."""
        scenario = Scenario(**keys)
        scenario._source, scenario._warnings = self._source, self._warnings
        return scenario

    def __repr__(self) -> str:
        """The call that builds it, a key to a line. Long lists and texts are cut short."""
        keys = self.as_dict()
        with suppress(TypeError):
            if len(counts := dict(self.population)) == len(self.population):
                keys["population"] = counts
        lines = (f"    {key}={_brief(value)},\n" for key, value in keys.items())
        return f"Scenario(\n{''.join(lines)})"

    __str__ = __repr__


def _brief(value: Any) -> str:
    if isinstance(value, dict | list):
        if isinstance(value, dict):
            ends, parts = "{}", (f"{_brief(k)}: {_brief(v)}" for k, v in value.items())
        else:
            ends, parts = "[]", (_brief(item) for item in value)
        more = [f"... {len(value) - _MAX_ITEMS:,} more"] * (len(value) > _MAX_ITEMS)
        return ends[0] + ", ".join([*islice(parts, _MAX_ITEMS), *more]) + ends[1]
    if isinstance(value, Protocol):
        return f"<Protocol {value.name!r}>"
    text = value.__name__ if isinstance(value, type) else repr(value)
    return text if len(text) <= _MAX_TEXT else f"{text[:_MAX_TEXT]}..."


def _given(value: Any) -> Any:
    if isinstance(value, list):
        return [_given(item) for item in value]
    if not isinstance(value, Settings):
        return value
    return {
        field.alias or name: _given(getattr(value, name))
        for name, field in type(value).model_fields.items()
        if name in value.model_fields_set and getattr(value, name) is not None
    }
