"""Handing a simulator and its protocol to local agents, over a pipe that only their parent has."""

import io
import linecache
import marshal
from types import CodeType
from typing import Any

import cloudpickle

from popemu.agents.errors import InputError
from popemu.agents.simulator import Simulator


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


def pack_simulator(simulator: Simulator[Any]) -> tuple[bytes, dict[str, list[str]]]:
    packed = io.BytesIO()
    packer = _Packer(packed)
    try:
        packer.dump(simulator)
    except Exception as error:
        raise InputError(
            f"the protocol or simulator cannot be handed to agent processes: {error}; "
            "use --engine inline"
        ) from None
    return packed.getvalue(), packer.sources


def unpack_simulator(packed: bytes, sources: dict[str, list[str]]) -> Simulator[Any]:
    for file, lines in sources.items():
        linecache.cache[file] = sum(map(len, lines)), None, lines, file
    simulator: Simulator[Any] = cloudpickle.loads(packed)
    return simulator
