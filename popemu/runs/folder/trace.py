"""The trace: a header, a record for each stretch of encounters, and an end.

It holds no schedule, which the seed gives again, and no code: for a Python rule it holds the
entries of δ that were used. Each stretch has the running tally, and its commits if they were kept.
A run on counts has no commits, and its last tally is in the end.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import islice
from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError
from popemu.agents.events import Half, Role, State
from popemu.agents.outcomes import Outcome, Table
from popemu.agents.protocol import Protocol
from popemu.agents.spelling import VERSIONS, current_unicode
from popemu.auditing.auditor import Auditor
from popemu.auditing.counted import CountsAuditor
from popemu.auditing.tally import Tally
from popemu.auditing.violation import Violation
from popemu.engines.execution import Stretch
from popemu.engines.table import recorded_engine
from popemu.network.block import Commit
from popemu.network.engine_options import AUTO, delivery_mode
from popemu.runs.folder.disk import check_version
from popemu.runs.folder.records import Position, RecordWriter, read_records
from popemu.scenarios.plan import Plan, Recorded

VERSION = 2
# A run on counts is derived again from its seed, so this changes whenever the chain's draws do.
CHAIN_VERSION = 1
# What reading a record of the wrong shape can raise.
MALFORMED = (LookupError, TypeError, ValueError, AttributeError, OverflowError)


class TraceWriter:
    """Turns a run into the trace's records."""

    def __init__(self, records: RecordWriter, plan: Plan) -> None:
        self._records, self._plan = records, plan
        self._entries = self._outputs = self._waits = 0

    def begin(self, scenario_hash: str, engine: str, deliver: str, deliveries: int | None) -> None:
        """Write the header, with what only the user's code could give again."""
        plan = self._plan
        header = {"version": VERSION, "scenario": scenario_hash, "engine": engine}
        header |= {"deliver": deliver, "deliveries": deliveries}
        if not recorded_engine(engine).keeps_agents:
            header["chain"] = CHAIN_VERSION
        if plan.scenario.protocol.python is not None:
            header["states"] = plan.system.population
            header["has_output"] = plan.protocol.has_output
            header["unicode"] = current_unicode()
        if plan.protocol.pace is not None:
            header["pace"] = plan.protocol.pace
        if not plan.system.simulator.is_bundled:
            header["names"] = plan.initial_names
            header["meets_its_partner"] = plan.meets_its_partner
        self._append("header", header)

    def add(self, stretch: Stretch, auditor: Auditor, deliveries: int | None) -> None:
        """Write a stretch, and the tally after it."""
        record: dict[str, Any] = {"tally": _tally(auditor), "commits": stretch.commits}
        record["deliveries"] = deliveries
        if self._plan.has_hidden_marks and stretch.block is not None:
            record["marks"] = stretch.block.marks.tobytes()
        self._append("stretch", record, auditor.waits)

    def set_limit(self, max_encounters: int, scenario_hash: str) -> None:
        """Write a new limit, and the hash that the scenario will have with it."""
        self._append("limit", {"max_encounters": _wide(max_encounters), "scenario": scenario_hash})

    def end(self, auditor: Auditor, digest: str) -> None:
        """Write how the run ended."""
        stall = auditor.stall
        record: dict[str, Any] = {"ended": auditor.ended, "digest": digest}
        record["doubts"] = auditor.unsettled
        if isinstance(auditor, CountsAuditor):
            # Not a stretch, since a run with a later limit does not pass through it.
            record["tally"] = _tally(auditor)
        self._append("end", {**record, "stall": stall and stall.as_dict()}, auditor.waits)

    def _append(
        self, kind: str, record: dict[str, Any], waits: Sequence[tuple[int, int]] = ()
    ) -> None:
        if len(waits) > self._waits:
            record["waits"], self._waits = waits[self._waits :], len(waits)
        if self._plan.scenario.protocol.python is not None:
            protocol = self._plan.protocol
            record["delta"] = _newest(protocol.known, self._entries)
            record["outputs"] = _newest(protocol.outputs, self._outputs)
            self._entries, self._outputs = len(protocol.known), len(protocol.outputs)
        self._records.append({"kind": kind, **record})


def _tally(auditor: Auditor) -> dict[str, int | str]:
    return {key: _wide(value) for key, value in asdict(auditor.tally).items()}


def _wide(number: int) -> int | str:
    """msgpack's integers end at 64 bits, so a larger one is written as its digits."""
    return number if number < 2**64 else str(number)


def _newest(entries: dict[Any, Any], written: int) -> list[Any]:
    return list(islice(reversed(entries.items()), len(entries) - written))[::-1]


