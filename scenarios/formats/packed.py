"""Compressed files: gzip, bzip2, xz and a zip of one file, told by their first bytes."""

import bz2
import copy
import gzip
import io
import lzma
import re
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from popemu.agents.errors import InputError

_SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zip")
_MAGIC = re.compile(
    rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh[1-9](?:1AY&SY|\x17rE8P\x90))|(?P<xz>\xfd7zXZ\0)"
    rb"|(?P<zip>PK(?:\x03\x04|\x05\x06))"
)
# A zip with a password, or with an unknown method, raises RuntimeError.
_DAMAGE = (
    *(OSError, EOFError, ValueError, OverflowError, RuntimeError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile),
)
_LITTER = re.compile(r"(?:^|/)(?:__MACOSX/|\._[^/]*$|\.DS_Store$|Thumbs\.db$)|/$")
# zipfile unpacks all the LZMA that one read fetches, so reads are small.
_STEP = 4096


def unpack(content: bytes, name: str, limit: int) -> bytes:
    """What `content` holds, or itself if it is plain. It stops once past `limit` bytes."""
    if (magic := _MAGIC.match(content)) is None:
        return content
    unpacked = io.BytesIO()
    try:
        with _opened(io.BytesIO(content), magic.lastgroup, name) as stream:
            while unpacked.tell() <= limit and (piece := stream.read(_STEP)):
                unpacked.write(piece)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{name} cannot be unpacked as {magic.lastgroup}: {error or 'it ends too soon'}; "
            "if it is damaged, fetch it again"
        ) from None
    if (whole := unpacked.getvalue())[257:263] in (b"ustar\0", b"ustar "):
        raise InputError(f"{name} is a tar archive; unpack it, and give the path of the data in it")
    return whole


def inner_suffix(path: Path) -> str:
    """In lower case: ".gml" for `a.gml`, for `a.GML.gz`, and for a zip that holds `a.gml`."""
    name = PurePosixPath(path.name.lower())
    if name.suffix in _SUFFIXES:
        name = PurePosixPath(name.stem)
    try:
        if path.is_file():
            with zipfile.ZipFile(path) as archive:
                return PurePosixPath(_member(archive, "").filename.lower()).suffix or name.suffix
    except (InputError, *_DAMAGE):
        pass  # It is no zip, or reading it will say what is wrong.
    return name.suffix


def _opened(packed: io.BytesIO, method: str | None, name: str) -> io.BufferedIOBase:
    if method == "gzip":
        return gzip.GzipFile(fileobj=packed)
    if method != "zip":
        return bz2.BZ2File(packed) if method == "bzip2" else lzma.LZMAFile(packed)
    archive = zipfile.ZipFile(packed)
    member = _member(archive, name)
    if member.flag_bits & 1:
        raise InputError(f"{name} has a password; unpack it first")
    is_bzip2 = member.compress_type == zipfile.ZIP_BZIP2
    if is_bzip2:
        # zipfile puts no bound on what a few bytes of bzip2 become, and BZ2File does.
        member = copy.copy(member)
        member.compress_type, member.file_size = zipfile.ZIP_STORED, member.compress_size
        del member.CRC
    stream = archive.open(member)
    assert isinstance(stream, io.BufferedIOBase)
    return bz2.BZ2File(stream) if is_bzip2 else stream


def _member(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    members = [entry for entry in archive.infolist() if not _LITTER.search(entry.filename)]
    names = [entry.filename for entry in members]
    if "xl/workbook.xml" in names or "content.xml" in names:
        raise InputError(f"{name} is a spreadsheet's own file; save it as CSV")
    if len(members) != 1:
        some = f" ({', '.join(map(repr, names[:3]))}{', ...' * (len(names) > 3)})" * bool(names)
        raise InputError(
            f"{name} is a zip of {len(names):,} files{some}, not of one; unpack it, and give the "
            "path of the data"
        )
    return members[0]
