"""How an agent process gets its simulator and protocol.

An agent on another machine gets plain data, and never code. A local one gets a pickle, over a pipe
that only its parent has.
"""

import io
import linecache
import marshal
from types import CodeType
from typing import Any

import cloudpickle

from popemu.agents.errors import InputError
from popemu.agents.events import State
from popemu.agents.outcomes import Outcome, Table
from popemu.agents.protocol import Protocol
from popemu.agents.simulator import Simulator
from popemu.agents.simulators import bundled_simulators

MAX_STATES = 1_000


def write_config(simulator: Simulator[Any], initial: list[State]) -> dict[str, Any]:
    """A bundled simulator and δ as plain data. Raises `InputError` if they cannot be that."""
    protocol, instead = simulator.protocol, "use `popemu run`"
    if not simulator.is_bundled:
        raise InputError(
            f"simulator.name: {simulator.title} is code, which no cluster is sent; {instead}"
        )
    states = protocol.closure(initial, MAX_STATES)
    if states is None:
        raise InputError(
            f"protocol: a cluster gets δ as a table, never as code, and this one has more than "
            f"{MAX_STATES:,} states; {instead}"
        )
    index = {state: number for number, state in enumerate(states)}
    rules, undefined = [], []
    for pair in ((a, b) for a in states for b in states):
        outcomes, numbers = protocol.known.get(pair), (index[pair[0]], index[pair[1]])
        if outcomes is None:
            undefined.append(numbers)
        elif outcomes != (Outcome(*pair),):
            rules.append(
                (*numbers, [(index[o.starter], index[o.reactor], o.bound) for o in outcomes])
            )
    return {
        "simulator": simulator.label,
        "omission_bound": simulator.omission_bound,
        "patience": simulator.patience,
        **({"lean": True} if simulator.is_lean else {}),
        "states": states,
        "rules": rules,
        "undefined": undefined,
    }


def read_config(config: dict[str, Any]) -> Simulator[Any]:
    """The simulator that `write_config` described."""
    states = config["states"]
    table: Table = {}
    if config["undefined"]:
        table = {(a, b): (Outcome(a, b),) for a in states for b in states}
    for a, b, outcomes in config["rules"]:
        table[states[a], states[b]] = tuple(
            Outcome(states[c], states[d], n) for c, d, n in outcomes
        )
    for a, b in config["undefined"]:
        del table[states[a], states[b]]
    protocol = Protocol.from_table(table, None, partial=bool(config["undefined"]))
    kind = bundled_simulators()[config["simulator"]]
    simulator = kind(protocol, config["omission_bound"], config["patience"])
    simulator.is_lean = bool(config.get("lean"))
    return simulator


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle drops file names, and an error must still show the user's own line."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.sources: dict[str, list[str]] = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):
            self.sources[value.co_filename] = linecache.getlines(value.co_filename)
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def pack_code(value: object) -> tuple[bytes, dict[str, list[str]]]:
    """A pickle for another process on this machine, with the source lines of the code in it."""
    packed = io.BytesIO()
    packer = _Packer(packed)
    packer.dump(value)
    return packed.getvalue(), packer.sources


def unpack_code(packed: bytes, sources: dict[str, list[str]]) -> Any:
    """The value that `pack_code` packed."""
    for file, lines in sources.items():
        linecache.cache[file] = sum(map(len, lines)), None, lines, file
    return cloudpickle.loads(packed)


def pack_simulator(simulator: Simulator[Any]) -> tuple[bytes, dict[str, list[str]]]:
    """Any simulator, packed for local agents."""
    simulator.protocol.prepare_for_agents()
    try:
        return pack_code(simulator)
    except Exception as error:
        raise InputError(
            f"the protocol or simulator cannot be handed to agent processes: {error}; "
            "use --engine inline"
        ) from None