class Trace:
    """All of a trace but its commits and marks, which are read as they are needed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.checkpoints: list[Tally] = []
        # How many stretches at the start have their commits.
        self.kept = 0
        # How many of the checkpoints a resumed run passes through.
        self.lasting = 0
        # Where a resumed run writes on.
        self.open_end = Position()
        # The limit that a `resume` gave it last, if any did.
        self.limit: int | None = None
        # That of its scenario. There are more if a new limit may not have reached that file yet.
        self.scenario_hashes: list[str] = []
        self.ended: str | None = None
        self.digest: str | None = None
        # How many had been made by the last stretch, if that is known.
        self.deliveries: int | None = None
        self.unsettled: list[str] = []
        self.stall: Violation | None = None
        # As in `Auditor.waits`.
        self.waits: set[tuple[int, int]] = set()
        self._table: Table = {}
        self._outputs: dict[State, str | None] = {}
        try:
            self._scan()
        except InputError:
            raise
        except MALFORMED as error:
            raise InputError(f"{path} is not a popemu trace, or was edited: {error!r}") from None

    @property
    def encounters(self) -> int:
        """How far the trace goes."""
        return self.checkpoints[-1].encounters if self.checkpoints else 0

    @property
    def is_full(self) -> bool:
        """Whether every stretch has its commits."""
        return self.kept == len(self.checkpoints)

    @property
    def has_agents(self) -> bool:
        """False for a run on counts."""
        return recorded_engine(self.engine).keeps_agents

    @property
    def version(self) -> int:
        """Its format."""
        return int(self._header["version"])

    @property
    def was_judged_on_guesses(self) -> bool:
        """Whether a user's simulator ran under format 1's audit, which guessed the partners."""
        return self.version == 1 and "names" in self._header

    @property
    def unicode(self) -> str | None:
        """The version of Unicode that spelled its states, if the header names one that is known."""
        version = self._header.get("unicode")
        return version if version in VERSIONS else None

    def states(self) -> set[State]:
        """The states of a protocol in Python, which alone has any that are not strings."""
        found = {state for state, _ in self._population}
        for pair, outcomes in self._table.items():
            found.update(pair, *(outcome[:2] for outcome in outcomes))
        return found

    def recorded(self) -> Recorded:
        """What it offers in place of the user's code."""
        outputs = self._outputs if self._header.get("has_output") else None
        protocol = Protocol.from_table(self._table, outputs, partial=True)
        protocol.pace = self._pace
        names = self._header.get("names")
        return Recorded(
            protocol,
            self._population,
            None if names is None else list(names),
            bool(self._header.get("meets_its_partner")),
        )

    def commits(self) -> Iterator[Commit]:
        """Those that were kept, in order."""
        for record in islice(self._stretches(), self.kept):
            for encounter, agent, partner, half, state, name in record["commits"]:
                half = half and Half(Role(half[0]), *half[1:])
                yield Commit(encounter, agent, partner, half, state, name)

    def marks(self) -> Iterator[int]:
        """Each encounter's mark, for a plan with `has_hidden_marks`."""
        return (mark for record in self._stretches() for mark in record["marks"])

    def _stretches(self) -> Iterator[dict[str, Any]]:
        return (record for record, _ in read_records(self.path) if record["kind"] == "stretch")

    def _scan(self) -> None:
        position, self.size = Position(), self.path.stat().st_size
        for index, (record, position) in enumerate(read_records(self.path)):
            if index == 0:
                self._read_header(record)
            elif self.ended is not None:
                raise ValueError("a record follows the end")
            elif record["kind"] == "limit":
                self.limit = int(record["max_encounters"])
                self.scenario_hashes.append(record["scenario"])
            elif record["kind"] == "end":
                self.ended, self.digest = str(record["ended"]), record["digest"]
                self.unsettled = list(record["doubts"])
                self.stall = record["stall"] and Violation.from_dict(record["stall"])
            else:
                self.lasting += 1
                if self.is_full and record["commits"] is not None:
                    self.kept += 1
                made = record.get("deliveries")
                self.deliveries = None if made is None else int(made)
            if record["kind"] == "stretch" or "tally" in record:
                self.checkpoints.append(Tally(**{k: int(v) for k, v in record["tally"].items()}))
            if record["kind"] != "limit":
                del self.scenario_hashes[:-1]
            if self.ended is None:
                self.open_end = position
            for pair, outcomes in record.get("delta", ()):
                entry = tuple(Outcome(*outcome) for outcome in outcomes)
                if self._table.setdefault(pair, entry) != entry:
                    raise ValueError("it gives δ two answers for one pair")
            self._outputs.update(record.get("outputs", ()))
            self.waits.update(record.get("waits", ()))
        if not position.offset:
            raise InputError(f"{self.path} has no whole record; run its scenario.toml again")
        if self.ended is not None and position.offset != self.path.stat().st_size:
            raise ValueError("bytes follow the end")

    def _read_header(self, header: dict[str, Any]) -> None:
        check_version(self.path, header["version"], VERSION)
        if "chain" in header:
            check_version(self.path, header["chain"], CHAIN_VERSION)
        self._header = header
        self._pace = float(header["pace"]) if "pace" in header else None
        self.scenario_hashes, self.engine = [header["scenario"]], str(header["engine"])
        self.deliver = delivery_mode(header.get("deliver", AUTO))
        self.deliveries = header.get("deliveries")
        self._population = [(q, int(count)) for q, count in header.get("states", ())]
