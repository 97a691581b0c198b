"""A run in words, for the terminal and the report alike."""

import shlex
from collections.abc import Iterable, Sequence
from pathlib import Path

from popemu.auditing.counted import BETWEEN_BATCHES
from popemu.auditing.verdict import OK, VIOLATED
from popemu.auditing.violation import UNMATCHED
from popemu.auditing.warnings import disturbances, listing
from popemu.network.adversary import Adversary
from popemu.network.labels import show_agent, show_agents
from popemu.results.advice import advise
from popemu.results.facts import RunFacts
from popemu.scenarios.formats.text import plural
from popemu.scenarios.plan import Plan

_ENDINGS = {
    "silent": "fell silent",
    "consensus": "reached a consensus",
    "violation": "stopped",
    "max_encounters": "reached stop.max_encounters",
    "max_time": "reached stop.max_time",
    "max_simulated": "reached stop.max_simulated",
    "schedule": "came to the end of its schedule",
    "undecided": "stopped",
    "interrupted": "was interrupted",
    "failed": "failed",
}
BARE_HINT = "to see whether the protocol gets the right answer anyway, set expect.witness = false"
TEARS = (
    "{} is one-way, so a rule that changes both agents is torn even with no omission; "
    "to study lost messages alone, use T1"
)
_ADVERSARIES = {
    "uo": "omits at random",
    "eventually": "omits for a while",
    "adaptive": "omits what would make progress",
}


def summarize(result: RunFacts) -> str:
    """What the command prints for a run."""
    rows = [*setup_rows(result), *outcome_rows(result)]
    rows += [("Violation", str(violation)) for violation in result.violations]
    rows += [("Unsettled", text) for text in result.unsettled]
    rows += [("Warning", text) for text in result.warnings]
    if result.out is not None:
        rows.append(("Results", str(result.out)))
        if result.ended == "interrupted":
            rows.append(("Carry on", shell("resume", result.out)))
        elif result.verdict != OK:
            rows.append(("Reproduce", reproduce_command(result.out)))
    rows += _advice_rows(result)
    is_unmatched = any(violation.kind == UNMATCHED for violation in result.violations)
    if is_unmatched and result.plan.system.simulator.is_unprotected:
        rows.append(("Play on", BARE_HINT))
    return f"{result.verdict}: {printable(headline(result))}\n\n{aligned(rows)}"


def _advice_rows(result: RunFacts) -> list[tuple[str, str]]:
    if (advice := advise(result)) is None:
        return []
    if result.out is not None:
        rows = [("Carry on", shell("resume", result.out, "--max-encounters", advice.limit))]
    elif result.plan.scenario.stop.max_time is not None:
        keys = f"stop.max_time = {-(-advice.limit // result.agents)}"
        if result.plan.scenario.stop.max_encounters is not None:
            keys += " and no stop.max_encounters"
        rows = [("Play longer", f"run it again with {keys}")]
    else:
        rows = [("Play longer", f"run it again with stop.max_encounters = {advice.limit}")]
    if advice.engine is not None:
        extra = " (it needs popemu[fast])" if advice.engine == "compiled" else ""
        rows.append(("Faster", f"--engine {advice.engine} plays the same run sooner{extra}"))
    if advice.lean:
        text = "a new run with simulator.lean = true skips the interactions that change nothing"
        rows.append(("Shorter", text))
    return rows


def headline(result: RunFacts) -> str:
    """The verdict's reason, in a sentence."""
    ending = f"the run {_ENDINGS[result.ended]} after {plural(result.encounters, 'encounter')}"
    if result.verdict == OK and not result.plan.seeks_witness:
        return f"{ending}, and every check held on the agents' own states; no witness was sought."
    if result.verdict == OK and result.states is None:
        return f"{ending}, and every check held on the counts of this fault-free two-way run."
    if result.verdict == OK:
        return f"{ending}, and the audit found a fault-free two-way run that matches it."
    if result.verdict == VIOLATED:
        first = result.violations[0]
        return f"at encounter {first.encounter:,}, {first.message}."
    return f"{ending}; the audit found no fault up to there, but not all is settled."


def setup_rows(result: RunFacts) -> list[tuple[str, str]]:
    """What was run, as (label, text)."""
    plan, engine = result.plan, result.engine_title
    return [
        ("Protocol", f"{protocol_title(plan)}, {result.agents:,} agents, {engine}"),
        ("Model", f"{result.model}: {plan.system.model.about}"),
        ("Simulator", simulator_title(plan)),
        ("Adversary", adversary_title(plan.scenario.adversary, plan.context.labels)),
        ("Schedule", f"{plan.scenario.scheduler.kind}, seed {result.seed}"),
        *([("File", plan.reading)] if plan.reading else []),
        *(("Note", note) for note in result.notes),
    ]


