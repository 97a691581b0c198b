"""`prove` as its users call it."""

import json
import shutil
from pathlib import Path

import pytest
import relays
from support import DATA, inline, kinds

import popemu
from popemu.runs.folder.inputs import scenario_hash
from popemu.scenarios.library import LIBRARY

RULES = ["A B -> a b", "A b -> A a", "B a -> B b", "a b -> b b"]
OUTPUTS = {"true": ["B", "b"], "false": ["A", "a"]}
STARTS = {
    "pairing": {"p": 1, "c": 2},
    "epidemic": {"i": 1, "s": 2},
    "leader-election": {"leader": 3},
    "approximate-majority": {"a": 2, "b": 1},
    "exact-majority": {"A": 2, "B": 1},
    "threshold": {"q1": 3},
    "remainder": {"v1": 3},
}


def majority(rules=RULES, **keys):
    protocol = {"rules": rules, "symmetric": True, "outputs": OUTPUTS, "predicate": "B >= A"}
    keys = {"model": "TW", **keys}
    return popemu.Scenario(protocol=protocol, population={"A": 3, "B": 2}, **keys)


def named(name, model="TW", **keys):
    return popemu.Scenario(model=model, protocol=name, population=STARTS[name], **keys)


@pytest.mark.parametrize("name", LIBRARY)
def test_each_bundled_protocol_is_proved_and_its_certificate_passes(name):
    proof = popemu.prove(named(name), out="proof")
    proof.check()
    assert proof.proved
    popemu.audit("proof").check()


def test_a_tie_refutes_majority_without_its_last_rule():
    found = popemu.prove(majority(RULES[:3]), out="found")
    assert (found.verdict, found.run.agents) == ("violated", 2)
    assert kinds(inline(found.counterexample)) == ["expectation"]
    popemu.prove(majority(RULES[:3]).replace({"protocol.precondition": "A != B"})).check()


def test_a_failure_past_the_reach_of_any_search_is_found():
    rules = [f"q{k} q{k} -> q{k + 1} f" for k in range(8)] + ["q8 f -> f f"]
    described = popemu.Scenario(
        model="TW", protocol=rules, population={"q0": 3}, expect={"always": ["f < n"]}
    )
    found = popemu.prove(described)
    assert (found.run.agents, kinds(inline(found.scenario))) == (256, ["expectation"])


def test_a_bare_protocol_is_judged_under_omissions():
    bare = {"expect": {"witness": False}, "stop": {"when": "consensus"}}
    popemu.prove(named("approximate-majority", "T1", **bare), out="proof").check()
    popemu.audit("proof").check()
    found = popemu.prove(named("exact-majority", "T1", **bare))
    assert (found.verdict, found.run.model, found.run.torn > 0) == ("violated", "T1", True)


def test_two_agents_that_keep_changing_their_common_mind_have_no_consensus():
    described = popemu.Scenario(
        model="TW",
        protocol={"rules": ["a a -> b b", "b b -> a a"], "precondition": "n == 2"},
        population={"a": 2},
        stop={"when": "consensus"},
    )
    assert popemu.prove(described).verdict == "violated"


def test_the_summary_says_what_carries_the_proof_to_the_model():
    carried = popemu.prove(named("pairing", "I1"))
    assert carried and "Theorem 4 carries this to counter in I1" in str(carried)
    assert "the paper's, and not the solver's" in str(carried)
    assert popemu.prove(named("pairing", "I1", simulator="direct")).verdict == "inconclusive"
    assert "that Mail simulates it" in str(popemu.prove(named("pairing", simulator=relays.Mail)))


def test_a_condition_for_one_population_is_called_that():
    found = popemu.prove(named("pairing", expect={"finally": ["cs == 1"]}))
    assert found.verdict == "violated"
    assert "holds for the scenario's own counts" in str(found)
    popemu.prove(
        named("pairing", expect={"finally": ['cs == min(start("p"), start("c"))']})
    ).check()


def parity(a, b):
    """Each agent is (whether it still holds a bit, the bit that it believes in)."""
    return (a[0], a[1] ^ b[1] if b[0] else a[1]), (False, a[1] ^ b[1] if b[0] else a[1])


@pytest.mark.parametrize(("rest", "verdict"), [(1, "ok"), (0, "violated")])
def test_a_randomized_rule_in_python_with_a_predicate(rest, verdict):
    def rule(a, b):
        return {parity(a, b): 0.5, (a, b): 0.5} if a[0] else None

    protocol = popemu.Protocol(rule, output=lambda state: bool(state[1]))
    section = {"python": protocol, "predicate": f'count("(True, 1)") % 2 == {rest}'}
    population = {(True, 0): 1, (True, 1): 2}
    proof = popemu.prove(
        popemu.Scenario(model="TW", protocol=section, population=population), out="p"
    )
    assert proof.verdict == popemu.audit("p").verdict == verdict


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"protocol.predicate": None}, "nothing to prove"),
        ({"expect.always": ["A * B >= 0"]}, "not linear, since it multiplies two counts"),
        ({"protocol.precondition": "A + B < 2"}, "no population"),
        (
            {
                "protocol": lambda a, b: (a + 1, b),
                "population": {0: 2},
                "expect.always": ["n > 0"],
            },
            "unbounded",
        ),
    ],
)
def test_what_cannot_be_proved_is_refused_with_the_cause(changes, cause):
    with pytest.raises(popemu.InputError, match=cause):
        popemu.prove(majority().replace(changes))


