"""States with unusual characters: one digest on every Python, and no raw exception."""

import sys
import unicodedata
from pathlib import Path

import numpy as np
import pytest
from support import inline, kinds, scenario

import popemu
from popemu.agents.spelling import STANDARD, quote, spelled_by
from popemu.runs.folder.records import RecordWriter, read_records

TRACE = Path("run/trace.msgpack")
# From Unicode 15.0 and 15.1, and so from Python 3.12 and 3.13.
HEART, IDEOGRAPH = "\U0001fa77", "\U0002ebf0"
RULE = "def rule(a, b):\n    return a, (a[0], min(b[1] + 1, 3))\n"
# What popemu 0.1.0 gave for `hearts()` under Python 3.11, 3.12 and 3.13.
RELEASED = {
    "14.0.0": "fedb161c385e634f85e85c9532138366",
    "15.0.0": "2b02309fb4fbb953b9d6456c26a583af",
    "15.1.0": "6ddec33f3352eeadeafb1f7dbd99b99e",
}


def hearts():
    Path("mine.py").write_text(RULE)
    text = f"é😀{HEART}{IDEOGRAPH}"
    expect = {"always": [f"""count("('{text}', 0)") + count("('{text}', 1)") >= 0"""]}
    expect["finally"] = [f"""count("('{text}', 3)") == 4"""]
    keys = {"protocol": {"python": "mine.py:rule"}, "expect": expect}
    return scenario("TW", "direct", {f"('{text}', 0)": 4}, **keys)


def save_as_released(version, records=None):
    """The folder that 0.1.0 wrote under a Python with this version of Unicode."""
    with spelled_by(version):
        result = inline(hearts(), out="run")
    header, *rest = [record for record, _ in read_records(TRACE)]
    del header["unicode"]
    TRACE.unlink()
    writer = RecordWriter(TRACE)
    for record in [header, *rest][:records]:
        writer.append(record)
    writer.close()
    return result


@pytest.mark.slow
def test_quoting_is_this_pythons_repr_for_its_own_version_of_unicode():
    every = "".join(map(chr, range(sys.maxunicode + 1)))
    with spelled_by(unicodedata.unidata_version):
        for text in (every, "é'", 'é"', "é\\'\"\n"):
            assert quote(text) == repr(text)


def test_a_new_digest_is_that_of_python_3_11():
    result = inline(hearts())
    assert (result.verdict, result.digest) == ("ok", RELEASED[STANDARD])
    assert result.counts == {r"('é😀\U0001fa77\U0002ebf0', 3)": 4}


@pytest.mark.parametrize("version", RELEASED)
def test_a_folder_from_any_python_opens(version):
    saved = save_as_released(version)
    assert saved.digest == RELEASED[version]
    for result in (
        popemu.audit("run"),
        popemu.resume("run"),
        popemu.replay("run", out="again"),
        popemu.audit("again"),
    ):
        assert (result.verdict, result.digest, result.states) == ("ok", saved.digest, saved.states)
    rows = popemu.export("run", "counts")
    assert next(rows)[-1] == saved.states[0]
    assert inline(hearts()).digest == RELEASED[STANDARD]
    assert list(rows)[-1][-1] == 4
    assert saved.digest in popemu.report("run").read_text()


@pytest.mark.parametrize("version", RELEASED)
def test_an_unfinished_folder_from_any_python_resumes(version):
    save_as_released(version, records=-1)
    Path("run/result.json").unlink()
    assert popemu.resume("run").digest == popemu.audit("run").digest == RELEASED[version]


def test_an_edit_to_such_a_folder_is_still_caught():
    saved, path = save_as_released("15.1.0"), Path("run/result.json")
    path.write_text(path.read_text().replace(saved.digest, RELEASED[STANDARD]))
    assert kinds(popemu.audit("run")) == ["mismatch"]


@pytest.mark.parametrize("engine", ["inline", "processes", "compiled"])
@pytest.mark.parametrize("odd", ["a\ud800", ("\udfff", 1), frozenset({("\udc80",)})], ids=ascii)
def test_a_lone_surrogate_is_refused_by_name(odd, engine):
    for number, (rule, population) in enumerate(
        [
            (lambda a, b: (a, a), {odd: 1, "b": 1}),
            (lambda a, b: (a, odd), {"b": 2}),
            ({("b", "b"): ("b", odd)}, {"b": 2}),
            ({("b", "b"): ("b", "c")}, {odd: 1, "b": 2}),
        ]
    ):
        with pytest.raises((popemu.InputError, popemu.EmulationError), match="lone surrogate"):
            described = scenario("TW", "direct", population, protocol=rule)
            popemu.run(described, engine=engine, out=f"run{number}")


@pytest.mark.parametrize("kind", ["MT19937", "PCG64", "Philox", "SFC64"])
def test_any_bit_generator_may_be_under_numpy_random(kind):
    def rolls(a, b):
        return (a, a) if np.random.random() < 2 else (b, b)

    usual = np.random.get_bit_generator()
    np.random.set_bit_generator(getattr(np.random, kind)(1))
    try:
        assert inline(scenario("TW", "direct", {0: 1, 1: 2}, protocol=lambda a, b: (a, a)))
        with pytest.raises((popemu.InputError, popemu.EmulationError), match="left to chance"):
            inline(scenario("TW", "direct", {0: 1, 1: 2}, protocol=rolls))
    finally:
        np.random.set_bit_generator(usual)
