"""An exhaustive search of the lean handshake against two-way execution, apart from `verify`.

`python tests/lean_search.py 50` searches 50 random protocols for each simulator.
"""

import random
import sys
from collections import defaultdict
from functools import cache
from itertools import permutations, product

from support import scenario

from popemu import REACTOR, STARTER
from popemu.agents.agent import check_heeded
from popemu.network.system import event_for
from popemu.scenarios.plan import make_plan

MODELS = {
    "ids": ("IO", "I1", "T1"),
    "counter": ("I1", "I2", "T3"),
    "locks": ("I1", "I4", "T2"),
    "arrays": ("T1", "T3"),
}


def mixed_rules(chance, states):
    """One-sided, two-sided, randomized and missing rules, with many twins."""
    table = {}
    for a, b in product(states, repeat=2):
        if (b, a) in table and chance.random() < 0.4:
            table[a, b] = [outcome[::-1] for outcome in table[b, a]]
        elif chance.random() < 0.65:
            draws = [chance.choices(states, k=2) for _ in range(chance.choice([1, 1, 1, 2]))]
            table[a, b] = sorted(
                {chance.choice([(a, d), (c, b), (c, d), (c, d)]) for c, d in draws}
            )
    rules = [
        f"{a} {b} -> {c} {d}" + " : 0.5" * (len(outcomes) - 1)
        for (a, b), outcomes in table.items()
        for c, d in outcomes
    ]
    return {"rules": rules, "states": list(states)}


def random_system(seed, simulator, n, patience):
    chance = random.Random(f"{seed} {simulator}")
    states = "abc"[: chance.choice([2, 3]) if n < 4 else 2]
    section = {"name": simulator, "lean": True, "patience": patience}
    if simulator in ("locks", "arrays"):
        section["omission_bound"] = chance.randint(0, 1) if n == 2 else 0
    population = [(chance.choice(states), 1) for _ in range(n)]
    model, protocol = chance.choice(MODELS[simulator]), mixed_rules(chance, states)
    return make_plan(scenario(model, section, population, protocol=protocol)).system


def search(system, most=20_000):
    """Asserts that each step is a two-way step, that everyone can get a name, and that from then
    on each two-way step stays possible. Before then, a read that the naming needs may force a step.

    Gives the number of configurations, or 0 if there are more than `most` and it gave up.
    """
    simulator, protocol = system.simulator, system.simulator.protocol
    pairs = list(permutations(range(system.n), 2))

    @cache
    def meet(starter, reactor, mark):
        found = set()
        for coin in (0, 2**32 - 1):
            steps = system.meet(starter, reactor, mark, coin)
            found.add((steps[0][0], steps[1][0]))
            sides = (STARTER, starter, reactor), (REACTOR, reactor, starter)
            for (role, me, other), fate, step in zip(
                sides, system.model.deliveries(mark), steps, strict=True
            ):
                if step != (me, None):
                    check_heeded(simulator, me, event_for(fate, role, other, coin))
        return found

    @cache
    def settled(agents):
        """The simulated states once every owed half is taken."""
        owed = {(a.name, a.peer): a.draw for a in agents if a.phase == "committed"}
        return tuple(
            protocol.half(REACTOR, a.q, a.peer_q, owed[a.peer, a.name]).after
            if a.phase == "asking" and (a.peer, a.name) in owed
            else a.q
            for a in agents
        )

    @cache
    def two_way(states):
        steps = ((i, j, o) for i, j in pairs for o in protocol.outcomes(states[i], states[j]))
        return {_with(states, i, j, o[:2]) for i, j, o in steps} - {states}

    def successors(agents, budget):
        for (i, j), mark in product(pairs, (0, *system.model.omissions)):
            left = budget - 1 if budget is not None and mark and 0 in (i, j) else budget
            for new in meet(agents[i], agents[j], mark) if left != -1 else ():
                after = _with(agents, i, j, new)
                if simulator.label == "counter":
                    # Names are only compared for equality, so any unused one will do.
                    unused = 1 + max(a.name or 0 for a in after)
                    after = (after[0]._replace(naming=unused), *after[1:])
                yield mark, (after, left)

    first = tuple(system.initial_locals()), simulator.omission_bound
    groups, todo = defaultdict(set, {settled(first[0]): {first}}), [first]
    before, back, exits = defaultdict(set), defaultdict(set), defaultdict(set)
    while todo:
        if (most := most - 1) < 0:
            return 0
        here = todo.pop()
        old = settled(here[0])
        for mark, there in successors(*here):
            new = settled(there[0])
            assert new == old or new in two_way(old), f"{here} to {there} is no two-way step"
            if not mark:
                before[there].add(here)
                (back[there] if new == old else exits[old, new]).add(here)
            if there not in groups[new]:
                groups[new].add(there)
                todo.append(there)
    everything = set().union(*groups.values())
    named = {c for c in everything if all(agent.name is not None for agent in c[0])}
    assert _leading_to(named, before) == everything, "somebody can never get a name"
    for old, members in groups.items():
        for new in two_way(old):
            able = _leading_to(exits[old, new], back)
            assert able >= members & named, f"{old} cannot always go on to {new}"
    return len(everything)


def _leading_to(targets, sources):
    found, todo = set(targets), list(targets)
    while todo:
        todo += (earlier := sources[todo.pop()] - found)
        found |= earlier
    return found


def _with(values, i, j, pair):
    changed = list(values)
    changed[i], changed[j] = pair
    return tuple(changed)


if __name__ == "__main__":
    for name in MODELS:
        sizes = [
            search(random_system(seed, name, n, seed % 2))
            for seed in range(int(sys.argv[1]))
            for n in [4 if name == "ids" and seed % 10 == 0 else 2 if seed % 3 == 0 else 3]
        ]
        print(f"{name}: {sum(sizes):,} configurations; {sizes.count(0)} were too large", flush=True)
