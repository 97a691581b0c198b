"""Run folders: reading them, catching edits, and keeping old ones readable."""

import csv
import io
import json
import shutil
from pathlib import Path

import faulty
import pytest
from support import DATA, events, inline, kinds, limit, scenario

import popemu
from popemu.engines.table import ENGINES
from popemu.runs.folder.records import RecordWriter, read_records
from popemu.runs.folder.trace import Trace

TRACE = Path("run/trace.msgpack")


@pytest.fixture
def saved():
    return inline("pairing-i1", out="run")


def rewrite(edit):
    """Edit the trace as a careful forger would, with its checksums made good."""
    records = [record for record, _ in read_records(TRACE)]
    edit(records)
    TRACE.unlink()
    writer = RecordWriter(TRACE)
    for record in records:
        writer.append(record)
    writer.close()


def test_a_folder_has_it_all(saved, cli):
    assert {path.name for path in Path("run").iterdir()} == {
        "scenario.toml",
        "result.json",
        "trace.msgpack",
        "log.jsonl",
    }
    assert json.loads(Path("run/result.json").read_text()) == saved.as_dict()
    assert events("run")[-1]["digest"] == saved.digest
    assert popemu.audit("run") == saved
    assert inline("run/scenario.toml").digest == saved.digest
    assert cli("replay", "run", "--engine", "processes")[0] == 0
    with pytest.raises(popemu.InputError, match="not an empty folder"):
        inline("pairing-i1", out="run")


def test_any_flipped_byte_or_cut_is_noticed(saved):
    content = TRACE.read_bytes()
    places = range(0, len(content), 13)
    flipped = [content[:k] + bytes([content[k] ^ 1 << k % 8]) + content[k + 1 :] for k in places]
    for damaged in (*flipped, *(content[:k] for k in places[::9]), content + b"\x92"):
        TRACE.write_bytes(damaged)
        try:
            assert kinds(popemu.audit("run")) == ["mismatch"]
        except popemu.InputError as error:
            assert "trace.msgpack" in str(error)


@pytest.mark.parametrize(
    ("forge", "kind"),
    [
        (lambda c: None, "mismatch"),
        (lambda c: (c[0] + 1, *c[1:]), "mismatch"),
        (lambda c: (*c[:3], (*c[3][:2], "p", *c[3][3:]), "p", c[5]), "wrong-transition"),
        (lambda c: (*c[:3], None, *c[4:]), "wrong-transition"),
        (lambda c: (*c[:5], 0), "renamed"),
    ],
)
def test_a_forged_commit_is_caught(saved, forge, kind):
    def edit(records):
        record = next(r for r in records[1:] if any(c[4] == "cs" for c in r["commits"]))
        record["commits"] = list(
            filter(None, (forge(c) if c[4] == "cs" else c for c in record["commits"]))
        )

    rewrite(edit)
    assert kind in kinds(popemu.audit("run"))


def test_a_forged_ending_is_caught():
    inline(popemu.load("pairing-i1", {"stop.max_encounters": 100}), out="run")
    rewrite(lambda records: records[-1].update(ended="silent"))
    assert kinds(popemu.audit("run")) == ["mismatch"]


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("result.json", '"ok"', '"violated"'),
        ("result.json", '"cs": 3', '"cs": 4'),
        ("scenario.toml", "0.2", "0.3"),
    ],
)
def test_an_edited_result_or_scenario_is_caught(saved, file, old, new):
    path = Path("run", file)
    path.write_text(path.read_text().replace(old, new))
    assert kinds(popemu.audit("run")) == kinds(popemu.replay("run")) == ["mismatch"]


def test_a_later_format_is_refused_by_name(saved):
    rewrite(lambda records: records[0].update(version=3))
    with pytest.raises(popemu.InputError, match="format 3, from a later popemu"):
        popemu.audit("run")


def test_a_trace_cut_anywhere_resumes_to_the_same_digest(saved):
    content = TRACE.read_bytes()
    for size in range(200, len(content), 211):
        TRACE.write_bytes(content[:size])
        Path("run/result.json").unlink()
        assert popemu.audit("run").verdict == popemu.replay("run").verdict == "inconclusive"
        assert popemu.resume("run").digest == popemu.audit("run").digest == saved.digest


