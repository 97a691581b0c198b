"""Numba's cache on disk, made to survive damage and writers that race.

Numba trusts its files, and takes no lock. Here whatever cannot be trusted is a miss.
"""

# mypy: allow-untyped-calls

import hashlib
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_CHECKSUM = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    """The cache of a function whose qualified name ends in `_` and its fingerprint."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # The fingerprint in the name stands in for the time stamp of the source.
        self._cache_file = _Files(self._cache_path, self._impl.filename_base, None)

    def save_overload(self, sig: Any, data: Any) -> None:
        """Save a kernel, and remove its older versions. A full disk only costs time."""
        with suppress(OSError):
            super().save_overload(sig, data)
            self._remove_stale()

    def _index_key(self, sig: Any, codegen: Any) -> str:
        return repr((_layout(sig), codegen.magic_tuple()))

    def _remove_stale(self) -> None:
        base = self._impl.filename_base
        kernel, python = base.rpartition("_")[0], base.rpartition(".")[2]
        versions = re.compile(rf"{re.escape(kernel)}_[0-9a-f]+-\w+\.{re.escape(python)}\..+")
        for path in Path(self._cache_path).iterdir():
            if versions.fullmatch(path.name) and not path.name.startswith(f"{base}."):
                path.unlink(missing_ok=True)


class _Files(IndexDataCacheFile):
    """A kernel's index and data files. Data carries a checksum, and says whose it is."""

    def save(self, key: str, data: Any) -> None:
        super().save(key, (self._owner(key), data))

    def load(self, key: str) -> Any:
        owner, data = super().load(key) or (None, None)
        return data if owner == self._owner(key) else None

    def _owner(self, key: str) -> tuple[str, str, str]:
        return self._index_name, self._version, key

    def _load_index(self) -> dict[str, str]:
        try:
            index = super()._load_index()
            names = {self._data_name(number + 1) for number in range(len(index))}
            return dict(index) if set(index.values()) == names else {}
        except Exception:  # Unpickling damaged bytes can raise anything.
            return {}

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(content + hashlib.sha256(content).digest())

    def _load_data(self, name: str) -> Any:
        content = Path(self._data_path(name)).read_bytes()
        # Damaged machine code would unpickle well, and then crash or give wrong answers.
        if hashlib.sha256(content[:-_CHECKSUM]).digest() != content[-_CHECKSUM:]:
            return None
        try:
            return super()._load_data(name)
        except Exception:  # It names a class that has since moved.
            return None


def _layout(kind: Any) -> object:
    """Types of arguments. Numba's own key leaves out the names of a NamedTuple's fields."""
    parts = kind if isinstance(kind, tuple) else getattr(kind, "types", None)
    if parts is None:
        return str(kind)
    return getattr(kind, "fields", None), [_layout(part) for part in parts]
