"""From a scenario's `[protocol]` section to a `Protocol`."""

import ast
import inspect
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from popemu.agents.errors import InputError, suggest
from popemu.agents.events import State, text_of
from popemu.agents.protocol import Protocol
from popemu.agents.reactions import reactions_in
from popemu.scenarios.formats.peregrine import parse_peregrine
from popemu.scenarios.formats.rule_header import parse_rule_file
from popemu.scenarios.formats.rules import parse_rules
from popemu.scenarios.formats.text import MIB, read_text, shorten
from popemu.scenarios.library import LIBRARY, Bundled
from popemu.scenarios.schema import ProtocolSection, Scenario
from popemu.scenarios.user_code import load_object, parse_value

MAX_BYTES = 32 * MIB
_JSON = re.compile(r"\.json(\.(gz|bz2|xz|zip))?$", re.IGNORECASE)
_COUNT = re.compile(r"""\b(count|start)\(\s*("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')\s*\)""")


@dataclass
class LoadedProtocol:
    """A protocol, with what else its source says about it."""

    protocol: Protocol
    bundled: Bundled | None = None
    initial_states: list[str] | None = None
    # For reading states such as `Agent(x=1)`; None where a string is only ever a string.
    namespace: dict[str, Any] | None = None
    files: list[Path] = field(default_factory=list)

    def value(self, key: object) -> object:
        """The protocol's own value for a key, which may be that value's text."""
        protocol = self.protocol
        if isinstance(key, str) and key not in protocol.states:
            if not protocol.is_code:
                value_of = {text_of(state): protocol.decode(state) for state in protocol.states}
                key = value_of.get(key, key)
            if isinstance(key, str) and self.namespace is not None:
                key = parse_value(key, self.namespace)
        return key

    def state(self, key: object, where: str) -> State:
        """The state that a population's key, or a name in a section, stands for."""
        protocol, value = self.protocol, self.value(key)
        try:
            state = protocol.encode(value)
        except TypeError as error:
            raise InputError(f"{where}: {error}") from None
        if protocol.is_code or state in protocol.states:
            return state
        if isinstance(value, int) and str(value) in protocol.states:
            return str(value)
        raise unknown_state(text_of(state), where, protocol)

    def respell(self, condition: str) -> str:
        """Write each `count("A(x=1,y=2)")` as popemu prints that state, or it would match none."""
        classes = {
            name.rpartition(".")[2]: kind for name, kind in self.protocol.codec.classes.items()
        }

        def respelt(match: re.Match[str]) -> str:
            try:
                value = parse_value(
                    ast.literal_eval(match[2]), {**classes, **(self.namespace or {})}
                )
                text = text_of(self.protocol.encode(value))
            except (SyntaxError, ValueError, TypeError):
                return match[0]  # Reading the condition will say what is wrong, if anything is.
            return (
                match[0]
                if isinstance(value, str)
                else f"{match[1]}({json.dumps(text, ensure_ascii=False)})"
            )

        return _COUNT.sub(respelt, condition)


def unknown_state(text: str, where: str, protocol: Protocol) -> InputError:
    """The error for a name that is no state, with the nearest one that is."""
    hint = suggest(text, map(text_of, protocol.states))
    if text in Scenario.model_fields:
        hint = f"to set {text}, put it at the top of the file, before any section"
    elif not hint.endswith("?"):
        hint += ", or list it in protocol.states if no rule mentions it"
    return InputError(f"{where}: {shorten(text)} is not a state of the protocol; {hint}")


def build_protocol(
    section: ProtocolSection, warnings: list[str], start: Iterable[object], n: int
) -> LoadedProtocol:
    """Read or load a section's protocol, for `n` agents. `start` has the population's keys."""
    if section.name is not None:
        _refuse(section, "name", "symmetric", "transition_order")
        loaded = _from_library(section.name, section.parameters)
    elif section.rules is not None:
        _refuse(section, "rules", "parameters", "transition_order")
        rules = parse_rules((f"protocol.rules[{k}]", line) for k, line in enumerate(section.rules))
        loaded = LoadedProtocol(Protocol(rules, symmetric=section.symmetric))
    elif section.file is not None:
        _refuse(section, "file", "parameters", "transition_order")
        loaded = _from_file(Path(section.file), section.symmetric, warnings)
    else:
        loaded = _from_python(section, warnings)
    loaded.protocol.states.update(dict.fromkeys(section.states))
    warnings += loaded.protocol.fit_to(n)
    try:
        loaded.protocol.start_from(map(loaded.value, start))
    except (TypeError, AttributeError) as error:
        raise InputError(f"population: {error}") from None
    if section.outputs:
        _set_outputs(loaded, section.outputs)
    return loaded