@pytest.mark.slow
def test_reading_a_folder_executes_none_of_its_code():
    Path("helper.py").write_text("TOP = 3\n")
    Path("mine.py").write_text(
        "import pathlib, faulty, helper\npathlib.Path('executed').touch()\n"
        "def rule(a, b):\n    return {(min(a + 1, helper.TOP), b): 0.5}\n"
        "class Mine(faulty.Ids):\n    pass\n"
    )
    keys = {"protocol": {"python": "mine.py:rule"}, "adversary": {"kind": "adaptive"}}
    result = inline(scenario("I2", "mine.py:Mine", {"0": 4}, **keys), out="made")
    for name in ("executed", "mine.py", "helper.py"):
        Path(name).unlink()
    shutil.move("made", "run")
    assert popemu.audit("run").digest == result.digest
    assert sum(row[3] == "!" for row in popemu.export("run", "encounters")) == result.omissions > 0
    assert list(popemu.export("run", "counts"))[-1] == (result.encounters, 0, 0, 0, 4)
    assert popemu.report("run").exists()
    assert not Path("executed").exists()
    assert popemu.replay("run", engine="processes").verdict == "ok"
    assert Path("executed").exists()


def test_a_lambda_can_be_audited_but_not_resumed():
    inline(
        scenario("TW", faulty.Plain, {0: 3}, protocol=lambda a, b: (a + 1, b), stop=limit(200)),
        out="run",
    )
    assert popemu.audit("run").verdict == "ok"
    TRACE.write_bytes(TRACE.read_bytes()[:-150])
    Path("run/result.json").unlink()
    with pytest.raises(popemu.InputError, match="lambda"):
        popemu.resume("run")


@pytest.mark.parametrize("engine", ["inline", "compiled"])
def test_halves_past_the_cap_are_derived_again(monkeypatch, engine):
    described = popemu.load("remainder-stormy")
    whole = inline(described, out="whole")
    monkeypatch.setitem(ENGINES, engine, ENGINES[engine]._replace(keeps=(10, 10**9)))
    popemu.run(described, engine=engine, out="run")
    assert not Trace(TRACE).is_full
    assert popemu.audit("run").digest == whole.digest
    for table in ("encounters", "simulated", "counts"):
        assert list(popemu.export("run", table)) == list(popemu.export("whole", table))
    rewrite(lambda records: records[-2]["tally"].update(mix=1))
    assert kinds(popemu.audit("run")) == ["mismatch"]


def test_the_exported_witness_is_a_run_of_the_protocol(cli):
    result = inline("exact-majority-i2", out="run")

    def table(name):
        return list(csv.DictReader(io.StringIO(cli("export", "run", name)[1])))

    states, witness = list("AAAABBB"), table("simulated")
    rules = {"AB": "ab", "BA": "ba", "Ab": "Aa", "bA": "aA", "Ba": "Bb", "aB": "bB"}
    for row in witness:
        a, b = int(row["starter"]), int(row["reactor"])
        assert states[a] + states[b] == row["starter_before"] + row["reactor_before"]
        states[a], states[b] = rules[states[a] + states[b]]
        assert states[a] + states[b] == row["starter_after"] + row["reactor_after"]
    assert (states, len(witness)) == (result.states, result.changes)
    assert sum(bool(row["omission"]) for row in table("encounters")) == result.omissions
    assert table("counts")[-1] == {
        "encounter": str(result.encounters),
        "A": "1",
        "a": "6",
        "B": "0",
        "b": "0",
    }


def test_a_formula_stays_text_in_csv(cli):
    rules = ['"=1+1" "@x" -> "-1" "+a,b"']
    inline(scenario("TW", "direct", {"=1+1": 1, "@x": 1}, protocol=rules), out="run")
    rows = list(csv.reader(io.StringIO(cli("export", "run", "simulated")[1])))
    assert rows[1][2:] == ["'=1+1", "'@x", "-1", "'+a,b"]
    assert "'=1+1" in cli("export", "run", "counts")[1]


def test_history_is_a_bounded_data_frame():
    history = inline(popemu.load("pairing-i1", {"stop": limit(20_000)})).history()
    assert 256 <= len(history) <= 513
    assert (history.index[0], history.index[-1]) == (0, 20_000)
    assert list(history["cs"].iloc[[0, -1]]) == [0, 3]
    assert set(history.sum(axis=1)) == {8}


@pytest.mark.parametrize("name", ["run", "python-run", "checkpointed-run"])
def test_a_folder_of_format_1_always_opens_audits_and_replays(name):
    shutil.copytree(DATA / "format-1" / name, "run")
    stored = json.loads(Path("run/result.json").read_text())
    for result in (popemu.audit("run"), popemu.replay("run")):
        assert (result.verdict, result.digest) == ("ok", stored["digest"])
    assert len(list(popemu.export("run", "simulated"))) == stored["changes"] + 1
    assert stored["digest"] in popemu.report("run").read_text()


def test_replaying_an_unfinished_run_does_not_take_its_end_for_the_goal():
    inline(
        popemu.load("pairing-i1", {"stop": limit(5000), "expect.finally": ["cs == 3"]}), out="run"
    )
    TRACE.write_bytes(TRACE.read_bytes()[:700])
    Path("run/result.json").unlink()
    assert (
        popemu.replay("run", out="again").verdict == popemu.audit("again").verdict == "inconclusive"
    )
