"""The one place where a user's file becomes text, however it was saved."""

import codecs
import re
import unicodedata
from pathlib import Path

from popemu.agents.errors import InputError
from popemu.scenarios.formats.packed import unpack

MIB = 1 << 20
MAX_NESTING = 32

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECLARED = re.compile(rb"\A(?:[^\n]*\n)?[ \t]*#[^\n]*?\b(?:en)?coding[:=][ \t]*([-\w.]+)")
_BRACKETS = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#[^\n]*+|[\[\]{}]""")
_NESTING = {"[": 1, "{": 1, "]": -1, "}": -1}


def read_bytes(path: Path, what: str, limit: int) -> bytes:
    """A file, unpacked, of at most `limit` bytes. `what` names it in an error message."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{what} {path} is not a file; give the path of a file")
        if (size := path.stat().st_size) > limit:
            raise InputError(
                f"{what} {path} has {size / MIB:,.0f} MiB; the limit is {limit // MIB} MiB"
            )
        content = path.read_bytes()
    except FileNotFoundError:
        raise InputError(
            f"{what} {path} does not exist; check the path, which in a scenario is relative to "
            "the scenario's file"
        ) from None
    except (OSError, UnicodeError) as error:
        raise InputError(f"{what} {path} cannot be read: {error}") from None
    content = unpack(content, f"{what} {path}", limit)
    if len(content) > limit:
        raise InputError(f"{what} {path} unpacks to more than the limit of {limit // MIB} MiB")
    return content


def decode(content: bytes, path: Path, warnings: list[str]) -> str:
    """Text with "\\n" line ends. A code page that had to be assumed is added to `warnings`."""
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{path} declares the unknown encoding {encoding!r}") from None
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        where = f"{path}, line {content.count(10, 0, start) + 1}"
        hint = "save it as UTF-8, or begin it with a line such as '# coding: cp1251'"
        if encoding is not None:
            raise InputError(f"{where} is not valid {encoding}; {hint}") from None
        try:
            text = content.decode("cp1252")
        except UnicodeError:
            raise InputError(f"{where} is neither UTF-8 nor Windows-1252; {hint}") from None
        warnings.append(
            f"{where} is not UTF-8 and was read as Windows-1252; if that is wrong, {hint}"
        )
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save or unpack it as plain text")
    # A DOS end-of-file mark, and a byte-order mark that survived a second save.
    return text.rstrip("\x1a").lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path, what: str, limit: int, warnings: list[str]) -> str:
    """In composed form, so that a name is the same whichever system typed its accents."""
    return unicodedata.normalize("NFC", decode(read_bytes(path, what, limit), path, warnings))


def check_nesting(text: str, path: Path) -> None:
    """Refuse deep JSON or TOML before a recursive parser meets it."""
    depth = 0
    for match in _BRACKETS.finditer(text):
        depth += _NESTING.get(match[0], 0)
        if depth > MAX_NESTING:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(
                f"{path}, line {line} is nested past the limit of {MAX_NESTING} levels"
            )


def plural(count: int, noun: str) -> str:
    """A count with its noun, such as "1 run" or "2,000 runs"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def shorten(value: object, width: int = 60) -> str:
    """A value's `repr`, cut to fit into a message."""
    try:
        text = repr(value)
    except ValueError:  # Python will not write an integer of thousands of digits.
        text = "a huge number" if isinstance(value, int) else f"a {type(value).__name__}"
    return text if len(text) <= width else f"{text[: width - 3]}..."


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) * 4 > len(zeros):
            return encoding
    declared = _DECLARED.match(head)
    return declared[1].decode() if declared else None
