"""What a release promises, as plain data: digests, public names, flags and JSON keys.

`tests/data/release-0.1.0.json` holds what these functions gave on that release, and must never be
regenerated. Run this file to print the pins of a new release.
"""

import contextlib
import inspect
import io
import json
import os
import re
import sys
import tempfile
from pathlib import Path
from unittest import mock

import popemu
from popemu.cli import main

CONTACTS = "20 al bo\n40 bo cy\n40 di al\n60 cy ed\n80 ed di\n90 al cy\n95 fay al\n99 bo fay\n"
EDGES = "a b\nb c\nc d\nd e\ne f\nf a\na d\n"
SCHEDULERS = {
    "uniform": {"kind": "uniform"},
    "script": {"script": "0>1 1>0! 2>3@0.75 3>2 0>1 2>3", "then": "uniform"},
    **{shape: {"kind": "graph", "graph": shape} for shape in ("ring", "star", "grid", "random")},
    "edges": {"kind": "graph", "file": "edges.txt"},
    "mobility": {"kind": "mobility", "range": 0.4},
    "contacts": {"kind": "contacts", "file": "contacts.txt", "laps": 400},
}
ADVERSARIES = {
    "uo": {"kind": "uo", "rate": 0.3},
    "until": {"kind": "eventually", "until": 700},
    "budget": {"kind": "eventually", "budget": 40, "leader_budget": 3},
    "adaptive": {"kind": "adaptive", "rate": 0.5},
    "target": {"target": [1, 4], "sides": "reactor"},
    "leader": {"target": "leader", "sides": "starter"},
    "bursts": {"bursts": {"every": 50, "length": 9}},
    "phases": {"phases": [{"at": 100, "until": 400, "rate": 0.8}]},
}
SIMULATORS = {
    "direct": ("TW", {}),
    "token": ("IT", {}),
    "ids": ("I3", {"patience": 2}),
    "counter": ("T2", {"leader": 3}),
    "locks": ("I4", {"omission_bound": 2}),
    "arrays": ("T1", {"omission_bound": 1}),
}
COMMANDS = {
    "run": "run pairing-unprotected --engine inline --out run",
    "audit": "audit run",
    "replay": "replay run",
    "resume": "resume run",
    "report": "report run",
    "sweep": "sweep pairing-i1 --vary size=3,4 --seeds 2 --workers 1 --out sweep",
    "verify": "verify locks-as-printed",
    "hunt": "hunt locks-as-printed --runs 50 --seconds 600",
    "attack": "attack counter-wrapping",
    "list": "list",
    "models": "models",
    "error": "run nowhere.toml",
}
# Tables whose keys are a user's states or values.
_DATA = ("counts", "values", "verdicts")
# They take popemu's own inner objects, so no program could call them.
_INNER = {"Result.of", "Result.__init__", "Sweep.__init__"}


def scenarios():
    """One for each scheduler, adversary and simulator, beside the bundled ones."""
    Path("contacts.txt").write_text(CONTACTS)
    Path("edges.txt").write_text(EDGES)
    base = popemu.Scenario(
        model="T3",
        seed=5,
        protocol=["a b -> c c : 0.5", "c c -> a b", "c a -> c b", "b b -> a b"],
        population={"a": 3, "b": 3},
        simulator="ids",
        adversary={},
        stop={"when": "limit", "max_encounters": 2500},
    )
    return {
        **{name: popemu.load(name) for name in popemu.bundled()["scenarios"]},
        **{f"scheduler {k}": base.replace(scheduler=keys) for k, keys in SCHEDULERS.items()},
        **{f"adversary {k}": base.replace(adversary=keys) for k, keys in ADVERSARIES.items()},
        **{
            f"simulator {name}": base.replace(model=model, simulator={"name": name, **keys})
            for name, (model, keys) in SIMULATORS.items()
        },
        "partition": base.replace(partitions=[{"at": 50, "until": 900, "groups": [[0, 1, 2]]}]),
        "leave": base.replace(faults=[{"at": 300, "kind": "leave", "agent": 2}]),
    }


def outcome(scenario):
    result = popemu.run(scenario, engine="inline", out="pinned")
    # The columns of labels come after the released ones.
    witness = [" ".join(map(str, row[:6])) for row in popemu.export("pinned", "simulated")]
    os.rename("pinned", tempfile.mkdtemp(dir="."))
    return [result.verdict, result.digest, len(witness), witness[-1]]


def names():
    """For each public name and member, its arguments as [name, kind, default]."""
    found = {}
    for name in popemu.__all__:
        value = getattr(popemu, name)
        found[name] = _arguments(value) if inspect.isfunction(value) else None
        for owner in value.__mro__ if inspect.isclass(value) else ():
            if owner.__module__.startswith("popemu."):
                members = {*vars(owner), *vars(owner).get("__annotations__", ())}
                for member in members - {"model_config", "model_post_init"}:
                    if member == "__init__" or not member.startswith("_"):
                        found[f"{name}.{member}"] = _arguments(getattr(value, member, None))
    return {name: found[name] for name in sorted(found.keys() - _INNER)}


def flags():
    commands = re.findall(r"^  ([a-z]+)  ", command("--help"), re.MULTILINE)
    return {
        name: sorted(set(re.findall(r"(?:^  |/ )(--[a-z-]+)", command(name, "--help"), re.M)))
        for name in commands
    }


def json_keys():
    found = {
        name: sorted(_paths(json.loads(command(*words.split(), "--json"))))
        for name, words in COMMANDS.items()
    }
    found["results.csv"] = Path("sweep/results.csv").read_text().splitlines()[0].split(",")
    for table in ("encounters", "simulated"):
        found[table] = list(next(popemu.export("run", table)))
    return found


def command(*words):
    output = io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["popemu", *words]),
        mock.patch("signal.signal"),
        contextlib.redirect_stdout(output),
        contextlib.suppress(SystemExit),
    ):
        main()
    return output.getvalue()


def _arguments(value):
    if not (inspect.isfunction(value) or inspect.ismethod(value)):
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(value).parameters.values()
        if not p.name.startswith("_")
    ]


def _paths(value, prefix=""):
    if isinstance(value, list):
        return {path for item in value for path in _paths(item, prefix)}
    if not isinstance(value, dict):
        return set()
    below = (_paths(item, f"{prefix}{key}.") for key, item in value.items() if key not in _DATA)
    return {f"{prefix}{key}" for key in value}.union(*below)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        digests = {name: outcome(scenario) for name, scenario in scenarios().items()}
        pins = {"digests": digests, "names": names(), "flags": flags(), "json": json_keys()}
    # An entry to a line, so that a later release's pins can be compared with these.
    sections = (
        f'"{title}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(item)}" for key, item in entries.items())
        + "\n}"
        for title, entries in pins.items()
    )
    print("{" + ",\n".join(sections) + "}")
