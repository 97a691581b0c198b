"""Writing results without ever overwriting earlier ones, or leaving half a file."""

import hashlib
import itertools
import json
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import IO, Any

from popemu.agents.errors import EmulationError, InputError
from popemu.scenarios.formats.text import MIB, read_text

try:
    import fcntl
except ImportError:
    _HAS_FLOCK = False
else:
    _HAS_FLOCK = True

RUNS = Path("runs")


class LaterFormat(InputError):
    """A file is from a later popemu, and so must not be taken for a damaged one."""


def fresh_path(name: str) -> Path:
    """A path under `runs/` that nothing has. The process id keeps parallel commands apart."""
    name = re.sub(r"[^\w.-]+", "-", name)[:60]
    stem = f"{name}-{datetime.now():%Y%m%d-%H%M%S}-{os.getpid()}"
    paths = (RUNS / (f"{stem}-{k}" if k else stem) for k in itertools.count())
    return next(path for path in paths if not path.exists())


def check_unused(path: Path) -> None:
    """Refuse a path that is neither new nor an empty folder."""
    try:
        used = path.exists() and (not path.is_dir() or any(path.iterdir()))
    except OSError as error:
        raise InputError(f"the folder {path} cannot be used: {error.strerror}") from None
    if used:
        raise InputError(f"{path} exists and is not an empty folder; choose another for --out")


def make_folder(path: Path) -> None:
    """Make a folder for results, unless something is there already. `new_folder` also locks it."""
    check_unused(path)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"the folder {path} cannot be made: {error.strerror}") from None


@contextmanager
def new_folder(path: Path) -> Iterator[None]:
    """Make a folder for results and hold its lock. A new one that stays empty is removed again."""
    check_unused(path)
    is_new = not path.exists()
    make_folder(path)
    with locked(path):
        # Another writer may have come and gone since the first look.
        check_unused(path)
        try:
            yield
        finally:
            if is_new:
                with suppress(OSError):
                    path.rmdir()


def locked(folder: Path) -> AbstractContextManager[None]:
    """Keep other writers out of a folder. The lock ends with the process, however that ends."""
    return _flocked(folder) if _HAS_FLOCK else _locked_by_sqlite(folder)


@contextmanager
def _locked_by_sqlite(folder: Path) -> Iterator[None]:
    """SQLite can lock a file on every system. Ours is a temporary one, named after the folder."""
    import sqlite3

    try:
        name = os.path.normcase(folder.resolve(strict=True))
    except OSError as error:
        raise InputError(f"the folder {folder} cannot be used: {error.strerror}") from None
    key = hashlib.sha256(os.fsencode(name)).hexdigest()[:32]
    path = Path(tempfile.gettempdir(), f"popemu-{key}.lock")
    with closing(sqlite3.connect(path, timeout=0, check_same_thread=False)) as database:
        try:
            database.execute("BEGIN IMMEDIATE")
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                raise busy(folder) from None
            raise EmulationError(f"{folder} cannot be locked through {path}: {error}") from None
        yield


@contextmanager
def _flocked(folder: Path) -> Iterator[None]:
    """The lock is on the folder itself, so it needs no file."""
    try:
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise InputError(f"the folder {folder} cannot be used: {error.strerror}") from None
    try:
        if not _try_lock(descriptor):
            raise busy(folder)
        try:
            yield
        finally:
            # Closing is not enough if a forked child has a copy of the descriptor.
            with suppress(OSError):
                fcntl.flock(descriptor, fcntl.LOCK_UN)
    finally:
        os.close(descriptor)


def busy(folder: Path) -> InputError:
    """The error for whoever comes second."""
    return InputError(f"{folder} is being written by another popemu; let that finish")


@contextmanager
def writing(path: Path, hint: str = "") -> Iterator[None]:
    """Turn a failure to write this path into an `EmulationError` that ends with `hint`."""
    try:
        yield
    except OSError as error:
        raise EmulationError(f"{path} cannot be written: {error.strerror}{hint}") from None


def lock(file: IO[bytes], folder: Path) -> None:
    """Until the file is closed, keep a second writer out of its folder, which is `locked`."""
    if _HAS_FLOCK and not _try_lock(file.fileno()):
        file.close()
        raise busy(folder)


def _try_lock(descriptor: int) -> bool:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # Some network file systems have no locks.
    return True


def write_whole(path: Path, text: str, hint: str = "") -> None:
    """Write a file in one step, so that a reader sees all of it or none."""
    partial = path.with_name(f".{path.name}.partial")
    with writing(path, hint):
        try:
            partial.write_text(text, encoding="utf-8", newline="")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def write_json(path: Path, keys: dict[str, Any], hint: str = "") -> None:
    """One top-level key to a line: readable, and not a line for each of a million agents."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in keys.items())
    write_whole(path, "{\n" + ",\n".join(lines) + "\n}\n", hint)


def read_json(path: Path, version: int) -> dict[str, Any]:
    """An object that popemu wrote, in a format no later than `version`."""
    try:
        keys = json.loads(read_text(path, "the file", 1024 * MIB, []))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if not isinstance(keys, dict):
        raise InputError(f"{path} is damaged: it holds no JSON object")
    check_version(path, keys.get("version"), version)
    return keys


def check_version(path: Path, found: object, known: int) -> None:
    """Refuse a file with no format version, or with one that is later than `known`."""
    if type(found) is not int or found < 1:
        raise InputError(f"{path} is damaged: it has no format version")
    if found > known:
        raise LaterFormat(f"{path} has format {found}, from a later popemu; upgrade to read it")
