"""Sweeps on a Dask cluster on loopback, and each way in which its workers can let one down."""

import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest
from support import GATED, settings, start, wait_for, wait_until_held

import popemu
from popemu.sweeps import on_dask

pytestmark = pytest.mark.slow
HELD = {"stop.when": "limit", "stop.max_encounters": 2000, "simulator.name": f"{GATED}:HoldsASweep"}


class Cluster:
    def __init__(self):
        os.mkdir("far")
        self.processes = []
        self._start("scheduler", "--port", "0")
        announced = Path("far/scheduler.json")
        wait_for(lambda: announced.exists() and announced.read_text().endswith("}"))
        self.address = json.loads(announced.read_text())["address"]

    def add_worker(self, **variables):
        return self._start("worker", "--nthreads", "1", "--no-nanny", **variables)

    def _start(self, *words, **variables):
        program = [Path(sys.executable).with_name("dask"), *words, "--host", "127.0.0.1"]
        program += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        program += ["--scheduler-file", "scheduler.json"]
        options = {"cwd": "far", "env": {**os.environ, **variables}, "stderr": subprocess.DEVNULL}
        self.processes.append(psutil.Popen(program, **options))
        return self.processes[-1]


@pytest.fixture
def cluster(gate):
    cluster = Cluster()
    yield cluster
    for process in cluster.processes:
        if process.poll() is None:
            process.kill()
        process.wait()


def saved_rows():
    return Path("sweep/rows.jsonl").read_text().count("\n")


def test_a_dask_cluster_gives_the_same_rows_though_a_worker_is_killed(cluster, gate):
    Path("rules.txt").write_text("c p -> p c\n")
    keys = {**HELD, "protocol.file": "rules.txt"}
    workers = [cluster.add_worker() for _ in range(2)]
    where = "--cluster", cluster.address, "--out", "sweep"
    sweep = start("sweep", "pairing-i1", *settings(keys), "--seeds", 24, *where)
    wait_until_held()
    workers[0].kill()
    assert saved_rows() < 24
    gate.unlink()
    complaints = sweep.communicate()[1]
    assert sweep.returncode == 0, complaints
    popemu.sweep(popemu.load("pairing-i1", keys), seeds=24, out="here")
    assert Path("sweep/results.csv").read_text() == Path("here/results.csv").read_text()


def test_a_sweep_whose_workers_are_gone_ends_and_can_be_resumed(cli, cluster, gate, monkeypatch):
    monkeypatch.setattr(on_dask, "_RETURN_SECONDS", 1)
    worker = cluster.add_worker()
    threading.Thread(target=lambda: (wait_until_held(), worker.kill())).start()
    where = "--cluster", cluster.address, "--out", "sweep"
    status, _, complaint = cli("sweep", "pairing-i1", *settings(HELD), "--seeds", 40, *where)
    assert status == 4 and "workers are gone" in complaint and "popemu resume sweep" in complaint
    assert 4 <= saved_rows() < 40
    gate.unlink()
    assert (cli("resume", "sweep")[0], saved_rows()) == (0, 40)


@pytest.mark.parametrize(
    ("stand_in", "cause"),
    [
        ("raise ModuleNotFoundError(\"No module named 'popemu'\")", "lacks popemu"),
        ("__version__ = '0.0.1'", "has popemu 0.0.1"),
    ],
)
def test_a_worker_without_this_popemu_is_named(cli, cluster, stand_in, cause):
    os.mkdir("other")
    Path("other/popemu.py").write_text(stand_in)
    cluster.add_worker(PYTHONPATH=str(Path("other").absolute()))
    status, _, complaint = cli(
        "sweep", "pairing-i1", "--cluster", cluster.address, "--out", "sweep"
    )
    assert (status, saved_rows()) == (4, 0)
    assert cause in complaint and "popemu resume sweep" in complaint
