"""The lines above the rules of a file: a title, and lists of states, inputs and accepting ones."""

import re
from typing import NamedTuple

from popemu.agents.errors import InputError, suggest
from popemu.scenarios.formats.rules import ARROW, NAME, RuleDict, parse_rule, parse_rules, unquote
from popemu.scenarios.formats.text import shorten

# Where it stands, and its text.
Line = tuple[str, str]

_LABELS = {
    "states": r"states?|q",
    "inputs": r"inputs?|(?:input|initial|start|starting)[ _-]?states?|initial|start",
    "accepting": r"(?:accept|accepting|true|final)(?:[ _-]?states?)?",
}
_LABEL = re.compile(
    rf"\s*+(?:{'|'.join(f'(?P<{key}>{words})' for key, words in _LABELS.items())})\s*+[:=](?!>)",
    re.IGNORECASE,
)
_LIST = re.compile(rf"[\s,;]*+((?:{NAME}(?:[\s,;]++|(?=\#)|\Z))*+)(?:\#.*)?")
_BRACKETED = re.compile(r"\s*+(?:\{(.*)\}|\[(.*)\]|\((.*)\))[\s,;]*+(?:\#.*)?")
_HOW = "label each list, as in 'states: a, b, c', 'inputs: a, b' and 'accepting: c'"


class RuleFile(NamedTuple):
    """What a file of rules holds. A list that it does not give is None."""

    rules: RuleDict
    states: list[str] | None = None
    inputs: list[str] | None = None
    accepting: list[str] | None = None


def parse_rule_file(text: str, name: object, warnings: list[str]) -> RuleFile:
    """A rule to a line, perhaps below a title and lists. `name` is the file's, for messages."""
    lines = [(f"{name}, line {number}", line) for number, line in enumerate(text.split("\n"), 1)]
    lines = [(where, line) for where, line in lines if line.strip(" \t\xa0,;").strip()]
    lines = [(where, line) for where, line in lines if not line.lstrip().startswith("#")]
    start = next((k for k, (_, line) in enumerate(lines) if _is_rule(line)), None)
    if start is None:
        parse_rules(lines[1:2] or lines)
        raise InputError(f"{name} has no rules; write one a line, such as a b -> c d")
    head, body = lines[:start], lines[start:]
    rules = parse_rules(body)
    if len(head) == 1:
        return _below_one_line(head[0], rules, body, warnings)
    is_labelled = any(_LABEL.match(line) for _, line in head)
    if head and not _LABEL.match(head[0][1]) and (is_labelled or len(head) == 4):
        warnings.append(_title(head.pop(0)))
    return _checked(_by_label(head) if is_labelled or not head else _by_place(head), rules, body)


def _is_rule(line: str) -> bool:
    """Or an attempt at one. A name in a labelled list may hold an arrow, inside quotes."""
    label = _LABEL.match(line)
    if label and line[label.end() - 1] == ":":
        line = re.sub(r'"[^"]*"|\#.*', "", line)
    return bool(re.search(rf"{ARROW}|>", line))


def _below_one_line(line: Line, rules: RuleDict, body: list[Line], warnings: list[str]) -> RuleFile:
    """A lone line is a title, unless it is a list that fits and changes no result."""
    label = _LABEL.match(line[1])
    if label and label.lastgroup != "accepting":
        try:
            return _checked(_by_label([line]), rules, body)
        except InputError as error:
            warnings.append(f"{_title(line)}, since as a list it does not fit: {error}")
            return RuleFile(rules)
    warnings.append(
        _title(line) + ("; to make it count, add a line 'states: ...'" if label else "")
    )
    return RuleFile(rules)


def _title(line: Line) -> str:
    return f"{line[0]}: {shorten(line[1].strip())} was taken for a title, not a rule"


def _by_label(head: list[Line]) -> dict[str, Line]:
    lists: dict[str, Line] = {}
    for where, line in head:
        label = _LABEL.match(line)
        if label is None:
            raise InputError(
                f"{where}: {shorten(line.strip())} has no arrow or known label; {_HOW}"
            )
        key = str(label.lastgroup)
        if key in lists:
            raise InputError(f"{where} lists the {key} again, after {lists[key][0]}; keep one")
        lists[key] = where, line[label.end() :]
    return lists


def _by_place(head: list[Line]) -> dict[str, Line]:
    if len(head) != len(_LABELS):
        where, line = head[1]
        raise InputError(
            f"{where}: {shorten(line.strip())} has no arrow, and the {len(head)} lines above the "
            f"rules are not the three of states, inputs and accepting states; write a b -> c d, "
            f"or {_HOW}"
        )
    return dict(zip(_LABELS, head, strict=True))


def _names(where: str, text: str) -> list[str]:
    if bracketed := _BRACKETED.fullmatch(text):
        text = "".join(filter(None, bracketed.groups()))
    match = _LIST.fullmatch(text)
    if match is None:
        raise InputError(
            f"{where}: {shorten(text.strip())} has no arrow, and is not a list of states; {_HOW}"
        )
    return list(dict.fromkeys(map(unquote, re.findall(NAME, match[1]))))


def _checked(lines: dict[str, Line], rules: RuleDict, body: list[Line]) -> RuleFile:
    """Every name must be among the listed states, or else among those of the rules."""
    if not lines:
        return RuleFile(rules)
    lists = {key: _names(*line) for key, line in lines.items()}
    uses = [(lines[key][0], names) for key, names in lists.items()]
    for where, line in body:
        rule = parse_rule(line, where)
        uses.append((where, [*rule.before, *rule.after]))
    in_rules = (name for _, names in uses[len(lists) :] for name in names)
    known = dict.fromkeys(lists.get("states", in_rules))
    source = f"listed at {lines['states'][0]}" if "states" in lines else "of the rules"
    for where, names in uses:
        for name in (name for name in names if name not in known):
            raise InputError(
                f"{where}: {shorten(name)} is not among the states {source}; {suggest(name, known)}"
            )
    return RuleFile(rules, **lists)
