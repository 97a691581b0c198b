"""A validation error as one sentence with the key, the value and a hint."""

import math
import re
import sys
import typing
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from pydantic import ValidationError

from popemu.agents.errors import suggest
from popemu.network.schedulers import schedulers
from popemu.network.settings import COUNT, MAX_COUNT, PROBABILITY, UNKNOWN_KEY, KeyProblem, Settings
from popemu.scenarios.formats.text import shorten


def explain_problem(error: ValidationError, root: type[Settings], given: dict[str, Any]) -> str:
    """The first thing that pydantic found wrong with `given`, the keys of a `root`."""
    problem = error.errors()[0]
    location = problem["loc"]
    if location[:1] == ("population",) and len(location) > 2 and isinstance(location[1], int):
        population = given["population"]
        entries = list(population.items()) if hasattr(population, "items") else population
        state = entries[location[1]][0]
        if excess := _excess(problem, COUNT):
            return f"population.{state} {excess.partition(';')[0]} for a number of agents"
        hint = (
            "; put quotes round a name that has a dot" if isinstance(problem["input"], dict) else ""
        )
        hint = _misplaced(str(state), root) or hint
        return f"population.{state} = {shorten(problem['input'])}: must be {COUNT}{hint}"
    key, description, depth = _follow(root, location)
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, KeyProblem):
        if UNKNOWN_KEY in cause.text and (hint := _misplaced(cause.key, root)):
            cause.text = cause.text.partition(UNKNOWN_KEY)[0] + f"{UNKNOWN_KEY} here{hint}"
        return f"{'.'.join(filter(None, (key, cause.key)))} {cause.text}"
    if isinstance(cause, ValueError):
        return f"{key}: {cause}"
    if problem["type"] == "missing" and depth == len(location):
        return f"{key} is missing; add it, as {description}"
    if excess := _excess(problem, description):
        return f"{key} {excess}"
    value = given.get("population") if key == "population" else problem["input"]
    if not description:
        return f"{key} = {shorten(value)}: {problem['msg']}"
    text = f"{key} = {shorten(value)}: must be {description}"
    choices = re.findall(r'"([a-z_]+)"', description)
    if problem["type"] == "literal_error" and isinstance(value, str) and choices:
        hint = suggest(value, choices)
        return f"{text}; {hint}" if hint.endswith("?") else text
    return text


def _excess(problem: Mapping[str, Any], description: str) -> str | None:
    """What to say after the key, if the fault is that its number is too large."""
    value, kind, bounds = problem["input"], problem["type"], problem.get("ctx", {})
    if isinstance(value, str) and re.fullmatch(r"[1-9][0-9]{400,}", value):
        value = Decimal(value)  # TOML gives up on the longest numbers, and `--set` then has text.
    if type(value) not in (int, float, Decimal) or not value > 0:
        return None
    if kind in ("less_than", "less_than_equal"):
        most = f"{bounds['le'] if 'le' in bounds else bounds['lt'] - 1:,}"
    elif kind in ("int_type", "float_type", "finite_number") and value > sys.float_info.max:
        most = f"{MAX_COUNT:,}" if kind == "int_type" else "about 1e308"
    else:
        return None
    if description == PROBABILITY:
        return f"= {show_number(value)}: must be {description}, and this is too large"
    # pydantic names the first bound that fails, which need not be the key's own.
    own = re.search(r"(?:from \d+|up) to (2\^63 - 1|[\d,]*\d)", description)
    return f"= {show_number(value)} is too large; the most is {own[1] if own else most}"


def show_number(value: float | Decimal) -> str:
    """A number, with an exponent if it is long. Python refuses to write out the very longest."""
    if value < 10**16 or value == math.inf:
        return str(value).removesuffix(".0")
    if value < 10**40 and float(value) != value:
        return str(value)
    return re.sub(r"\.?0*e\+", "e", f"{Decimal(value):.15e}")


def _misplaced(key: str, root: type[Settings]) -> str:
    """The hint for a key that another section has."""
    if "population" not in root.model_fields:
        return ""
    if key in root.model_fields:
        return f"; {key} belongs at the top of the file, before any section"
    sections = [(name, _section_in(field.annotation)) for name, field in root.model_fields.items()]
    sections += [("scheduler", kind) for kind in schedulers().values()]
    homes = dict.fromkeys(
        f"{name}.{key}"
        for name, section in sections
        if section
        and key in [field.alias or known for known, field in section.model_fields.items()]
    )
    return f"; did you mean {' or '.join(homes)}?" if homes else ""


def _follow(root: type[Settings], location: tuple[int | str, ...]) -> tuple[str, str, int]:
    """The dotted key and its description. pydantic's own steps, through unions, are dropped."""
    section: type[Settings] | None = root
    key, description, depth = "", "", 0
    for step in location:
        if isinstance(step, int) and section is not None:
            key += f"[{step}]"
        else:
            fields = section.model_fields if section else {}
            field = next((f for name, f in fields.items() if step in (name, f.alias)), None)
            if field is None:
                break
            key, description = f"{key}.{step}".lstrip("."), field.description or ""
            section = _section_in(field.annotation)
        depth += 1
    return key, description, depth


def _section_in(annotation: Any) -> type[Settings] | None:
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return annotation
    return next(filter(None, map(_section_in, typing.get_args(annotation))), None)
