"""What a run is held to: the scenario's `[expect]`, and a bundled protocol's own checks."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from popemu.agents.equality import lookalikes
from popemu.agents.errors import InputError
from popemu.agents.events import State, by_text, text_of
from popemu.scenarios.answer import Answer, answer_for, beyond_inputs, exclusion
from popemu.scenarios.claims import Claims, counted
from popemu.scenarios.expressions import AGENTS, Condition, parse_condition, postfix
from popemu.scenarios.library import Claim, is_met
from popemu.scenarios.protocols import LoadedProtocol
from popemu.scenarios.schema import Scenario


@dataclass(frozen=True)
class Expectations:
    """The conditions of one plan, by when they are judged."""

    always: list[Condition]
    # Judged whenever the run reaches its goal.
    at_goal: list[Condition]
    # Judged only if it has settled: a protocol promises nothing about an arbitrary moment.
    once_settled: list[Condition]
    moves: dict[str, Callable[[str, str], bool]]
    # The states that `[expect]` names, where the protocol discovers its own and so nothing could
    # be checked beforehand; and whether it takes `n` for the number of agents.
    unconfirmed: list[str]
    counts_agents: bool
    # About conditions that may not mean what their writer meant, or not apply to this start.
    ambiguities: list[str]
    # States that the rules list and that differ only in type, though no agent may reach them.
    listed_lookalikes: list[State]

    @property
    def at_consensus(self) -> list[Condition]:
        """Those of `once_settled` that a lasting consensus decides: the predicate, if any."""
        return [check for check in self.once_settled if isinstance(check, Answer)]

    def warnings(self, seen: Iterable[State]) -> list[str]:
        """About states that `[expect]` counts and that no agent was ever in, and lookalikes."""
        seen = set(seen)
        texts = set(map(text_of, seen)) if self.unconfirmed else set()
        never = ", ".join(name for name in self.unconfirmed if name not in texts)
        found = [f"[expect] counts states that no agent was ever in: {never}"] if never else []
        if pairs := lookalikes([*seen, *self.listed_lookalikes]):
            first, second = (repr(q) if isinstance(q, str) else text_of(q) for q in pairs[0])
            more = f", as do {len(pairs) - 1:,} more such pairs" if len(pairs) > 1 else ""
            found.append(
                f"the states {first} and {second} are equal but for their type, and count as two"
                f"{more}; if they are meant to be one, write them in one way, or use "
                "Protocol.from_ppsim, which compares states with =="
            )
        return found

    def unsettled(self, seen: Collection[State]) -> list[str]:
        """Why a condition may not have meant what it was taken to mean."""
        found = misspellings(self.unconfirmed, seen)
        if self.counts_agents and "n" in seen:
            found.append(
                "[expect] took n for the number of agents, but it is a state too; "
                'write count("n"), or the number'
            )
        return found


def misspellings(names: Collection[str], states: Iterable[State]) -> list[str]:
    """About names that are no state, but would be one with other spaces or quotes."""
    texts = set(map(text_of, states)) if names else set()
    unknown = {_squeezed(name): name for name in names if name not in texts}
    return [
        f"a condition counts {unknown[key]}, which is no state; write {counted(text)}"
        for text in (sorted(texts) if unknown else ())
        if (key := _squeezed(text)) in unknown
    ]


def _squeezed(name: str) -> str:
    return "".join(name.split()).replace('"', "'")


def build_expectations(
    scenario: Scenario,
    claims: Claims,
    loaded: LoadedProtocol,
    counts: Counter[State],
    open_ended: bool,
) -> Expectations:
    """The claims, for one start. An `open_ended` protocol discovers its states as it runs."""
    start, bundled = Counter(by_text(counts)), loaded.bundled
    if bundled and bundled.precondition and not is_met(bundled.precondition, start):
        raise InputError(f"population: {bundled.refusal}")

    def own(stated: list[Claim]) -> list[Condition]:
        return [
            parse_condition(text, claim.label, counts.total(), claim.label)
            for claim in stated
            if (text := claim.in_particular(start))
        ]

    always = [condition for condition in claims.always if condition.label is None]
    theirs = written_conditions(scenario, claims)
    unchecked = [*always, *claims.at_goal] if open_ended else []
    answer = answer_for(claims, loaded.protocol, start)
    return Expectations(
        always=[*(check.given(start) for check in always), *own(bundled.always if bundled else [])],
        at_goal=[check.given(start) for check in claims.at_goal],
        once_settled=[*own(bundled.eventually if bundled else []), *filter(None, [answer])],
        moves=bundled.moves if bundled else {},
        unconfirmed=list(
            dict.fromkeys(name for check in unchecked for name in (*check.states, *check.starts))
        ),
        ambiguities=[
            f"in {condition.text!r}, n counts the agents in the state n, and is not the number of "
            f'agents; write count("n") for the state, or {counts.total()} for the number of agents'
            for condition in theirs
            if not _counts_agents(condition)
            and _counts_agents(parse_condition(condition.text, "", AGENTS))
        ]
        + _about_the_start(scenario, claims, start, open_ended),
        listed_lookalikes=loaded.protocol.lookalikes,
        counts_agents=any(map(_counts_agents, unchecked)),
    )


def written_conditions(scenario: Scenario, claims: Claims) -> list[Condition]:
    """Those that the scenario itself has, as opposed to a bundled protocol's."""
    always = [condition for condition in claims.always if condition.label is None]
    narrowing = claims.precondition if scenario.protocol.precondition else None
    return [*always, *claims.at_goal, *filter(None, [claims.predicate, narrowing])]


def _about_the_start(
    scenario: Scenario, claims: Claims, start: Counter[str], open_ended: bool
) -> list[str]:
    section, found = scenario.protocol, []
    is_narrowed = section.inputs or section.precondition or section.predicate
    if is_narrowed and (reason := exclusion(claims, start)):
        found.append(reason + (", so protocol.predicate is not judged" if claims.predicate else ""))
    listed = {str(key) for key, _ in scenario.population}
    for key, check in (("predicate", claims.predicate), ("precondition", claims.precondition)):
        names = [name for name in check.starts if name not in listed] if check else []
        if open_ended and (unknown := beyond_inputs(claims, names)):
            found.append(f"protocol.{key} counts states that are no inputs: {', '.join(unknown)}")
    return found


def _counts_agents(condition: Condition) -> bool:
    return AGENTS in postfix(condition.tree)
