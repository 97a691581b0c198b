"""Rules as people type them: `a b -> c d`, `a + b -> c + d`, `(a, b) → (c, d) : 0.3`."""

import re
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from popemu.agents.errors import InputError
from popemu.agents.events import COINS, text_of
from popemu.agents.outcomes import Table
from popemu.scenarios.formats.text import shorten

Pair = tuple[str, str]
RuleDict = dict[Pair, dict[Pair, float]]

ARROW = r"-->|->|=>|→|⟶|↦|⇒"
_BARE = rf"""(?!')(?:(?!{ARROW})[^\s"“”(),;+:\#])++"""
NAME = rf"""("(?:[^"\\]|\\.)++"|'[^']++'|“[^”]++”|{_BARE})"""
# A lopsided plus, as in `A+ B`, could be part of a name, so it separates nothing.
_PAIR = rf"{NAME}(?:\s*+[,;]\s*+|\+|\s++\+\s++|\s++){NAME}"
_SIDE = rf"(?:\(\s*+{_PAIR}\s*+\)|{_PAIR})"
_RULE = re.compile(
    rf"\s*+{_SIDE}[\s,;]*+(?:{ARROW})[\s,;]*+{_SIDE}\s*+(?::([^\#]*+))?[\s,;]*+(?:\#.*)?"
)
_PROBABILITY = re.compile(r"(\d{1,20}/\d{1,20}|(?:\d{1,20}\.?|\d?\.\d{1,30})(?:e-?\d{1,2})?) ?(%?)")


class Rule(NamedTuple):
    """One line of rules. `probability` is None if it has none."""

    before: Pair
    after: Pair
    probability: Fraction | None


def parse_rule(text: str, where: str) -> Rule:
    """One rule. `where` begins any error message."""
    match = _RULE.fullmatch(text)
    if match is None:
        arrow = "has no arrow" if not re.search(ARROW, text) else "needs two states on each side"
        raise InputError(
            f"{where}: {shorten(text.strip())} {arrow}; write a b -> c d, with quotes round a "
            "name that has spaces or any of ( ) , ; + : #"
        )
    *names, chance = match.groups()
    a, b, c, d = (unquote(name) for name in names if name is not None)
    return Rule((a, b), (c, d), None if chance is None else _probability(chance, where))


def parse_rules(lines: Iterable[tuple[str, str]]) -> RuleDict:
    """From (where it stands, its text) for each rule. Blank lines and comments are passed over."""
    rules: dict[Pair, list[tuple[str, Rule]]] = {}
    for where, text in lines:
        if not text.strip(" \t\xa0,;") or text.lstrip().startswith("#"):
            continue
        rule = parse_rule(text, where)
        siblings = rules.setdefault(rule.before, [])
        if siblings and None in (rule.probability, siblings[0][1].probability):
            if rule == siblings[0][1]:
                continue
            raise InputError(
                f"{where}: {shorten(text.strip())} conflicts with {siblings[0][0]}, "
                f"{_write(siblings[0][1].before, siblings[0][1].after)!r}; keep one, or give each "
                "a probability such as ': 0.5'"
            )
        siblings.append((where, rule))
    return {pair: _distribution(siblings) for pair, siblings in rules.items()}


def write_rules(table: Table) -> list[str]:
    """Rules that give each coin the same outcome as this table does."""
    lines = []
    for pair, outcomes in table.items():
        before, floor = (text_of(pair[0]), text_of(pair[1])), 0
        for outcome in outcomes:
            line = _write(before, (text_of(outcome.starter), text_of(outcome.reactor)))
            if len(outcomes) > 1:
                lines.append(f"{line} : {Fraction(outcome.bound - floor, COINS)}")
            elif outcome[:2] != pair:
                lines.append(line)
            floor = outcome.bound
    return lines


def _distribution(siblings: list[tuple[str, Rule]]) -> dict[Pair, float]:
    shares: dict[Pair, Fraction] = {}
    total = Fraction(0)
    for where, rule in siblings:
        share = Fraction(1) if rule.probability is None else rule.probability
        shares[rule.after] = shares.get(rule.after, Fraction(0)) + share
        total += share
        if total > 1 + 1e-9:
            raise InputError(
                f"{where}: the probabilities for {' '.join(rule.before)} add up to "
                f"{float(total):g}; make them at most 1"
            )
    return {after: float(share) for after, share in shares.items()}


def _probability(text: str, where: str) -> Fraction:
    match = _PROBABILITY.fullmatch(text.strip(" \t\xa0,;").lower())
    if match is not None and not re.search(r"/0+$", match[1]):
        value = Fraction(match[1]) / (100 if match[2] else 1)
        if value <= 1:
            return value
    raise InputError(
        f"{where}: the probability {shorten(text.strip())} must be a number from 0 to 1, "
        "such as 0.3 or 1/3"
    )


def unquote(name: str) -> str:
    """The state that a match of `NAME` stands for."""
    if name[0] == '"':
        return re.sub(r'\\(["\\])', r"\1", name[1:-1])
    return name[1:-1] if name[0] in "'“" else name


def _write(before: Pair, after: Pair) -> str:
    a, b, c, d = map(_quote, (*before, *after))
    return f"{a} {b} -> {c} {d}"


def _quote(name: str) -> str:
    if re.fullmatch(r"\w+", name):
        return name
    return '"' + re.sub(r'(["\\])', r"\\\1", name) + '"'
