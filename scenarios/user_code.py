"""Loading `mine.py:thing`: the only place where a user's file is executed."""

import ast
import linecache
import sys
import types
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from popemu.agents.errors import InputError, blame, suggest
from popemu.agents.values import is_plain_class
from popemu.scenarios.formats.text import MIB, read_text

# Stands in a saved scenario for an object that had no file, such as a lambda.
IN_MEMORY = "<in memory>"


class Loaded(NamedTuple):
    """An object from a user's file, with that file's globals."""

    value: Any
    namespace: dict[str, Any]
    # The file itself, then those beside it that it imported.
    files: list[Path]


def split_reference(reference: str) -> tuple[str, str] | None:
    """The file and the name in `mine.py:thing`; None for any other text."""
    file, _, name = reference.rpartition(":")
    return (file, name) if file.lower().endswith(".py") and name.isidentifier() else None


def load_object(reference: str, key: str, warnings: list[str]) -> Loaded:
    """Execute the file afresh. `key` is the scenario's key, for error messages."""
    if reference.startswith(IN_MEMORY):
        raise InputError(
            f"{key} was a Python object with no file, such as a lambda or a notebook's rule, so "
            "this run can be audited and exported but not replayed or resumed from its folder"
        )
    parts = split_reference(reference)
    if parts is None:
        raise InputError(f"{key} = {reference!r} must be a file and a name, such as mine.py:thing")
    path, name = Path(parts[0]).absolute(), parts[1]
    source = read_text(path, key, 16 * MIB, warnings)
    module = types.ModuleType(f"_popemu_user_{path.stem}")
    module.__file__ = str(path)
    # So that a traceback can quote the line whatever the file's encoding.
    linecache.cache[str(path)] = len(source), None, source.splitlines(True), str(path)
    before = set(sys.modules)
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.parent))
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{key}: loading {path} raised {blame(error)}") from None
    finally:
        sys.path.remove(str(path.parent))
        files = _forget(set(sys.modules) - before, path.parent)
    if name not in vars(module):
        public = [known for known in vars(module) if not known.startswith("_")]
        raise InputError(f"{key}: {path} defines no {name!r}; {suggest(name, public)}")
    return Loaded(getattr(module, name), vars(module), [path, *sorted(files - {path})])


def _forget(names: set[str], folder: Path) -> set[Path]:
    """Unregister the user's own modules, and return their files.

    A later load then sees any edits, and cloudpickle hands the code to local agents by value.
    """
    files = set()
    for name in names:
        file = Path(getattr(sys.modules[name], "__file__", None) or "")
        top = name.partition(".")[0]
        beside = file.is_relative_to(folder) and file.relative_to(folder).parts[0] in (
            top,
            f"{top}.py",
        )
        if name.startswith("_popemu_user_") or (
            beside and file.suffix == ".py" and top != "popemu"
        ):
            files.add(file)
            del sys.modules[name]
    return files


def parse_value(text: str, namespace: dict[str, Any]) -> object:
    """A state written in a scenario: `3`, `(0, 1)`, `Agent(x=1)`, `Color.RED`, or else a string."""
    namespace = {"Fraction": Fraction, **namespace}

    def build(node: ast.expr) -> object:
        match node:
            case ast.Tuple(parts):
                return tuple(map(build, parts))
            case ast.Attribute(ast.Name(name), member) if isinstance(namespace.get(name), type):
                return getattr(namespace[name], member)
            case ast.Call(ast.Name(name), parts, keywords) if isinstance(namespace.get(name), type):
                named = {str(k.arg): build(k.value) for k in keywords}
                return _construct(namespace[name], list(map(build, parts)), named)
        return ast.literal_eval(node)

    try:
        tree = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return text
    try:
        return build(tree)
    except Exception as error:
        if isinstance(tree, ast.Call | ast.Tuple) or (
            isinstance(tree, ast.Attribute) and isinstance(error, AttributeError)
        ):
            raise InputError(
                f"the state {text!r} cannot be built: {type(error).__name__}: {error}; if it is "
                "a string, put it in inner quotes"
            ) from None
        return text


def _construct(kind: type, parts: list[object], named: dict[str, object]) -> object:
    """An object of a plain class is printed by its attributes, which its constructor may lack."""
    try:
        return kind(*parts, **named)
    except TypeError:
        if parts or not named or not is_plain_class(kind):
            raise
    value: object = object.__new__(kind)
    for attribute, part in named.items():
        object.__setattr__(value, attribute, part)
    hash(value)  # It raises if an attribute is misspelt.
    return value