def test_when_the_time_runs_out_it_gives_the_sizes_that_were_searched():
    found = popemu.prove(majority(), seconds=1e-9, out="found")
    assert found.verdict == "inconclusive"
    assert "no failure exists with 2 to" in str(found)
    assert not Path("found/certificate.json").exists()


@pytest.mark.parametrize("edit", ["lemmas", "claims", "rules", "version"])
def test_a_saved_proof_opens_and_an_edited_one_is_rejected(edit):
    shutil.copytree(DATA / "certificate-1", "proof")
    popemu.audit("proof").check()
    certificate, scenario = Path("proof/certificate.json"), Path("proof/scenario.toml")
    keys = json.loads(certificate.read_text())
    if edit == "rules":
        scenario.write_text(scenario.read_text().replace("a b -> b b", "a b -> a a"))
    keys["proofs"][0]["lemmas"] = [] if edit == "lemmas" else keys["proofs"][0]["lemmas"]
    keys |= {"claims": {"proofs": []}, "version": {"version": 2}}.get(edit, {})
    certificate.write_text(json.dumps(keys))
    if edit == "version":
        with pytest.raises(popemu.InputError, match="later"):
            popemu.audit("proof")
    else:
        assert popemu.audit("proof").verdict == "violated"


def from_x(result, condition, **section):
    rule = popemu.Protocol(lambda a, b: (result, b) if a == b == "x" else None)
    protocol = {"python": rule, **section}
    return popemu.Scenario(
        model="TW", protocol=protocol, population={"x": 3}, expect={"always": [condition]}
    )


def test_a_state_that_a_function_never_reaches_is_proved_absent_with_a_warning():
    proof = popemu.prove(from_x("y", "error == 0"), out="proof")
    for found in (proof, popemu.audit("proof")):
        assert found.verdict == "ok" and "no agent can ever be in: error" in str(found)
    assert popemu.prove(from_x("error", "error == 0")).verdict == "violated"


@pytest.mark.parametrize(
    ("result", "condition", "cause"),
    [
        ((1, 2), 'count("(1,2)") == 0', r'write count\("\(1, 2\)"\)'),
        ("n", "x <= n", "n is a state"),
        ("", "x <= n", "blank"),
    ],
)
def test_a_name_that_would_be_misread_is_refused(result, condition, cause):
    with pytest.raises(popemu.InputError, match=cause):
        popemu.prove(from_x(result, condition), out="proof")
    assert not Path("proof/scenario.toml").exists()


def test_a_run_is_not_ok_on_a_misspelt_state_either():
    assert inline(from_x((1, 2), 'count("(1,2)") == 0')).verdict == "inconclusive"


def test_a_proof_warns_as_a_run_does_of_a_state_named_n():
    described = popemu.Scenario(
        model="TW", protocol=["y y -> y n"], population={"y": 4}, expect={"always": ["n >= 0"]}
    )
    assert popemu.prove(described).warnings == list(inline(described).warnings) != []


def test_an_unreachable_state_with_the_same_text_lends_no_output():
    rules = {("x", "x"): (1, 1), ("z", "z"): ("1", "1")}
    twins = popemu.Protocol(rules, output={"x": True, 1: False, "1": True, "z": True})
    section = {"python": twins, "predicate": "x >= 2"}
    described = popemu.Scenario(model="TW", protocol=section, population={"x": 2})
    assert popemu.prove(described).verdict == "violated"


def test_the_audit_of_a_proof_gives_its_scope_and_refuses_an_empty_one():
    popemu.prove(from_x("y", "y <= 1", precondition="n == 2"), out="proof").check()
    assert "the agents start in x, with n == 2" in str(popemu.audit("proof"))
    saved, certificate = Path("proof/scenario.toml"), Path("proof/certificate.json")
    saved.write_text(saved.read_text().replace("n == 2", "n == 1"))
    keys = json.loads(certificate.read_text()) | {"scenario": scenario_hash(saved)}
    certificate.write_text(json.dumps(keys))
    assert "no population meets" in str(found := popemu.audit("proof"))
    assert found.verdict == "violated"


def test_finally_at_a_limit_is_not_what_was_proved():
    keys = {"expect": {"finally": ["leader == 1"]}, "stop": {"when": "limit"}}
    assert "at the limit" in popemu.prove(named("leader-election", **keys)).unproved[0]


def test_a_claim_that_holds_for_the_scenarios_own_counts_is_called_that():
    assert "holds for the scenario's own counts" in str(popemu.prove(majority(RULES[:3])))
    tie = majority(RULES[:3]).replace(population={"A": 2, "B": 2})
    assert "own counts" not in str(popemu.prove(tie))
