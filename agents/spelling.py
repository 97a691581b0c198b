"""Writing a string in quotes, in the same way on every Python.

`repr` escapes the characters that its own Unicode tables lack, and a digest hashes such text. So
popemu keeps to Unicode 14, except in a saved run that was spelled by a later Python's tables.
"""

import re
import unicodedata
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from popemu.agents.printable import ADDED

STANDARD = "14.0.0"
# The versions of Unicode that this process can spell by, oldest first.
VERSIONS = tuple(dict.fromkeys([*ADDED, unicodedata.unidata_version]))

_VERSION: ContextVar[str] = ContextVar("unicode", default=STANDARD)
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")


def current_unicode() -> str:
    """The version of Unicode by which strings are being spelled."""
    return _VERSION.get()


@contextmanager
def spelled_by(version: str) -> Iterator[None]:
    """Spell by this one of `VERSIONS` meanwhile."""
    token = _VERSION.set(version)
    try:
        yield
    finally:
        _VERSION.reset(token)


def quote(text: str) -> str:
    """What `repr` gives in a Python that has the current version of Unicode."""
    if text.isascii():
        return repr(text)
    mark = '"' if "'" in text and '"' not in text else "'"
    inside = (f"\\{c}" if c == mark else repr(c)[1:-1] if c.isascii() else c for c in text)
    return f"{mark}{respell(''.join(inside))}{mark}"


def respell(text: str) -> str:
    """The text, with an escape for each character beyond ASCII that is not printable."""
    return _NOT_ASCII.sub(lambda m: m[0] if _is_printable(m[0]) else ascii(m[0])[1:-1], text)


def _is_printable(character: str) -> bool:
    version = current_unicode()
    if version not in ADDED:
        return character.isprintable()
    return bisect_right(_edges(version), ord(character)) % 2 == 1


@cache
def _edges(version: str) -> list[int]:
    """Where each printable range begins and where it has ended, in order."""
    edges = []
    for earlier in VERSIONS[: VERSIONS.index(version) + 1]:
        for span in ADDED[earlier].split():
            first, _, last = span.partition("-")
            edges += [int(first, 16), int(last or first, 16) + 1]
    return sorted(edges)
