"""`stop.max_time`, and limits past 64 bits."""

import pytest

import popemu
from popemu.scenarios.limits import encounters_in


def restless(**stop):
    rules = ["a b -> c c", "c c -> a b"]
    return popemu.Scenario(
        model="TW", protocol=rules, population={"a": 5, "b": 5}, seed=3, stop=stop
    )


@pytest.mark.parametrize(
    ("time", "n", "encounters"),
    [(0, 5, 0), (0.1, 30, 3), (0.1 + 0.2, 10, 3), (0.25, 10, 3), (1e16, 10**12, 10**28)],
)
def test_a_time_is_so_many_encounters(time, n, encounters):
    assert encounters_in(time, n) == encounters


@pytest.mark.parametrize("engine", ["inline", "processes"])
def test_a_time_limit_gives_the_run_of_as_many_encounters(engine):
    timed = popemu.run(restless(when="limit", max_time=12.5), engine=engine)
    counted = popemu.run(restless(when="limit", max_encounters=125), engine="inline")
    assert (timed.verdict, timed.ended, timed.encounters) == ("ok", "max_time", 125)
    assert timed.digest == counted.digest
    assert "reached stop.max_time" in str(timed)


@pytest.mark.parametrize(
    ("limit", "ended", "at"), [(30, "max_encounters", 30), (99, "max_time", 50)]
)
def test_the_earlier_limit_ends_the_run(limit, ended, at):
    result = popemu.run(restless(max_time=5, max_encounters=limit), engine="inline")
    assert (result.verdict, result.ended, result.encounters) == ("inconclusive", ended, at)
    assert "stop.max_time = " in str(result)


def test_a_new_limit_replaces_the_time(tmp_path):
    first = popemu.run(restless(max_time=5), engine="inline", out=tmp_path)
    assert popemu.audit(tmp_path).as_dict() == first.as_dict()
    resumed = popemu.resume(tmp_path, max_encounters=300)
    assert resumed.digest == popemu.run(restless(max_encounters=300), engine="inline").digest
    assert popemu.audit(tmp_path).as_dict() == resumed.as_dict()


def test_a_limit_may_pass_64_bits(tmp_path):
    scenario = popemu.Scenario(
        model="TW", protocol=["a a -> a b"], population={"a": 9}, stop={"max_encounters": 3}
    )
    popemu.run(scenario, engine="inline", out=tmp_path)
    assert popemu.resume(tmp_path, max_encounters=1e23).ended == "silent"
    assert popemu.audit(tmp_path).plan.max_encounters == 10**23


@pytest.mark.parametrize("time", [-1, True, "soon", float("inf"), float("nan"), 1e19])
def test_a_bad_time_is_refused(time):
    with pytest.raises(popemu.InputError, match=r"stop\.max_time"):
        restless(max_time=time)
