"""A goal that is `ok` must last, whichever way a late half comes."""

from typing import NamedTuple

import pytest
import relays
from support import inline, limit, scenario

from popemu import REACTOR, STARTER, Read, Simulator


class Local(NamedTuple):
    q: object
    name: int
    # Whom it has asked or answered, and the state that it saw there.
    peer: int | None = None
    seen: object = None
    has_answered: bool = False
    memory: object = None


class Handshake(Simulator):
    """Correct in IO."""

    needs_ids = True

    def initial(self, q, leader, uid):
        return Local(q, uid)

    def step(self, me, event):
        if not isinstance(event, Read):
            return me, None
        other, free = event.partner, Local(me.q, me.name, memory=me.memory)
        is_asking = other.peer == me.name and not other.has_answered and other.seen == me.q
        if me.peer is None and is_asking:
            half = self.protocol.half(STARTER, me.q, other.q)
            return me._replace(q=half.after, peer=other.name, has_answered=True), half
        if me.peer is None and other.peer is None:
            return me._replace(peer=other.name, seen=other.q), None
        if me.peer == other.name and other.peer != me.name:
            return free, None
        if me.peer == other.name and other.has_answered and not me.has_answered:
            half = self.protocol.half(REACTOR, me.q, me.seen)
            return free._replace(q=half.after), half
        return me, None

    def alone(self, me, partner):
        """The half of a rule that changes only this agent, if it is free to take one."""
        half = self.protocol.half(REACTOR, me.q, partner)
        is_idle = self.protocol.half(STARTER, partner, me.q).after == partner
        return half if me.peer is None and is_idle and half.after != me.q else None


class Hasty(Handshake):
    """Takes a one-sided half at once, even with a partner that owes a half."""

    def step(self, me, event):
        if isinstance(event, Read) and (half := self.alone(me, event.partner.q)):
            return me._replace(q=half.after), half
        return super().step(me, event)


class Remembers(Handshake):
    """Takes one-sided halves with the first state that it ever saw, now and then."""

    def step(self, me, event):
        if not isinstance(event, Read):
            return me, None
        me = me._replace(memory=me.memory or event.partner.q)
        if event.coin < 2**30 and (half := self.alone(me, me.memory)):
            return me._replace(q=half.after), half
        return super().step(me, event)


class Tires(Handshake):
    """Each agent finishes two interactions, and then asks no more."""

    def step(self, me, event):
        after, half = super().step(me, event)
        if me.memory == 2 and me.peer is None and after.seen is not None:
            return me, None
        is_done = half is not None and half.role is REACTOR
        return after._replace(memory=(me.memory or 0) + is_done), half


def outputs(yes, no):
    return {"yes": yes.split(), "no": [no]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("simulator", "rules", "population", "output"),
    [
        (Hasty, ["r p -> q q", "p x -> p y"], "prx", outputs("p q r x", "y")),
        (Remembers, ["u v -> x w", "p x -> p y", "p r -> q q"], "pruv", None),
        (Remembers, ["p x -> p y", "p y -> p z", "p r -> q q"], "prx", outputs("p q r x y", "z")),
    ],
    ids=["with a debtor", "after another half", "two in a row"],
)
def test_a_goal_lasts(simulator, rules, population, output):
    protocol = {"rules": rules, "outputs": output} if output else rules
    stop = {"when": "consensus" if output else "silent", "max_encounters": 300}
    described = scenario("IO", simulator, dict.fromkeys(population, 1), protocol=protocol)
    results = [inline(described.replace({"stop": stop}), seed=seed) for seed in range(60)]
    reached = [result for result in results if result.verdict == "ok"]
    assert reached
    for result in reached:
        longer = described.replace({"stop": limit(result.encounters + 300)})
        later = inline(longer, seed=result.seed)
        assert later.consensus == result.consensus if output else later.counts == result.counts


@pytest.mark.slow
def test_a_half_is_waited_for_while_a_partition_holds_it_up():
    apart = [{"at": 16, "until": 2500, "groups": [[2]]}]
    keys = {"protocol": ["x p -> y p", "p r -> q q"], "partitions": apart}
    described = scenario("TW", relays.QuietMail, {"p": 1, "r": 1, "x": 1}, **keys)
    described = described.replace({"stop.max_encounters": 2700})
    waited = 0
    for seed in range(40):
        result = inline(described, seed=seed)
        later = inline(described.replace({"stop.when": "limit"}), seed=seed)
        assert result.verdict != "ok" or later.counts == result.counts, seed
        waited += result.encounters > 2500 and result.counts.get("y", 0)
    assert waited


@pytest.mark.slow
def test_progress_is_not_shown_by_a_simulators_first_steps(monkeypatch):
    monkeypatch.setattr("popemu.statespace.stalls.look_ahead.__defaults__", (False, 40_000, True))
    keys = {"protocol": ["a a -> b b", "b b -> a a"], "expect": {"progress": True}}
    assert inline(scenario("IO", Tires, {"a": 4}, stop=limit(3), **keys)).verdict == "inconclusive"
    assert inline(scenario("IO", Handshake, {"a": 4}, stop=limit(3), **keys)).verdict == "ok"
