"""From a refutation on counts to a scenario with a script, which an ordinary run confirms."""

from itertools import count, islice
from typing import Any

from popemu.agents.events import text_of
from popemu.auditing.conditions import first_failure
from popemu.auditing.verdict import CONSENSUS
from popemu.network.system import Encounter
from popemu.proving.exploring import Refutation
from popemu.proving.linear import evaluator
from popemu.proving.statement import Statement
from popemu.results.result import Result
from popemu.scenarios.claims import counted, truth_of
from popemu.scenarios.plan import Plan, make_plan
from popemu.scenarios.schema import Scenario
from popemu.search.cases import SCHEDULE_KEYS, confirm, scripted


def proved_scenario(plan: Plan) -> Scenario:
    """The scenario with no simulator and no schedule: in TW, unless it seeks no witness."""
    changes: dict[str, Any] = dict.fromkeys(SCHEDULE_KEYS) | {"simulator": {"name": "direct"}}
    changes["stop"] = {"when": plan.goal}
    return plan.scenario.replace(changes | ({"model": "TW"} if plan.seeks_witness else {}))


def confirmed(plan: Plan, statement: Statement, refutation: Refutation) -> Result | None:
    """The run that shows the failure; None if the audit does not see it."""
    claim, start, moves = refutation
    numbers = count()
    holders = [list(islice(numbers, size))[::-1] for size in start]
    script = []
    for move in moves:
        starter, reactor, after, mark, coin = statement.origins[statement.problem.moves[move]]
        agents = holders[starter].pop(), holders[reactor].pop()
        script.append(Encounter(*agents, mark, coin))
        for agent, state in zip(agents, after, strict=True):
            holders[state].append(agent)
    keys = map(plan.protocol.decode, statement.states)
    population = [(key, size) for key, size in zip(keys, start, strict=True) if size]
    scenario = proved_scenario(plan).replace(population=population)
    if not claim.is_final:
        return confirm(scripted(scenario, script))
    if claim.name == CONSENSUS:
        return confirm(scripted(scenario, script, progress=True, consensus=True))
    counts = {q: len(held) for q, held in zip(statement.states, holders, strict=True) if held}
    predicate = plan.claims.predicate
    if predicate is not None and claim == statement.predicate:
        answer = bool(evaluator(predicate.tree, statement.problem.number)(start, start))
        wrong = [text_of(q) for q in counts if truth_of(plan.protocol.output(q)) is not answer]
        nobody = f"{' + '.join(map(counted, wrong))} == 0"
        return confirm(scripted(scenario, script, [nobody]))
    expectations = make_plan(scenario).expectations
    if failure := first_failure([*expectations.at_goal, *expectations.once_settled], counts):
        return confirm(scripted(scenario, script, [failure[0].text]))
    return None
