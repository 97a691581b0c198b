"""A program written against a release keeps working, and a seed keeps its digest."""

import json

import pytest
import surface
from support import DATA

PINS = json.loads((DATA / "release-0.1.0.json").read_text())


@pytest.mark.parametrize("name", PINS["digests"])
def test_verdict_digest_and_witness(name):
    assert surface.outcome(surface.scenarios()[name]) == PINS["digests"][name]


def test_public_names_and_their_arguments():
    names = surface.names()
    assert PINS["names"].keys() - names.keys() == set()
    for name, released in PINS["names"].items():
        if released is None:
            continue
        arguments = names[name]
        positional = [argument for argument in released if argument[1].startswith("POSITIONAL")]
        assert arguments[: len(positional)] == positional, name
        assert [argument for argument in released if argument not in arguments] == [], name
        assert all(new[2] is not None for new in arguments if new not in released), name


def test_flags():
    flags = surface.flags()
    for command, released in PINS["flags"].items():
        assert set(released) - set(flags[command]) == set(), command


def test_json_keys_and_csv_columns():
    keys = surface.json_keys()
    for source, released in PINS["json"].items():
        assert set(released) - set(keys[source]) == set(), source
    for table in ("results.csv", "encounters", "simulated"):
        assert keys[table][: len(PINS["json"][table])] == PINS["json"][table]
