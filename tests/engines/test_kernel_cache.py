"""The cache of compiled kernels: what keys it, and what becomes of damaged and stale files."""

import importlib
import itertools
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from popemu.engines.compiled import compiling, fast_audit
from popemu.engines.compiled.fingerprint import fingerprint

pytestmark = pytest.mark.slow
SOURCE = """
from typing import NamedTuple
import cached_constants
from popemu.engines.compiled.compiling import compile_kernel, jit_inline

class Pair(NamedTuple):
    {fields}

@jit_inline
def scaled(x):
    return x * cached_constants.SCALE

def make(name, step):
    def kernel(pair):
        return scaled(pair.a) + step
    return compile_kernel(kernel, name)
"""
RACER = """
import sys, cached_kernels as k
kernel = k.make(sys.argv[1], int(sys.argv[2]))
print(flush=True), sys.stdin.readline()
print(kernel(k.Pair(a=2, b=0)), sum(kernel.stats.cache_hits.values()))
"""


@pytest.fixture
def answer(monkeypatch):
    """Import a small kernel afresh and call it. Gives its answer, and whether it was cached."""
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(Path("cache").absolute()))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def call(constants="SCALE = 10", fields="a: int; b: int", a=2):
        Path("cached_constants.py").write_text(constants)
        Path("cached_kernels.py").write_text(SOURCE.format(fields=fields))
        for name in ("cached_constants", "cached_kernels"):
            sys.modules.pop(name, None)
        importlib.invalidate_caches()
        module = importlib.import_module("cached_kernels")
        kernel = module.make("one", 1)
        return kernel(module.Pair(a=a, b=type(a)(0))), bool(kernel.stats.cache_hits)

    return call


def files(suffix):
    return sorted(Path("cache").rglob(f"*{suffix}"))


def test_only_what_a_kernel_uses_is_in_its_key_and_old_files_go(answer):
    assert answer() == (21, False)
    assert answer("SCALE = 10\nOTHER = 1") == (21, True)
    assert answer("SCALE = 11") == (23, False)
    assert len(files(".nbi")) == len(files(".nbc")) == 1
    assert answer("SCALE = 11", fields="b: int; a: int") == (23, False)


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_file_is_compiled_again(answer, suffix):
    answer()
    (path,) = files(suffix)
    whole = path.read_bytes()
    half = len(whole) // 2
    for damaged in (b"", whole[:half], b"junk", whole[:half] + bytes(16) + whole[half + 16 :]):
        path.write_bytes(damaged)
        assert [answer(), answer()] == [(21, False), (21, True)]


def test_data_that_a_race_left_under_the_wrong_name_is_not_used(answer):
    answer(), answer(a=0.5)
    first, second = files(".nbc")
    second.write_bytes(first.read_bytes())
    assert answer(a=0.5) == (6, False)


def test_two_processes_that_compile_at_once_keep_their_kernels_apart(answer):
    answer()
    environment = {**os.environ, "NUMBA_CACHE_DIR": "cache"}
    for hits in "01":
        racers = [
            subprocess.Popen(
                [sys.executable, "-c", RACER, *variant],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                env=environment,
            )
            for variant in (("ids", "3"), ("counter", "4"))
        ]
        for racer in racers:
            racer.stdout.readline()
        for racer in racers:
            print(file=racer.stdin, flush=True)
        assert [racer.communicate()[0].split() for racer in racers] == [["23", hits], ["24", hits]]
    assert len(files(".nbi")) == 3


def test_the_digests_constants_are_in_the_fingerprint_of_the_audit(monkeypatch):
    parts = [part for part in vars(fast_audit).values() if hasattr(part, "options")]
    found = [fingerprint(compiling.jit_cold, parts)]
    for name in ("BY_ENCOUNTER", "BY_AGENT", "SCRAMBLE"):
        monkeypatch.setattr(fast_audit, name, getattr(fast_audit, name) - 1)
        found.append(fingerprint(compiling.jit_cold, parts))
    assert all(a != b for a, b in itertools.pairwise(found))