def outcome_rows(result: RunFacts) -> list[tuple[str, str]]:
    """What came of it, as (label, text)."""
    time = f"parallel time {result.encounters / result.agents:,.1f}, {result.seconds:.2f} s"
    omissions = f"{result.omissions:,}"
    if result.omissions:
        share = result.omissions / result.encounters
        omissions += f" ({share:.1%} of encounters)"
        if result.plan.system.simulator.needs_leader:
            omissions += f", {result.leader_omissions:,} at the leader"
    simulated = f"{plural(result.simulated, 'interaction')}, {result.changes:,} changing a state"
    if result.changes > result.simulated:
        # In `simulated`, an interaction counts only once both of its halves have been committed.
        simulated = f"{plural(result.changes, 'interaction')} changing a state"
    if result.debts:
        simulated += f" ({result.debts:,} of those half done)"
    if result.simulated >= max(1, result.changes) and result.torn is None:
        simulated += f"; {result.encounters / result.simulated:,.1f} encounters each"
    rows = [("Encounters", f"{result.encounters:,} ({time})"), ("Omissions", omissions)]
    if result.deliveries is not None:
        rows.append(("Deliveries", f"{result.deliveries:,}"))
    if result.apart:
        rows.append(("Kept apart", f"{result.apart:,} encounters, by a partition or a departure"))
    came = [d for d in disturbances(result.plan, result.encounters) if d.came]
    if came:
        rows.append(("Faults", listing([disturbance.text for disturbance in came])))
    if result.torn is None:
        rows.append(("Simulated", simulated))
    else:
        rows.append(("Played", f"{simulated}, {result.torn:,} torn (carried out by one side only)"))
        rows.append(("Witness", "none was sought: all is judged on the agents' actual states"))
        if result.torn and result.plan.system.model.is_one_way:
            rows.append(("Torn", TEARS.format(result.model)))
    if result.named_at and result.verdict != VIOLATED:
        rows.append(("Names", f"everyone had one by encounter {result.named_at:,}"))
    largest = sorted(result.counts.items(), key=lambda item: -item[1])
    more = f", and {len(largest) - 10:,} more states" if len(largest) > 10 else ""
    rows.append(("Final states", ", ".join(f"{q} = {count:,}" for q, count in largest[:10]) + more))
    if result.consensus is not None or result.plan.protocol.has_output:
        rows.append(("Consensus", result.consensus or "none"))
    expectations = result.plan.expectations
    labels = [*expectations.moves, *(check.label or check.text for check in expectations.always)]
    if BETWEEN_BATCHES in result.warnings:
        labels[len(expectations.moves) :] = [
            f"{label} (between batches)" for label in labels[len(expectations.moves) :]
        ]
    if result.verdict == OK:
        labels += [check.text for check in expectations.at_goal]
        if result.ended == "silent":
            labels += [check.label or check.text for check in expectations.once_settled]
        elif result.ended == "consensus":
            labels += [check.name for check in expectations.at_consensus]
    if result.verdict != VIOLATED:
        names = ["unique names"] if any(name is not None for name in result.names or ()) else []
        basis = "witness" if result.plan.seeks_witness else "every step is the protocol's"
        # On counts there are no steps to audit.
        held = labels if result.states is None else [basis, *names, *labels]
        rows.append(("Audit held", ", ".join(held) or "no condition was judged"))
    if result.labels is not None and result.violations and result.violations[0].agents:
        named = (f"agent {a} is {result.labels[a]!r}" for a in result.violations[0].agents[:8])
        rows.append(("Labels", f"{', '.join(named)} in the file"))
    return [*rows, ("Digest", result.digest)]


def protocol_title(plan: Plan) -> str:
    """The protocol in a few words."""
    section = plan.scenario.protocol
    if section.rules is not None:
        return section.rules[0] if len(section.rules) == 1 else plural(len(section.rules), "rule")
    return Path(section.python).name if isinstance(section.python, str) else plan.protocol.name


def simulator_title(plan: Plan) -> str:
    """The simulator, with its theorem and its settings."""
    simulator, parts = plan.system.simulator, [plan.simulator_name]
    if simulator.theorem and simulator.sound_in and plan.simulator_name == simulator.label:
        parts[0] += f" (Theorem {simulator.theorem})"
    if simulator.is_unprotected:
        parts[0] += " (unprotected)"
    if simulator.needs_leader:
        parts.append(f"leader {show_agent(plan.system.leader or 0, plan.context.labels)}")
    if simulator.omission_bound is not None:
        parts.append(f"L = {simulator.omission_bound}")
    if simulator.is_lean:
        parts.append("lean")
    if simulator.patience:
        parts.append(f"patience {simulator.patience}")
    return ", ".join(parts)


def adversary_title(adversary: Adversary | None, labels: Sequence[str] | None = None) -> str:
    """The adversary, with the settings that are not at their defaults."""
    if adversary is None:
        return "none"
    parts = [f"{adversary.kind} ({_ADVERSARIES[adversary.kind]})", f"rate {adversary.base_rate:g}"]
    for key in ("until", "budget", "leader_budget", "target", "sides"):
        if (value := getattr(adversary, key)) not in (None, "any"):
            if key == "target" and labels is not None and value != "leader":
                value = show_agents(adversary.targets(None) or [], labels)
            parts.append(f"{key.replace('_', ' ')} {value}")
    if adversary.phases:
        parts.append(plural(len(adversary.phases), "phase"))
    if bursts := adversary.bursts:
        parts.append(f"bursts of {bursts.length:,} in every {bursts.every:,}")
    return ", ".join(parts)


def reproduce_command(folder: Path) -> str:
    """The command that runs a saved run again."""
    return shell("replay", folder)


def shell(*words: object) -> str:
    """A popemu command to paste."""
    paths = (f"./{w}" if isinstance(w, Path) and str(w)[0] == "-" else str(w) for w in words)
    return shlex.join(["popemu", *paths])


def aligned(rows: Iterable[tuple[str, str]]) -> str:
    """Labels and texts in two columns."""
    return "\n".join(f"  {label:<14}{printable(text)}" for label, text in rows)


def printable(text: str) -> str:
    """Users' text cannot move the cursor or start a line of its own."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
