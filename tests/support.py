"""What the tests share."""

import json
import os
import random
import subprocess
import sys
import time
from itertools import product
from pathlib import Path

import psutil

import popemu
from popemu.agents.simulators import bundled_simulators

ROOT = Path(__file__).parent.parent
DATA = Path(__file__).parent / "data"
GATED = Path(__file__).parent / "gated.py"
COMMAND = [sys.executable, "-m", "popemu"]
SOUND = [(m, name) for name, kind in bundled_simulators().items() for m in kind.sound_in]


def scenario(model="I1", simulator="auto", population=None, script=None, **keys):
    """Pairing, unless another protocol is given."""
    section = simulator if isinstance(simulator, dict) else {"name": simulator}
    if script is not None:
        keys["scheduler"] = {"script": script}
    keys = {"protocol": "pairing", "seed": 1, **keys}
    population = population or {"p": 1, "c": 2}
    return popemu.Scenario(model=model, simulator=section, population=population, **keys)


def inline(described, **options):
    return popemu.run(described, engine="inline", **options)


def limit(encounters):
    return {"when": "limit", "max_encounters": encounters}


def kinds(result):
    return [violation.kind for violation in result.violations]


def random_rules(chance, size, randomized=False):
    states, rules = [f"s{k}" for k in range(size)], []
    for a, b in product(states, repeat=2):
        if chance.random() < 0.7:
            for share in (" : 0.3", " : 0.5") if randomized and chance.random() < 0.5 else ("",):
                rules.append(f"{a} {b} -> {chance.choice(states)} {chance.choice(states)}{share}")
    return {"rules": rules, "states": states}


def random_scenario(seed, model, simulator, encounters, most=7, **keys):
    chance = random.Random(f"{seed} {model} {simulator}")
    protocol = random_rules(chance, chance.randint(2, 5), randomized=seed % 2)
    n = chance.randint(3, most)
    population = [(chance.choice(protocol["states"]), 1) for _ in range(n)]
    section = {"name": simulator, "leader": chance.randrange(n), "unsafe": True}
    section["patience"] = chance.choice([0, 0, 2])
    if simulator in ("locks", "arrays"):
        section["omission_bound"] = chance.randint(0, 2)
    keys = {"adversary": {"rate": chance.choice([0.1, 0.4])}, "stop": limit(encounters), **keys}
    return scenario(model, section, population, protocol=protocol, seed=seed, **keys)


def command(*words, **options):
    return subprocess.run([*COMMAND, *map(str, words)], capture_output=True, text=True, **options)


def start(*words, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return psutil.Popen([*COMMAND, *map(str, words)], **{**pipes, **options})


def settings(keys):
    return [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]


def events(folder, name=None):
    path = Path(folder) / "log.jsonl"
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [entry for entry in map(json.loads, lines) if name in (None, entry["event"])]


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def with_temp(folder):
    return {**os.environ, "TMPDIR": str(folder)}


def wait_until_held():
    wait_for(Path("waiting").exists, 120)


def digest_after(encounters, keys=None):
    """That of pairing-i1, undisturbed."""
    return inline(popemu.load("pairing-i1", {**(keys or {}), "stop": limit(encounters)})).digest
