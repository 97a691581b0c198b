"""ppsim's reactions, held to ppsim itself and to the law of mass action."""

import math
import subprocess
import sys
from collections import Counter
from pathlib import Path

import ppsim
import pytest
from ppsim.crn import RateConstantUnits, reactions_to_dict
from scipy import stats

import popemu
from popemu import Protocol

A, B, C, U = ppsim.species("A B C U")
NETWORKS = {
    "majority": [A + B >> 2 * U, A + U >> 2 * A, B + U >> 2 * B],
    "constants": [(A + B >> 2 * U).k(3), (A + B >> A + C).k(0.5), (2 * U >> A + B).k(7)],
    "reversible": [(A + B | 2 * C).k(0.5).r(4), (C | U).k(2).r(0.25)],
    "mixed": [(2 * A >> B + C).k(3), (A >> U).k(0.4), (B + U >> 2 * A).k(2), (C >> B).k(1.5)],
    "molar": [(A + B >> 2 * C).k(1e24, RateConstantUnits.mass_action), (C >> A).k(0.3)],
}


def until(time, reactions, start, **keywords):
    protocol, n = Protocol.from_ppsim(reactions, **keywords), sum(start.values())
    stop = {"when": "limit", "max_encounters": round(n * protocol.parallel_time(time, n))}
    return popemu.Scenario(model="TW", protocol=protocol, population=start, stop=stop, seed=1)


def chances(protocol, pair):
    found, below = Counter(), 0
    for starter, reactor, bound in protocol.outcomes(*pair):
        if (starter, reactor) != pair:
            found[starter, reactor] += (bound - below) / 2**32
        below = bound
    return found


def by_counts(rules):
    """Who starts, and who gets which state, makes no difference to the counts."""
    found = Counter()
    for pair, results in rules.items():
        for result, chance in (results if isinstance(results, dict) else {results: 1}).items():
            found[tuple(sorted(map(str, pair))), tuple(sorted(map(str, result)))] += chance
    return found


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize(("n", "volume"), [(2, None), (50, None), (50, 3.5), (10**12, 1e13)])
def test_the_probabilities_and_the_pace_are_ppsims(name, n, volume):
    theirs, pace = reactions_to_dict(NETWORKS[name], n, volume or n)
    protocol = Protocol.from_ppsim(NETWORKS[name], volume=volume)
    assert protocol.fit_to(n) == []
    pairs = [(a, b) for a in protocol.states for b in protocol.states]
    ours = {pair: chances(protocol, pair) for pair in pairs}
    assert by_counts(ours) == pytest.approx(by_counts(theirs), abs=1e-9)
    assert protocol.parallel_time(2, n) == pytest.approx(2 * pace)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "volume"), [("reversible", None), ("mixed", 25)])
def test_the_distribution_at_a_time_agrees_with_ppsims(name, volume):
    start, theirs = {A: 60, B: 40}, []
    for seed in range(150):
        simulation = ppsim.Simulation(start, NETWORKS[name], volume=volume, seed=seed)
        simulation.run(0.6, 0.6, timer=False)
        theirs.append(simulation.config_dict.get(A, 0))

    def agreement(time):
        described = until(time, NETWORKS[name], start, volume=volume)
        runs = [popemu.run(described, engine="inline", seed=seed) for seed in range(150)]
        return stats.ttest_ind([run.counts.get("A", 0) for run in runs], theirs).pvalue

    assert agreement(0.6) > 0.01
    assert agreement(0.1) < 1e-4


def test_reactions_with_one_result_add_up():
    protocol = Protocol.from_ppsim([(A >> B).k(1), (A >> B).k(2), (B >> A).k(6)])
    protocol.fit_to(10)
    assert chances(protocol, ("B", "A")) == {("B", "B"): 0.5}


def test_each_agent_gets_its_own_product_in_either_role():
    protocol = Protocol.from_ppsim(reaction for reaction in [A + B >> C + U])
    with pytest.raises(popemu.InputError, match="number of agents"):
        protocol.outcomes("A", "B")
    protocol.fit_to(10)
    assert chances(protocol, ("A", "B")) == {("C", "U"): 1}
    assert chances(protocol, ("B", "A")) == {("U", "C"): 1}


def test_decay_is_exponential_among_states_that_no_reaction_names():
    described = until(0.5, [(A >> B).k(2)], {"A": 4000, "water": 4000})
    described = described.replace({"protocol.states": ["water"]})
    left = popemu.run(described, engine="inline").counts["A"]
    assert left == pytest.approx(4000 / math.e, abs=100)


