"""Saving a scenario so that it runs again from wherever its folder is moved."""

import filecmp
import hashlib
import inspect
import json
import shutil
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import tomli_w

from popemu.agents.events import text_of
from popemu.runs.folder.disk import write_whole, writing
from popemu.scenarios.files import read_keys, relocate, write_scenario
from popemu.scenarios.formats.rules import write_rules
from popemu.scenarios.plan import Plan
from popemu.scenarios.user_code import IN_MEMORY

INPUTS = "inputs"
_MAX_STATES_AS_RULES = 200


def save_scenario(plan: Plan, keys: dict[str, Any], path: Path, comment: str) -> None:
    """Write `keys`, with copies of the files that the plan read beside them."""
    places = input_places(plan.files)
    copy_inputs(places, path.parent)
    write_whole(path, write_scenario(with_places(keys, places), comment))


def input_places(groups: Iterable[Sequence[Path]]) -> dict[Path, Path]:
    """Where each copy goes. Two files may have one name, and a module needs its neighbours."""
    folders: dict[Path, Path] = {}
    places: dict[Path, Path] = {}
    for group in groups:
        home = group[0].absolute().parent
        folder = folders.setdefault(home, Path(INPUTS, str(len(folders))))
        places |= {file.absolute(): folder / file.absolute().relative_to(home) for file in group}
    return places


def copy_inputs(places: Mapping[Path, Path], folder: Path) -> None:
    """Copy each file to its place in `folder`."""
    for file, place in places.items():
        with writing(folder / place):
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, folder / place)


def with_places(keys: dict[str, Any], places: Mapping[Path, Path]) -> dict[str, Any]:
    """The same keys, naming the copies in place of the files."""
    return relocate(keys, lambda file: str(places.get(Path(file).absolute(), file)))


def plain_keys(plan: Plan, as_rules: bool = False) -> dict[str, Any]:
    """The scenario with no Python objects in it.

    `as_rules` writes an in-memory protocol out, if it is small. Its states then become their text.
    """
    keys, protocol = plan.scenario.as_dict(), plan.protocol
    keys["population"] = [
        (key if type(key) is str else text_of(protocol.encode(key)), count)
        for key, count in keys["population"]
    ]
    python = plan.scenario.protocol.python
    if python is not None and not (isinstance(python, str) and _is_toml(keys["protocol"])):
        keys["protocol"] = (as_rules and _as_rules(plan)) or {"python": IN_MEMORY}
        keys["protocol"] |= plan.scenario.protocol.model_dump(
            include={"inputs", "precondition", "predicate"}, exclude_none=True
        )
    simulator = plan.scenario.simulator.name
    if not isinstance(simulator, str):
        keys["simulator"] = {**keys["simulator"], "name": _reference(simulator, plan)}
    return keys


def scenario_hash(path: Path) -> str:
    """Of the keys and not the bytes, so that changed line ends do no harm."""
    return _hash(read_keys(path, []))


def with_limit(path: Path, max_encounters: int) -> tuple[str, str]:
    """The text of a saved scenario with another limit in place of its own, and its hash."""
    keys = read_keys(path, [])
    keys["stop"] = {**keys.get("stop", {}), "max_encounters": max_encounters}
    keys["stop"].pop("max_time", None)
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines(keepends=True)
    heading = "".join(takewhile(lambda line: line.startswith("#"), lines))
    text = f"{heading}\n{tomli_w.dumps(keys)}"
    return text, _hash(tomllib.loads(text))


def is_saved_as(plan: Plan, path: Path, any_seed: bool) -> bool:
    """Whether saving this plan would give that scenario, and the same copies beside it."""
    places, found = input_places(plan.files), read_keys(path, [])
    keys = tomllib.loads(write_scenario(with_places(plain_keys(plan), places), ""))
    if any_seed:
        keys["seed"] = found.get("seed")
    return _hash(keys) == _hash(found) and all(
        filecmp.cmp(file, path.parent / place, shallow=False) for file, place in places.items()
    )


def _hash(keys: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(keys, default=str).encode()).hexdigest()


def _is_toml(section: dict[str, Any]) -> bool:
    """Whether the parameters would be read back as they are."""

    def plain(value: Any) -> bool:
        if type(value) is dict:
            return all(type(key) is str and plain(item) for key, item in value.items())
        return all(map(plain, value)) if type(value) is list else type(value) in scalars

    scalars = (str, int, float, bool)
    return plain(section.get("parameters", {}))


def _as_rules(plan: Plan) -> dict[str, Any] | None:
    protocol = plan.protocol
    listed = () if protocol.is_code else protocol.states
    states = protocol.closure([*plan.system.counts, *listed], _MAX_STATES_AS_RULES)
    if states is None or len(set(map(text_of, states))) < len(states):
        return None
    section: dict[str, Any] = {"rules": write_rules(protocol.known)}
    # A claim may name an input that this population lacks.
    claims, named = plan.claims, plan.scenario.protocol.inputs or []
    checks = (claims.predicate, claims.precondition, *claims.always, *claims.at_goal)
    starts = [name for check in checks if check for name in check.starts]
    section["states"] = list(dict.fromkeys([*map(text_of, states), *named, *starts]))
    for state in states if protocol.has_output else ():
        if (output := protocol.output(state)) is not None:
            section.setdefault("outputs", {}).setdefault(output, []).append(text_of(state))
    return section


def _reference(simulator: type, plan: Plan) -> str:
    if plan.system.simulator.is_bundled:
        return plan.simulator_name
    module = inspect.getmodule(simulator)
    file = getattr(module, "__file__", None) or ""
    # Loading a script again would run it again.
    importable = simulator.__module__ != "__main__" and file.endswith(".py")
    if importable and getattr(module, simulator.__qualname__, None) is simulator:
        return f"{file}:{simulator.__qualname__}"
    return f"{IN_MEMORY}:{simulator.__name__}"
