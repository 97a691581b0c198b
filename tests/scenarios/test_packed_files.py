"""Compressed data files."""

import bz2
import gzip
import io
import lzma
import tarfile
import tracemalloc
import zipfile
from functools import partial
from pathlib import Path

import pytest
from support import inline

import popemu
from popemu.scenarios.formats.packed import inner_suffix
from popemu.scenarios.formats.text import MIB, read_bytes, shorten


def zipped(content, method=zipfile.ZIP_DEFLATED, others=("in/", "__MACOSX/in/._a.GML")):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        archive.writestr("in/a.GML", content)
        for name in others:
            archive.writestr(name, "")
    return buffer.getvalue()


PACKERS = [gzip.compress, bz2.compress, partial(lzma.compress, preset=0), zipped]
PACKERS.append(partial(zipped, method=zipfile.ZIP_BZIP2))
FILE = Path("data")


@pytest.mark.parametrize("pack", PACKERS)
def test_packed_rules_and_contacts_give_the_same_run(pack):
    def digest(save):
        Path("rules").write_bytes(save(b"i s -> i i\n"))
        FILE.write_bytes(save(b"20 a b\n40 b c\n"))
        scenario = popemu.Scenario(
            model="TW",
            seed=1,
            protocol={"file": "rules"},
            population={"i": 1, "s": "rest"},
            scheduler={"kind": "contacts", "file": "data", "laps": 9},
        )
        return inline(scenario).digest

    assert digest(pack) == digest(bytes)


@pytest.mark.parametrize("pack", PACKERS)
def test_unpacking_stops_at_the_limit(pack):
    FILE.write_bytes(pack(bytes(16 * MIB)))
    tracemalloc.start()
    try:
        with pytest.raises(popemu.InputError, match="unpacks to more than the limit of 1 MiB"):
            read_bytes(FILE, "the file", MIB)
        assert tracemalloc.get_traced_memory()[1] < 8 * MIB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("pack", PACKERS)
def test_damage_is_refused_or_harmless(pack):
    content = b"20 a b\n40 b c\n" * 9
    whole = pack(content)
    FILE.write_bytes(whole[:-9])
    with pytest.raises(popemu.InputError, match="data cannot be unpacked"):
        read_bytes(FILE, "the file", MIB)
    for k in range(10, len(whole)):
        FILE.write_bytes(whole[:k] + bytes([whole[k] ^ 0x55]) + whole[k + 1 :])
        try:
            assert read_bytes(FILE, "the file", MIB) == content
        except popemu.InputError as error:
            assert "data" in str(error)


def test_an_archive_of_several_files_is_refused():
    FILE.write_bytes(zipped(b"", others=["readme.html"]))
    with pytest.raises(popemu.InputError, match=r"zip of 2 files.*readme"):
        read_bytes(FILE, "the file", MIB)
    with tarfile.open("all.tar.bz2", "w:bz2") as archive:
        archive.add(FILE)
    with pytest.raises(popemu.InputError, match="tar archive"):
        read_bytes(Path("all.tar.bz2"), "the file", MIB)


def test_the_suffix_under_the_packing():
    Path("b.zip").write_bytes(zipped(b""))
    assert {inner_suffix(Path(name)) for name in ("a.gml", "a.GML.gz", "b.zip")} == {".gml"}
    assert inner_suffix(Path("a.xz")) == ""


def test_a_number_of_thousands_of_digits():
    assert shorten(10**5000) == "a huge number"
    FILE.write_text(f"model = 'TW'\nseed = {'9' * 5000}\n")
    with pytest.raises(popemu.InputError, match=r"line 2.*too large"):
        popemu.load(FILE)
