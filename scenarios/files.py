"""Scenario files: finding, reading and writing them."""

import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import tomli_w

from popemu.agents.errors import InputError, suggest
from popemu.scenarios.formats.text import MAX_NESTING, MIB, check_nesting, read_text
from popemu.scenarios.overrides import apply_overrides
from popemu.scenarios.saved import needs_released_reading
from popemu.scenarios.schema import VERSION, Scenario
from popemu.scenarios.user_code import split_reference

ScenarioLike: TypeAlias = Scenario | str | Path

MAX_BYTES = 16 * MIB
BUNDLED = Path(__file__).parent / "bundled"
TEMPLATE = Path(__file__).parent / "template.toml"

_FILE_KEYS = (("protocol", "file"), ("scheduler", "file"))
_REFERENCE_KEYS = (("protocol", "python"), ("simulator", "name"))
_DEEP_KEY = re.compile(rf"""^[ \t\[]*+(?:[\w"' -]++\.){{{MAX_NESTING}}}""", re.MULTILINE)
_LONG_NUMBER = re.compile(r"(?<![\d_])[\d_]{640,}")
# TOML wants quotes round a key with letters beyond ASCII, which nobody expects.
_FOREIGN_KEY = re.compile(
    r"""(?:^|(?<=[{,]))([ \t]*)((?=[\w-]*[^\x00-\x7f])[^\s"'=\#.,\[\]{}]++)(?=[ \t]*=[^=])""",
    re.MULTILINE,
)


def bundled_scenarios() -> dict[str, Path]:
    """Their files, by name."""
    return {path.stem: path for path in sorted(BUNDLED.glob("*.toml"))}


def load(source: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario.

    Args:
        source: the path of a scenario file or a run folder, a name from `bundled()`, or a
            `Scenario`.
        overrides: dotted keys to set, such as {"adversary.rate": 0.5}. None removes a key.

    Raises:
        InputError: it cannot be read, or a key is wrong.
    """
    if isinstance(source, Scenario):
        return source.replace(overrides) if overrides else source
    if not isinstance(source, str | Path):
        raise InputError(
            f"a scenario is a Scenario, a path or a bundled name, not a {type(source).__name__}; "
            "make one with popemu.Scenario(**keys)"
        )
    path, warnings = _find(source), list[str]()
    keys = read_keys(path, warnings)
    if needs_released_reading(path, keys) and "scheduler.file" not in (overrides or {}):
        keys = apply_overrides(keys, {"scheduler.read_as": "0.1.0"})
    keys = relocate(keys, lambda file: str(path.parent / Path(file).expanduser()))

    def nearby(file: str) -> str:
        """A path typed on the command line may be relative to either place."""
        beside = path.parent / Path(file).expanduser()
        return str(beside if beside.exists() else Path(file).expanduser().absolute())

    try:
        scenario = Scenario(**relocate(apply_overrides(keys, overrides or {}), nearby))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    scenario._source, scenario._warnings = path, tuple(warnings)
    return scenario


def relocate(keys: dict[str, Any], move: Callable[[str], str]) -> dict[str, Any]:
    """The same keys with `move` applied to every path in them."""
    for section, key in (*_FILE_KEYS, *_REFERENCE_KEYS):
        table = keys.get(section)
        value = table.get(key) if isinstance(table, dict) else None
        if not isinstance(value, str) or not isinstance(table, dict):
            continue
        if "\0" in value:
            raise InputError(f"{section}.{key} = {value!r} is not a path")
        if (section, key) in _FILE_KEYS:
            value = move(value)
        elif reference := split_reference(value):
            value = f"{move(reference[0])}:{reference[1]}"
        keys = {**keys, section: {**table, key: value}}
    return keys


def write_scenario(keys: dict[str, Any], comment: str) -> str:
    """TOML for keys that hold no Python objects."""
    population = [list(entry) for entry in keys["population"]]
    repeats = len(dict(keys["population"])) < len(population)
    keys = {"version": VERSION, **keys, "population": population if repeats else dict(population)}
    heading = "".join(f"# {line}".rstrip() + "\n" for line in comment.splitlines())
    return f"{heading}\n{tomli_w.dumps(keys)}"


def _find(source: str | Path) -> Path:
    path, bundled = Path(source), bundled_scenarios()
    if path.is_file():
        return path.absolute()
    if str(source).lower() in bundled:
        return bundled[str(source).lower()]
    if (path / "scenario.toml").is_file():
        return path.absolute() / "scenario.toml"
    if path.exists():
        raise InputError(f"{source} is not a file, and holds no scenario.toml")
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"the scenario {source} does not exist; `popemu init {source}` writes one")
    known = [*bundled, *(file.name for file in Path().glob("*.toml"))]
    raise InputError(
        f"{str(source)!r} is neither a file nor a bundled scenario; {suggest(source, known)}"
    )


def read_keys(path: Path, warnings: list[str]) -> dict[str, Any]:
    """A TOML file's keys, not yet validated."""
    text = read_text(path, "the scenario", MAX_BYTES, warnings)
    check_nesting(text, path)
    if _DEEP_KEY.search(text):
        raise InputError(f"{path} has a key nested past the limit of {MAX_NESTING} levels")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_FOREIGN_KEY.sub(r'\1"\2"', text.replace("\xa0", " ")))
    except (ValueError, RecursionError) as error:
        if "integer string conversion" in str(error) and (long := _LONG_NUMBER.search(text)):
            number = text.count("\n", 0, long.start()) + 1
            raise InputError(f"{path}, line {number}: {long[0][:12]}... is too large") from None
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip()[:80] if place else ""
        hint = "text needs straight quotes, and a title needs a # before it"
        raise InputError(f"{path} is not valid TOML: {error}: {line!r}; {hint}") from None
