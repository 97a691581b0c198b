"""A file of msgpack records, each `[checksum, zlib(msgpack(payload))]`.

Each CRC-32 continues the one before, so a record cannot be changed, dropped or moved unnoticed.
A record cut short at the end is what a killed writer leaves, and is passed over.
"""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import msgpack

from popemu.agents.errors import InputError
from popemu.runs.folder.disk import lock

_MAX_RECORD = 1 << 30


class Position(NamedTuple):
    """A place between two records, and the checksum up to there."""

    offset: int = 0
    checksum: int = 0


def read_records(path: Path) -> Iterator[tuple[dict[str, Any], Position]]:
    """Each payload, and the position after it."""
    position = Position()
    try:
        with path.open("rb") as file:
            records = msgpack.Unpacker(file, max_buffer_size=_MAX_RECORD, max_array_len=2)
            for checksum, packed in records:
                if checksum != zlib.crc32(packed, position.checksum):
                    raise ValueError("its checksum is wrong")
                content = zlib.decompressobj().decompress(packed, _MAX_RECORD)
                payload = msgpack.unpackb(content, use_list=False)
                position = Position(records.tell(), checksum)
                yield payload, position
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except (ValueError, TypeError, zlib.error, msgpack.UnpackException) as error:
        raise InputError(
            f"{path} is damaged or was edited, in the record at byte {position.offset:,}: {error}"
        ) from None


class RecordWriter:
    """Appends records, and keeps other writers out while it is open."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("ab", buffering=0)
        self._checksum = 0
        lock(self._file, path.parent)

    def cut(self, position: Position) -> None:
        """Drop all that follows this position, and write on from there."""
        self._file.truncate(position.offset)
        self._checksum = position.checksum

    def append(self, payload: dict[str, Any]) -> None:
        """Write one record, unbuffered."""
        packed = zlib.compress(msgpack.packb(payload), 1)
        self._checksum = zlib.crc32(packed, self._checksum)
        left = memoryview(msgpack.packb([self._checksum, packed]))
        while left:
            left = left[self._file.write(left) :]

    def close(self) -> None:
        """Close the file, which frees the lock."""
        self._file.close()
