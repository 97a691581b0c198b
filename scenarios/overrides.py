"""Setting dotted keys, as `--set` and `--vary` do."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any

from popemu.agents.errors import InputError

PROTOCOL_SOURCES = ("name", "rules", "file", "python")
# Keys whose values are text even when they look like something else.
_TEXT_KEYS = ("title", "scheduler.script", "scheduler.file", "protocol.file")
_NESTING = dict.fromkeys("[{(", 1) | dict.fromkeys("]})", -1)


def split_assignment(text: str, flag: str) -> tuple[str, str]:
    """The key and the value's text in KEY=VALUE."""
    # A quoted state name may itself contain "=".
    start = text.find('"', text.find('."') + 2) if '."' in text.partition("=")[0] else 0
    equals = text.find("=", max(start, 0))
    if equals < 1:
        raise InputError(f"{flag} {text!r} must be KEY=VALUE, such as adversary.rate=0.5")
    return text[:equals].strip(), text[equals + 1 :].strip()


def parse_value(key: str, text: str) -> Any:
    """As TOML reads it; failing that, as text. "none" removes the key."""
    if text.lower() == "none":
        return None
    if re.fullmatch(r"\.\d+", text):
        text = f"0{text}"
    elif re.fullmatch(r"\d+(, *\d+)+", text) and key.endswith("target"):
        text = f"[{text}]"
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return {"true": True, "false": False}.get(text.lower(), text)
    return text if key in _TEXT_KEYS and not isinstance(value, str | list) else value


def apply_overrides(keys: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a scenario's keys with these dotted ones set. None removes a key."""
    for dotted, value in values.items():
        section, _, rest = dotted.partition(".")
        # A state or a label may have dots and quotes of its own.
        name = rest[1:-1] if len(rest) > 1 and rest[0] == rest[-1] == '"' else rest
        if section == "population" and rest:
            keys = {**keys, section: _recount(keys.get(section, {}), name, value)}
            continue
        if section == "placement" and rest:
            keys = _set(keys, [section, name], value, dotted)
            continue
        if section == "protocol" and rest in PROTOCOL_SOURCES and value is not None:
            for other in PROTOCOL_SOURCES:
                keys = _set(keys, [section, other], None, dotted)
        keys = _set(keys, dotted.split("."), value, dotted)
    return keys


def _set(table: Any, path: list[str], value: Any, dotted: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{dotted} cannot be set: the key above {path[0]} is not a table")
    key, *below = path
    if below and (key in table or value is not None):
        value = _set(table.get(key, {}), below, value, dotted)
    changed = {**table, key: value}
    if value is None:
        del changed[key]
    return changed


def _recount(population: Any, state: str, count: Any) -> list[tuple[Any, Any]]:
    entries = list(population.items() if isinstance(population, Mapping) else population)
    if all(str(known) != state for known, _ in entries):
        entries.append((state, count))
    entries = [(known, count if str(known) == state else old) for known, old in entries]
    return [entry for entry in entries if entry[1] is not None]


def parse_variations(texts: Sequence[str]) -> dict[str, list[Any]]:
    """Each KEY=A,B. A comma inside quotes or brackets separates nothing."""
    vary: dict[str, list[Any]] = {}
    for text in texts:
        key, listed = split_assignment(text, "--vary")
        if key in vary:
            raise InputError(f"--vary gives {key} twice; list all its values in one, as {key}=A,B")
        items, depth = [""], 0
        for piece in re.findall(r"""\"[^"]*"|'[^']*'|.""", listed, re.DOTALL):
            depth += _NESTING.get(piece, 0)
            if piece == "," and not depth:
                items.append("")
            else:
                items[-1] += piece
        if not all(map(str.strip, items)):
            raise InputError(f"--vary {text!r} has an empty value; write {key}=A,B")
        vary[key] = [parse_value(key, item.strip()) for item in items]
    return vary
