"""Protocols in Peregrine's JSON: unordered pairs, whose several outcomes are equally likely."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from popemu.agents.errors import InputError, suggest
from popemu.scenarios.formats.rules import Pair, RuleDict
from popemu.scenarios.formats.text import check_nesting, shorten

# JSON has no comments or trailing commas, but people type them. Strings are matched to skip them.
_LENIENCIES = re.compile(r'("(?:[^"\\]|\\.)*+"?)|//[^\n]*+|\#[^\n]*+|/\*.*?(?:\*/|\Z)', re.DOTALL)
_TRAILING_COMMA = re.compile(r'("(?:[^"\\]|\\.)*+"?)|,(?=\s*+[\]}])', re.DOTALL)


class Peregrine(NamedTuple):
    """What such a file holds. `initial` and `true` are None if it does not list them."""

    title: str
    states: list[str]
    rules: RuleDict
    initial: list[str] | None
    true: list[str] | None


def parse_peregrine(text: str, path: Path) -> Peregrine:
    """Raises `InputError`, which names the place in the file."""
    document = _parse_json(text, path)
    if isinstance(document, dict) and isinstance(document.get("protocol"), dict):
        document = document["protocol"]
    if not isinstance(document, dict) or not {"states", "transitions"} <= document.keys():
        raise InputError(f"{path} is not a protocol: it needs the keys states and transitions")
    if isinstance(document["states"], dict):
        raise InputError(
            f"{path} is a parameterized protocol: its states and transitions are SMT formulas, "
            "not lists; fix the parameters and list the states and transitions one by one"
        )
    states = dict.fromkeys(_names(document["states"], f"{path}: states"))

    def known(value: object, where: str) -> list[str]:
        names = _names(value, f"{path}: {where}")
        for name in names:
            if name not in states:
                raise InputError(
                    f"{path}: {where} has {shorten(name)}, which is not in states; "
                    f"{suggest(name, states)}"
                )
        return names

    if not isinstance(document["transitions"], list):
        raise InputError(f"{path}: transitions must be a list of objects with pre and post")
    outcomes: dict[Pair, dict[Pair, None]] = {}
    for index, transition in enumerate(document["transitions"]):
        where = f"transitions[{index}]"
        if not isinstance(transition, dict) or not {"pre", "post"} <= transition.keys():
            raise InputError(f"{path}: {where} must be an object with pre and post")
        pre, post = (known(transition[side], f"{where}.{side}") for side in ("pre", "post"))
        if len(pre) != 2 or len(post) != 2:
            raise InputError(
                f"{path}: {where} takes {len(pre)} agents to {len(post)}; agents meet in pairs"
            )
        outcomes.setdefault((pre[0], pre[1]), {})[post[0], post[1]] = None
        if pre[0] != pre[1]:
            outcomes.setdefault((pre[1], pre[0]), {})[post[1], post[0]] = None
    initial, true = (
        known(document[key], key) if key in document else None
        for key in ("initialStates", "trueStates")
    )
    rules = {pair: dict.fromkeys(posts, 1 / len(posts)) for pair, posts in outcomes.items()}
    return Peregrine(str(document.get("title") or path.name), list(states), rules, initial, true)


def _names(value: object, where: str) -> list[str]:
    if not isinstance(value, list) or not all(type(name) in (str, int) for name in value):
        raise InputError(f"{where} is {shorten(value)}; it must be a list of state names")
    names = [str(name) for name in value]
    if any(re.search("[\ud800-\udfff]", name) for name in names):
        raise InputError(f"{where} has a name with half a Unicode character; retype it")
    return names


def _parse_json(text: str, path: Path) -> Any:
    def unique(items: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in items:
            if key in found:
                raise InputError(f"{path} has the key {shorten(key)} twice in one object; keep one")
            found[key] = value
        return found

    for pattern in (_LENIENCIES, _TRAILING_COMMA):
        text = pattern.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
    check_nesting(text, path)
    try:
        return json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno} is not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path} is not usable JSON: {error}") from None
