"""The protocol as a page shows it."""

from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from popemu.agents.errors import InputError
from popemu.reports.charts import brief
from popemu.scenarios.formats.rules import write_rules
from popemu.scenarios.plan import Plan, make_plan
from popemu.scenarios.schema import ProtocolSection
from popemu.sweeps.outcome import Sweep

MAX_RULES = 60
_MAX_TEXT = 200


class Rules(NamedTuple):
    """The first rules, and what to know about them."""

    lines: list[str]
    about: str


def rules_of(plan: Plan) -> Rules:
    """The rules as they were written, or else as far as the run has worked them out."""
    section, protocol = plan.scenario.protocol, plan.protocol
    if section.rules is not None:
        return _written(section)
    is_partial = protocol.is_code or protocol._partial
    table = protocol.known if is_partial else protocol._listed
    acting = (item for item in table.items() if any(o[:2] != item[0] for o in item[1]))
    lines = write_rules(dict(islice(acting, MAX_RULES + 1)))
    if is_partial:
        return _first(lines, "These are the rules that were worked out for this run.")
    return _first(lines, _otherwise(protocol._symmetric or protocol._ppsim_order != "asymmetric"))


def rules_of_sweep(sweep: Sweep) -> Rules | None:
    """The rules, if all cases have the same ones and no code need be executed to learn them."""
    scenarios = [case.scenario for case in sweep.grid.cases if case.scenario]
    if not scenarios or any(other.protocol != scenarios[0].protocol for other in scenarios):
        return None
    first = scenarios[0]
    if first.protocol.rules is not None:
        return _written(first.protocol)
    simulator = first.simulator.name
    if first.protocol.python is None and isinstance(simulator, str) and ":" not in simulator:
        with suppress(InputError):
            plan = make_plan(first)
            return None if plan.protocol.is_code else rules_of(plan)
    return None


def _written(section: ProtocolSection) -> Rules:
    is_mirrored = section.symmetric or section.transition_order not in (None, "asymmetric")
    return _first([line for line in section.rules or () if line.strip()], _otherwise(is_mirrored))


def _otherwise(is_mirrored: bool) -> str:
    if is_mirrored:
        return "A pair with no rule takes that of its mirror image, or else stays as it is."
    return "A pair with no rule stays as it is."


def _first(lines: list[str], about: str) -> Rules:
    if len(lines) > MAX_RULES:
        about += f" Only the first {MAX_RULES} are shown."
    return Rules([brief(line.strip(), _MAX_TEXT) for line in lines[:MAX_RULES]], about)
