"""The folder of a run on counts."""

import json

import pytest

import popemu
from popemu.engines.counts import execution
from popemu.runs.folder.records import RecordWriter, read_records
from popemu.runs.watcher import Interrupted, Watcher, watched_by


def cycle(a, b):
    return {((a + b) % 5, (a + 1) % 5): 0.5}


def scenario(limit=3_000, protocol=("a b -> c c", "c c -> a b")):
    in_python = callable(protocol)
    return popemu.Scenario(
        model="T1",
        protocol=protocol if in_python else list(protocol),
        population={0: 20, 1: 20} if in_python else {"a": 20, "b": 20},
        adversary={"rate": 0.1, "bursts": {"every": 700, "length": 90}},
        expect={"witness": False},
        stop={"when": "limit", "max_encounters": limit},
        seed=5,
    )


def run(given, out=None):
    return popemu.run(given, engine="counts", out=out)


def facts(result):
    return {**result.as_dict(), "seconds": 0, "out": None}, result.samples


def rewrite(folder, edit):
    path = folder / "trace.msgpack"
    records = [record for record, _ in read_records(path)]
    edit(records)
    path.unlink()
    writer = RecordWriter(path)
    for record in records:
        writer.append(record)
    writer.close()


def test_it_is_audited_and_replayed(tmp_path):
    result = run(scenario(), tmp_path)
    assert result.verdict == "ok"
    assert facts(popemu.audit(tmp_path)) == facts(popemu.replay(tmp_path)) == facts(result)


def test_a_function_is_audited_from_the_trace(tmp_path):
    result = run(scenario(protocol=cycle), tmp_path)
    assert facts(popemu.audit(tmp_path)) == facts(result)


def test_a_rule_that_raises_fails_the_run_and_leaves_a_whole_folder(tmp_path):
    def rule(a, b):
        return a + 1, b + 1 // (3 - a) * 0

    with pytest.raises(popemu.EmulationError, match=r"at encounter \d+.*ZeroDivisionError"):
        run(scenario(protocol=rule), tmp_path)
    audited = popemu.audit(tmp_path)
    assert (audited.ended, audited.violations) == ("failed", [])


def test_an_edited_result_is_a_mismatch(tmp_path):
    keys = run(scenario(), tmp_path).as_dict()
    (tmp_path / "result.json").write_text(json.dumps({**keys, "counts": {"a": 40}}))
    assert [violation.kind for violation in popemu.audit(tmp_path).violations] == ["mismatch"]


@pytest.mark.parametrize("index", [1, -1])
def test_an_edited_trace_is_a_mismatch(tmp_path, index):
    run(scenario(), tmp_path)
    rewrite(tmp_path, lambda records: records[index]["tally"].update(torn=10**6))
    assert [violation.kind for violation in popemu.audit(tmp_path).violations] == ["mismatch"]
    with pytest.raises(popemu.InputError, match="does not agree"):
        list(popemu.export(tmp_path, "counts"))


def test_a_later_chain_is_refused(tmp_path):
    run(scenario(), tmp_path)
    rewrite(tmp_path, lambda records: records[0].update(chain=99))
    with pytest.raises(popemu.InputError, match="later popemu"):
        popemu.audit(tmp_path)


@pytest.mark.parametrize("first", [0, 1_001, 2_048, 2_999])
def test_a_new_limit_gives_the_unbroken_run(tmp_path, first):
    run(scenario(first), tmp_path)
    resumed = popemu.resume(tmp_path, max_encounters=3_000)
    assert facts(resumed) == facts(run(scenario())) == facts(popemu.audit(tmp_path))


def test_an_interrupted_run_goes_on(tmp_path, monkeypatch):
    def interrupt(done, total, note):
        if done > 1_000:
            raise KeyboardInterrupt

    monkeypatch.setattr(execution, "_SECONDS_BETWEEN_YIELDS", 0)
    with watched_by(Watcher(on_progress=interrupt)), pytest.raises(Interrupted) as caught:
        run(scenario(), tmp_path)
    cut = caught.value.result
    assert 1_000 < cut.encounters < 3_000
    for again in (popemu.audit(tmp_path), popemu.replay(tmp_path)):
        assert (again.digest, again.violations) == (cut.digest, [])
    assert facts(popemu.resume(tmp_path)) == facts(run(scenario()))


def test_a_killed_run_goes_on(tmp_path):
    whole = run(scenario(), tmp_path)
    rewrite(tmp_path, list.pop)
    (tmp_path / "result.json").unlink()
    assert facts(popemu.resume(tmp_path)) == facts(whole)


@pytest.mark.parametrize(("had", "other"), [("counts", "inline"), ("inline", "counts")])
def test_another_kind_of_engine_is_refused(tmp_path, had, other):
    popemu.run(scenario(100), engine=had, out=tmp_path)
    with pytest.raises(popemu.InputError, match="gives another run"):
        popemu.replay(tmp_path, engine=other)
    with pytest.raises(popemu.InputError, match="gives another run"):
        popemu.resume(tmp_path, engine=other, max_encounters=200)
    assert popemu.audit(tmp_path).verdict == "ok"


def test_it_exports_counts_alone(tmp_path):
    result = run(scenario(), tmp_path)
    heading, *rows = popemu.export(tmp_path, "counts")
    assert (heading, rows[0]) == (("encounter", "a", "b", "c"), (0, 20, 20, 0))
    assert rows[-1] == (3_000, *(result.counts.get(state, 0) for state in "abc"))
    assert len(rows) <= 512
    for table in ("encounters", "simulated"):
        with pytest.raises(popemu.InputError, match="keeps no agents"):
            popemu.export(tmp_path, table)


def test_it_is_reported_on(tmp_path):
    result = run(scenario(), tmp_path)
    page = popemu.report(tmp_path).read_text(encoding="utf-8")
    assert all(text in page for text in (result.digest, "States over time", *result.notes))
    assert "Step by step" not in page


@pytest.mark.slow
def test_a_sweep_has_the_rows_of_single_runs():
    sweep = popemu.sweep(scenario(200), {"size": [40, 10**11]}, engine="counts", workers=1)
    for row in sweep.rows:
        single = run(scenario(200).replace(size=row["size"], seed=row["seed"]))
        assert (row["verdict"], row["digest"]) == ("ok", single.digest)


@pytest.mark.slow
def test_encounters_pass_64_bits_in_every_file(tmp_path):
    rare = popemu.Scenario(
        model="TW",
        protocol="leader-election",
        population={"leader": 5, "follower": "rest"},
        size=5 * 10**10,
        stop={"max_encounters": 2e19},
        seed=1,
    )
    first = run(rare, tmp_path)
    assert (first.ended, first.encounters) == ("max_encounters", 2 * 10**19)
    assert f"--max-encounters {2 * 10**20}" in str(first)
    resumed = popemu.resume(tmp_path, max_encounters=1e27)
    assert (resumed.verdict, resumed.counts["leader"]) == ("ok", 1)
    assert resumed.digest == run(rare.replace(stop=None)).digest
    assert facts(popemu.audit(tmp_path)) == facts(resumed)
    assert json.loads((tmp_path / "result.json").read_text())["encounters"] == resumed.encounters
    assert list(popemu.export(tmp_path, "counts"))[-1][0] == resumed.encounters > 2**64
    assert f"{resumed.encounters:,}" in popemu.report(tmp_path).read_text(encoding="utf-8")
