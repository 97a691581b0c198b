"""Skipping idle deliveries changes nothing, and a wrong declaration cannot hide."""

from pathlib import Path

import pytest
import relays
from support import inline, limit, random_scenario, scenario

import popemu
from popemu import REACTOR, STARTER, Read
from popemu.agents.agent import check_heeded
from popemu.agents.simulators import bundled_simulators
from popemu.agents.simulators.counter import Counter
from popemu.network import delivering, idle
from popemu.network.models import MODELS, NOTHING
from popemu.network.system import event_for
from popemu.results.story import scenes
from popemu.scenarios.plan import make_plan

WAITING = [name for name, kind in bundled_simulators().items() if kind.declares_idle]


def any_scenario(seed, model, simulator, encounters, most):
    described = random_scenario(seed, model, simulator, encounters, most)
    return described.replace({"simulator.omission_bound": seed % 3})


def test_every_simulator_that_waits_declares_it():
    assert bundled_simulators().keys() - WAITING == {"direct"}


@pytest.mark.parametrize("simulator", WAITING)
def test_each_event_that_is_declared_idle_is_idle(simulator):
    acted = 0
    for seed, model in enumerate(MODELS):
        plan = make_plan(any_scenario(seed, model, simulator, 0, 6))
        for scene in scenes(plan.system, [plan.schedule().draw(700)]):
            for role, fate in zip((STARTER, REACTOR), MODELS[model].cells[scene.mark], strict=True):
                if (scene.after[role], scene.halves[role]) != (scene.before[role], None):
                    event = event_for(fate, role, scene.before[1 - role], 0)
                    check_heeded(plan.system.simulator, scene.before[role], event)
                    acted += 1
    assert acted > 500


@pytest.mark.parametrize("simulator", WAITING)
def test_the_run_is_the_same_in_every_model(monkeypatch, simulator):
    monkeypatch.setattr(delivering, "ALL_AT_FIRST", 777)
    for seed, model in enumerate(MODELS):
        described = any_scenario(seed, model, simulator, 2500, 30)
        every = inline(described, deliver="all")
        # One run scans for the needed encounters, and the other takes them one by one.
        monkeypatch.setattr(idle, "_SPARSE", 10**9 * (seed % 2))
        some = inline(described, deliver="auto")
        monkeypatch.setattr(idle, "_SPARSE", 10**9 * (1 - seed % 2))
        few = inline(described, deliver="needed")
        assert every.digest == some.digest == few.digest
        assert every.violations == few.violations
        assert every.deliveries >= some.deliveries >= few.deliveries < every.deliveries


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "simulator"), [("I1", "counter"), ("T3", "arrays"), ("I4", "locks"), ("IT", "token")]
)
def test_processes_make_the_same_deliveries_through_faults(monkeypatch, model, simulator):
    monkeypatch.setattr(delivering, "ALL_AT_FIRST", 300)
    keys = {
        "faults": [{"at": at, "kind": "kill", "agent": at % 3} for at in (200, 700, 1100)],
        "partitions": [{"at": 500, "until": 900, "groups": [[0, 1]]}],
    }
    described = any_scenario(1, model, simulator, 2500, 9).replace(keys)
    result = popemu.run(described, out="run")
    assert result.digest == inline(described, deliver="all").digest
    assert result.deliveries == inline(described).deliveries == popemu.audit("run").deliveries


def test_the_default_sends_everything_at_first(cli):
    result = inline(popemu.load("pairing-i1", {"size": 64, "stop": limit(100_000)}))
    marks = result.plan.schedule().draw(100_000).marks
    cells = [MODELS["I1"].cells[mark] for mark in marks]
    assert result.deliveries == sum(2 - cell.count(NOTHING) for cell in cells)
    longer = inline(result.plan.scenario.replace(stop=limit(200_000)))
    assert 0 < longer.deliveries - result.deliveries < 20_000
    assert f"Deliveries    {longer.deliveries:,}" in str(longer)
    assert "did you mean 'needed'" in cli("run", "pairing-i1", "--deliver", "neded")[2]


@pytest.mark.slow
def test_a_resumed_run_keeps_its_mode_and_its_count():
    whole = inline(popemu.load("pairing-i1", {"stop": limit(9000)}), out="run", deliver="needed")
    trace = Path("run/trace.msgpack")
    trace.write_bytes(trace.read_bytes()[:1500])
    Path("run/result.json").unlink()
    assert 0 < popemu.audit("run").deliveries < whole.deliveries
    assert popemu.resume("run", engine="processes").deliveries == whole.deliveries


class Declared(relays.Shake):
    declares_idle = True

    def look(self, local):
        return local.phase

    def addressee(self, local):
        return local.peer

    def heeds(self, look, event, is_addressed):
        is_read = isinstance(event, Read) and event.role is REACTOR
        return is_read and look == "free" and (event.partner == "free" or is_addressed)


class Awaiting(relays.Shake):
    only_reacts = True

    def awaits(self, local):
        return local.peer


class ManyLooks(Declared):
    declares_idle = True

    def look(self, local):
        return local

    def heeds(self, look, event, is_addressed):
        seen = event._replace(partner=event.partner.phase) if isinstance(event, Read) else event
        return super().heeds(look.phase, seen, is_addressed)


class DeafToRequests(Declared):
    declares_idle = True

    def heeds(self, look, event, is_addressed):
        return super().heeds(look, event, False)


class AwaitsItself(relays.Shake):
    only_reacts = True

    def awaits(self, local):
        return local.name


@pytest.mark.slow
@pytest.mark.parametrize("simulator", [Declared, Awaiting, ManyLooks])
def test_a_users_simulator_can_opt_in(monkeypatch, simulator):
    monkeypatch.setattr(idle, "_MAX_LOOKS", 64)
    described = scenario("I1", simulator, {"p": 5, "c": 7}, adversary={}, stop=limit(1200))
    every, few = inline(described, deliver="all"), popemu.run(described, deliver="needed")
    assert (few.digest, few.deliveries < every.deliveries) == (every.digest, True)
    popemu.verify(described.replace(size=3)).check()


@pytest.mark.parametrize("parent", [Declared, Counter])
def test_a_subclass_gets_every_event_unless_it_opts_in_too(parent):
    described = scenario("I1", type("Child", (parent,), {}), stop=limit(500))
    assert inline(described, deliver="needed").deliveries == 1000


@pytest.mark.parametrize("simulator", [DeafToRequests, AwaitsItself])
@pytest.mark.parametrize("command", [popemu.verify, popemu.run, inline])
def test_a_wrong_declaration_cannot_hide(simulator, command):
    with pytest.raises(popemu.EmulationError, match=r"declares Read.* idle for the look"):
        command(scenario("I1", simulator))


def test_verify_checks_a_bundled_declaration_too(monkeypatch):
    monkeypatch.setattr(Counter, "naming_heeds", lambda self, look, event: look == "leader")
    with pytest.raises(popemu.EmulationError, match="idle for the look"):
        popemu.verify(scenario("I1", "counter"), max_configurations=500)


def test_agents_that_share_their_low_bits_are_told_apart(monkeypatch):
    monkeypatch.setattr(idle, "_LOW_BITS", 3)
    monkeypatch.setattr(idle, "_SPARSE", 0)
    described = popemu.load("pairing-i1", {"size": 24, "stop": limit(8000)})
    assert inline(described, deliver="needed").digest == inline(described, deliver="all").digest
