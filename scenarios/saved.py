"""Telling a scenario that popemu 0.1.0 saved from a user's own. Both say `version = 1`."""

import json
import re
import zlib
from pathlib import Path
from typing import Any

import msgpack

# Each kind of saved scenario, and the file beside it that has its folder's version.
_WITNESSES = {
    r"scenario\.toml": "trace.msgpack",
    r"counterexample\.toml": "run/trace.msgpack",
    r"case-\d+\.toml": "sweep.json",
}
_MAX_HEADER = 1 << 30
_DAMAGE = (
    *(OSError, ValueError, LookupError, TypeError, StopIteration, RecursionError),
    *(zlib.error, msgpack.UnpackException),
)


def needs_released_reading(path: Path, keys: dict[str, Any]) -> bool:
    """Whether these keys, read from `path`, name the copy of a list in a folder of format 1."""
    scheduler = keys.get("scheduler")
    if not isinstance(scheduler, dict) or "columns" in scheduler:
        return False
    if not re.match(r"inputs/\d+/", str(scheduler.get("file"))):
        return False
    beside = [file for name, file in _WITNESSES.items() if re.fullmatch(name, path.name)]
    return any(_version(path.parent / file) == 1 for file in beside)


def _version(path: Path) -> object:
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file:
            if path.suffix == ".json":
                return json.load(file)["version"]
            _, header = next(msgpack.Unpacker(file, max_buffer_size=_MAX_HEADER))
            return msgpack.unpackb(zlib.decompressobj().decompress(header, _MAX_HEADER))["version"]
    except _DAMAGE:
        return None  # The folder's own reader says what is damaged.
