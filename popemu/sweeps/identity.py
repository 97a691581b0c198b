"""Whether a folder still holds the sweep that was begun in it."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError
from popemu.engines.table import recorded_engine
from popemu.runs.folder.inputs import input_places
from popemu.scenarios.files import read_keys
from popemu.scenarios.plan import make_plan
from popemu.scenarios.schema import Scenario
from popemu.sweeps.grid import Grid, case_file


def identity_of(grid: Grid, keys: Sequence[dict[str, Any] | None], inputs: Iterable[Path]) -> str:
    """One hash of the values, each case's `keys`, the input files and the seeds."""
    hashes = [hashlib.sha256(file.read_bytes()).hexdigest() for file in inputs]
    identity = [[case.values for case in grid.cases], keys, hashes, grid.seeds, grid.seed]
    return hashlib.sha256(json.dumps(identity).encode()).hexdigest()


def hash_of_keys(keys: dict[str, Any]) -> str:
    """Of a case's keys and not its bytes, so that comments and line ends do no harm."""
    return hashlib.sha256(json.dumps(keys, default=str).encode()).hexdigest()


def hash_of_input(file: Path) -> str:
    """The same whichever line ends the file has been given on its way."""
    return hashlib.sha256(file.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def check_files(folder: Path, hashes: Mapping[str, str]) -> None:
    """Refuse a folder in which one of these files, named by their places, has changed."""
    for name, expected in hashes.items():
        path = folder / name
        if not path.is_file():
            raise InputError(f"{path} is missing, so the sweep cannot be carried on; put it back")
        is_case = path.parent == folder
        if (hash_of_keys(read_keys(path, [])) if is_case else hash_of_input(path)) != expected:
            raise _edited(str(path))


def check_identity(folder: Path, grid: Grid, identity: object) -> None:
    """Format 1 has one hash for everything. This executes the folder's code, to list its files."""
    scenarios = [case.scenario for case in grid.cases]
    inputs = input_places(group for s in scenarios if s for group in make_plan(s).files)
    cases = [
        Scenario(**read_keys(folder / case_file(index), [])).as_dict() if scenario else None
        for index, scenario in enumerate(scenarios)
    ]
    if any(_lost_its_order(keys["protocol"].get("parameters")) for keys in cases if keys):
        return
    # A case's file has `version` whether or not the scenario had.
    bare = [keys and {key: keys[key] for key in keys if key != "version"} for keys in cases]
    if identity not in (identity_of(grid, cases, inputs), identity_of(grid, bare, inputs)):
        raise _edited(f"a case or an input file in {folder}")


def _lost_its_order(value: Any) -> bool:
    """TOML puts tables after other values, and the hash depends on the order that they had."""
    if isinstance(value, list):
        return any(map(_lost_its_order, value))
    items = list(value.values()) if isinstance(value, dict) else []
    has_table = any(
        isinstance(part, dict)
        for item in items
        for part in (item if type(item) is list else [item])
    )
    return (has_table and len(items) > 1) or any(map(_lost_its_order, items))


def _edited(what: str) -> InputError:
    return InputError(
        f"{what} has been edited since the sweep began, so new rows would not belong with the "
        "old; undo the edit, or start a new sweep in another folder"
    )


def check_same_runs(folder: Path, had: object, engine: str) -> None:
    """Refuse to mix rows of the counts engine with others, whose seeds give other runs."""
    if recorded_engine(str(had)).keeps_agents != recorded_engine(engine).keeps_agents:
        raise InputError(
            f"{folder} was swept with --engine {had}, on which a seed gives another run than on "
            f"{engine}; keep that engine, or choose another folder"
        )