@pytest.mark.slow
def test_a_sweep_over_sizes_gives_each_its_own_rules():
    described = until(1, NETWORKS["mixed"], {A: 6, B: 4}, volume=5)
    rows = popemu.sweep(described, {"size": [10, 200]}, engine="inline", workers=1).rows
    for row in rows:
        n = row["size"]
        alone = until(1, NETWORKS["mixed"], {A: n * 0.6, B: n * 0.4}, volume=5)
        result = popemu.run(alone.replace(stop=described.stop), engine="inline", seed=row["seed"])
        assert result.digest == row["digest"]
        assert result.plan.protocol.pace == pytest.approx(
            reactions_to_dict(NETWORKS["mixed"], n, 5)[1]
        )


def test_a_scenario_file_names_reactions_and_their_volume():
    Path("crn.py").write_text(
        "import ppsim\na, b = ppsim.species('A B')\nreactions = [(a + b >> 2 * a).k(3)]\n"
    )
    Path("crn.toml").write_text(
        'model = "TW"\nseed = 1\n[protocol]\npython = "crn.py:reactions"\n'
        "parameters = { volume = 2 }\n[population]\nA = 1\nB = 8\n"
    )
    result = popemu.run("crn.toml", engine="inline", out="run")
    assert result.counts == {"A": 9} and result.plan.protocol.pace == 3 * 8 / 4
    assert popemu.replay("run").digest == result.digest


def test_a_rate_too_small_for_a_coin_is_warned_of():
    described = until(1, [A >> B, (B >> A).k(1e-11)], {A: 5})
    assert "1e+11 times slower" in popemu.run(described, engine="inline").warnings[0]


@pytest.mark.parametrize(
    ("reactions", "keywords", "message"),
    [
        ([A + B >> C], {}, "one reactant and one product, or two of each"),
        ([3 * A >> 3 * C], {}, "or two of each"),
        ([(A >> B).k(-1)], {}, "0 or more"),
        ([(A | B).r(math.nan)], {}, "0 or more"),
        ([(A >> B).k("fast")], {}, "0 or more"),
        ([(A >> B).k(0)], {}, "above 0"),
        ([A >> B, "B -> A"], {}, "not one of ppsim's reactions"),
        ([A >> B], {"volume": 0}, "volume = 0"),
        ([A >> B], {"volume": "big"}, "volume = 'big'"),
        ([A >> B], {"volum": 2}, "take volume, and not volum"),
        ([A >> B], {"seed": 2}, r"Scenario\(seed="),
    ],
)
def test_mistakes_are_named(reactions, keywords, message):
    with pytest.raises(popemu.InputError, match=message):
        Protocol.from_ppsim(reactions, **keywords)


@pytest.mark.parametrize("engine", ["inline", "processes", "compiled", "counts"])
def test_history_and_the_folder_have_ppsims_time(engine):
    result = popemu.run(until(4, [(A | B).k(2.5)], {A: 4}), engine=engine, out="run")
    history = result.history()
    assert result.encounters == 40 and list(history.columns) == ["time", "A", "B"]
    assert list(history["time"]) == [encounter / 10 for encounter in history.index]
    headings, *rows = popemu.export("run", "counts")
    assert headings == ("encounter", "time", "A", "B")
    assert rows[-1] == (40, 4.0, *history.iloc[-1][1:])


@pytest.mark.slow
def test_a_folder_opens_without_ppsim():
    popemu.run(until(4, NETWORKS["mixed"], {A: 6, B: 4}), engine="inline", out="run")
    program = (
        "import sys; sys.modules['ppsim'] = None; import popemu; result = popemu.audit('run'); "
        "result.check(); popemu.report('run'); print(result.history()['time'].iloc[-1])"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert float(done.stdout or "nan") == pytest.approx(4, abs=0.03), done.stderr
    assert "time of the reactions" in Path("run/report.html").read_text()


def test_a_species_called_time_keeps_its_column():
    (time,) = ppsim.species("time")
    history = popemu.run(until(1, [time >> A], {time: 4}), engine="inline").history()
    assert history["time"].iloc[0] == 4 and history["time_"].iloc[-1] == 1


def test_a_rate_is_neither_rounded_away_nor_beyond_a_float():
    a, b, c = ppsim.species("A B C")
    protocol = popemu.Protocol.from_ppsim([(a + a >> b + b).k(1e200), (b + b >> c + c).k(1e-200)])
    keys = {"protocol": protocol, "population": {"A": 2}, "expect": {"always": ["C == 0"]}}
    assert popemu.verify(popemu.Scenario(model="TW", **keys)).verdict == "violated"
    with pytest.raises(popemu.InputError, match="rate"):
        popemu.Protocol.from_ppsim([(a >> b).k(10**400)])