def _refuse(section: ProtocolSection, source: str, *keys: str) -> None:
    for key in keys:
        if value := getattr(section, key):
            raise InputError(
                f"protocol.{key} = {shorten(value)} has no effect with protocol.{source}; remove it"
            )


def _from_library(name: str, parameters: dict[str, Any]) -> LoadedProtocol:
    name = name.replace("_", "-").replace(" ", "-")
    if name not in LIBRARY:
        raise InputError(f"protocol.name = {name!r} is not bundled; {suggest(name, LIBRARY)}")
    known = inspect.signature(LIBRARY[name]).parameters
    for key in parameters.keys() - known.keys():
        hint = suggest(key, known) if known else "it takes none"
        raise InputError(f"protocol.parameters.{key} is not a parameter of {name}; {hint}")
    bundled = LIBRARY[name](**parameters)
    rules = parse_rules((name, line) for line in bundled.rules)
    loaded = LoadedProtocol(Protocol(rules, symmetric=bundled.symmetric, name=name), bundled)
    if bundled.outputs:
        _set_outputs(loaded, bundled.outputs)
    return loaded


def _from_file(path: Path, symmetric: bool, warnings: list[str]) -> LoadedProtocol:
    text = read_text(path, "protocol.file", MAX_BYTES, warnings)
    if not _JSON.search(path.name) and not text.lstrip().startswith(("{", "[")):
        rules, states, inputs, accepting = parse_rule_file(text, path, warnings)
        protocol = Protocol(rules, symmetric=symmetric, name=path.name)
        protocol.states.update(dict.fromkeys(states or ()))
        if accepting is not None:
            protocol.has_output = True
            protocol.outputs = dict.fromkeys(protocol.states, "false")
            protocol.outputs.update(dict.fromkeys(accepting, "true"))
        return LoadedProtocol(protocol, initial_states=inputs, files=[path])
    found = parse_peregrine(text, path)
    true = set(found.true or ())
    output = None if found.true is None else {state: state in true for state in found.states}
    protocol = Protocol(found.rules, output=output, name=found.title)
    protocol.states = dict.fromkeys([*(found.initial or ()), *found.states])
    return LoadedProtocol(protocol, initial_states=found.initial, files=[path])


def _from_python(section: ProtocolSection, warnings: list[str]) -> LoadedProtocol:
    rule: Any = section.python
    namespace, files = None, list[Path]()
    if isinstance(rule, str):
        rule, namespace, files = load_object(rule, "protocol.python", warnings)
    if isinstance(rule, Protocol):
        _refuse(
            section, "python, which is a Protocol", "symmetric", "parameters", "transition_order"
        )
        protocol = rule.fresh()
    elif (reactions := reactions_in(rule)) is not None:
        _refuse(section, "python, which lists reactions", "symmetric")
        protocol = Protocol.from_ppsim(reactions, **section.parameters)
    elif section.transition_order is not None:
        _refuse(section, "transition_order", "symmetric")
        protocol = Protocol.from_ppsim(rule, section.transition_order, **section.parameters)
    else:
        protocol = Protocol(rule, parameters=section.parameters, symmetric=section.symmetric)
    return LoadedProtocol(protocol, namespace=namespace, files=files)


def _set_outputs(loaded: LoadedProtocol, outputs: Mapping[str, list[str]]) -> None:
    answers: dict[State, str | None] = {}
    for answer, names in outputs.items():
        for name in names:
            state = loaded.state(name, f"protocol.outputs.{answer}")
            if answers.setdefault(state, answer) != answer:
                raise InputError(f"protocol.outputs gives {name!r} two outputs; list it once")
    loaded.protocol.has_output, loaded.protocol.outputs = True, answers
