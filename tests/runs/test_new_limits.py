"""`resume --max-encounters` gives the run that had that limit from the start."""

import json
import shutil
from pathlib import Path

import pytest
import relays
from support import DATA, inline, limit, random_scenario, scenario

import popemu
from popemu.runs.folder import recorder
from popemu.runs.folder.reader import SavedRun
from popemu.runs.folder.records import RecordWriter

LIMIT = "stop.max_encounters"


def facts(result):
    apart = ("seconds", "out", "engine", "deliveries")
    return {k: v for k, v in result.as_dict().items() if k not in apart}, result.samples


def files(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def check_folder(folder, expected):
    assert facts(popemu.audit(folder)) == facts(expected)
    assert facts(popemu.replay(folder, engine="inline")) == facts(expected)
    assert facts(inline(folder)) == facts(expected)
    assert len(list(popemu.export(folder, "encounters"))) == expected.encounters + 1


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["inline", "processes", "compiled"])
def test_a_run_goes_on_again_and_again(engine):
    first = popemu.run(popemu.load("pairing-i1", {LIMIT: 0}), engine=engine, out="run")
    assert first.verdict == "inconclusive"
    for encounters in (1, 70, 333, 1e9):
        expected = inline(popemu.load("pairing-i1", {LIMIT: encounters}))
        resumed = popemu.resume("run", max_encounters=encounters)
        assert (facts(resumed), resumed.engine) == (facts(expected), engine)
        assert resumed.deliveries == (None if engine == "compiled" else expected.deliveries)
        check_folder("run", expected)
    assert (resumed.verdict, resumed.ended) == ("ok", "silent")
    assert popemu.report("run").is_file()


@pytest.mark.parametrize("simulator", ["counter", "ids", "locks", "arrays"])
def test_random_protocols_whose_goal_is_the_limit(simulator):
    described = random_scenario(1, "I2", simulator, 777)
    inline(described, out="run")
    expected = inline(described.replace({LIMIT: 3000}))
    assert facts(popemu.resume("run", max_encounters=3000)) == facts(expected)
    check_folder("run", expected)


def test_a_condition_that_failed_at_the_old_end_is_judged_at_the_new():
    described = scenario(stop=limit(2), expect={"finally": ["cs == 1"]})
    assert inline(described, out="run").verdict == "violated"
    assert popemu.resume("run", max_encounters=2000).verdict == "ok"
    assert popemu.audit("run").verdict == "ok"


@pytest.mark.slow
def test_a_folder_of_format_1_goes_on():
    shutil.copytree(DATA / "format-1" / "checkpointed-run", "run")
    expected = inline(popemu.load("run", {LIMIT: 270_000}))
    assert facts(popemu.resume("run", max_encounters=270_000, engine="inline")) == facts(expected)
    assert facts(popemu.audit("run")) == facts(expected)


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        (RecordWriter, "cut"),
        (RecordWriter, "append"),
        (recorder, "write_whole"),
        (recorder.Recorder, "follow"),
        (recorder, "write_json"),
    ],
)
def test_nothing_is_lost_wherever_it_is_stopped(monkeypatch, owner, name):
    class Killed(BaseException):
        pass

    def die(*arguments):
        if isinstance(arguments[0], recorder.Recorder):
            arguments[0].close()
        raise Killed

    described = popemu.load("pairing-i1", {"stop": limit(100)})
    inline(described, out="run")
    for encounters in (200, 300):
        with monkeypatch.context() as patch, pytest.raises(Killed):
            patch.setattr(owner, name, die)
            popemu.resume("run", max_encounters=encounters)
        audited = popemu.audit("run")
        assert (audited.violations, audited.encounters >= 100) == ([], True)
    reached = 100 if owner is RecordWriter else 300
    assert popemu.resume("run").encounters == reached
    check_folder("run", inline(described.replace({LIMIT: reached})))


def test_an_edit_of_the_limit_is_still_found():
    inline(popemu.load("pairing-i1", {LIMIT: 100}), out="run")
    before = Path("run/scenario.toml").read_text()
    popemu.resume("run", max_encounters=200)
    Path("run/scenario.toml").write_text(before)
    assert [violation.kind for violation in popemu.audit("run").violations] == ["mismatch"]


@pytest.mark.parametrize("text", ["99", "-1", "1.5", "none", "many", "inf", "true", "1e30"])
def test_a_bad_limit_changes_nothing(cli, text):
    inline(popemu.load("pairing-i1", {LIMIT: 100}), out="run")
    before = files("run")
    status, _, complaint = cli("resume", "run", "--max-encounters", text)
    assert (status, "encounters" in complaint, files("run")) == (2, True, before)


def test_the_same_limit_or_another_ending_is_only_audited(cli):
    inline(popemu.load("pairing-i1", {LIMIT: 100}), out="run")
    before = files("run")
    assert (cli("resume", "run", "--max-encounters", "100")[0], files("run")) == (3, before)
    status, output, _ = cli("resume", "run", "--max-encounters", "1e9", "--json")
    assert (status, json.loads(output)["digest"]) == (0, inline("pairing-i1").digest)
    before = files("run")
    status, _, remark = cli("resume", "run", "--max-encounters", "2e9")
    assert (status, "changes nothing" in remark, files("run")) == (0, True, before)


def test_a_sweep_takes_no_new_limit():
    shutil.copytree(DATA / "format-1" / "sweep", "sweep")
    with pytest.raises(popemu.InputError, match="is a sweep"):
        popemu.resume("sweep", max_encounters=10**9)


@pytest.mark.slow
def test_a_run_that_waited_for_a_late_half_goes_on():
    apart = [{"at": 16, "until": 2500, "groups": [[2]]}]
    keys = {"protocol": ["x p -> y p", "p r -> q q"], "partitions": apart}
    simulator = f"{Path(relays.__file__)}:QuietMail"
    described = scenario("TW", simulator, {"p": 1, "r": 1, "x": 1}, **keys)
    waited = 0
    for seed in range(12):
        inline(described.replace({LIMIT: 1000}), seed=seed, out=f"run{seed}")
        if SavedRun(f"run{seed}").trace.ended == "max_encounters":
            waited += bool(SavedRun(f"run{seed}").trace.waits)
            expected = inline(described.replace({LIMIT: 2700}), seed=seed)
            assert facts(popemu.resume(f"run{seed}", max_encounters=2700)) == facts(expected)
            assert facts(popemu.audit(f"run{seed}")) == facts(expected)
    assert waited
