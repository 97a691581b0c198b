"""docker-compose.yml, on a real Docker engine. No image is pulled: debootstrap makes the base."""

import json
import os
import shlex
import shutil
import subprocess

import pytest
from support import digest_after, events, wait_for

import popemu

BASE = "popemu-test-base"
PROJECT = f"popemutest{os.getpid()}"


def docker(*words):
    return subprocess.check_output(["docker", *words], text=True)


def succeeds(*command):
    return shutil.which(command[0]) and not subprocess.run(command, capture_output=True).returncode


@pytest.fixture(scope="module")
def base_image(require, tmp_path_factory):
    require(succeeds("docker", "info"), "a Docker engine")
    if not succeeds("docker", "image", "inspect", BASE):
        require(shutil.which("debootstrap"), "debootstrap")
        root = tmp_path_factory.mktemp("base")
        as_root = ["sudo"] if os.geteuid() else []
        bootstrap = ["debootstrap", "--variant=minbase", "--include=python3-venv", "bookworm"]
        subprocess.run([*as_root, *bootstrap, root], check=True, stdout=subprocess.DEVNULL)
        packing = [*as_root, "tar", "--exclude=*.deb", "-C", root, "-c", "."]
        with subprocess.Popen(packing, stdout=subprocess.PIPE) as tar:
            subprocess.run(["docker", "import", "-", BASE], stdin=tar.stdout, check=True)
        subprocess.run([*as_root, "rm", "-rf", root], check=True)
    return BASE


class Compose:
    def __init__(self, command, folder, base):
        self.command, self.folder = [*command, "--project-name", PROJECT], folder
        self.environment = {**os.environ, "POPEMU_BASE_IMAGE": base, "POPEMU_WHEELS": "wheels"}

    def __call__(self, *words, **variables):
        return subprocess.run(
            [*self.command, *words],
            cwd=self.folder,
            env={**self.environment, **variables},
            capture_output=True,
            text=True,
            timeout=600,
        )

    def containers(self, service):
        labels = [f"project={PROJECT}", f"service={service}"]
        return docker(
            "ps", "-q", *(f"--filter=label=com.docker.compose.{label}" for label in labels)
        ).split()

    @property
    def run_folder(self):
        return next((self.folder / "runs" / "compose").glob("*/"), self.folder / "nothing")

    @property
    def result(self):
        return json.loads((self.run_folder / "result.json").read_text())


@pytest.fixture(scope="module")
def built(require, base_image, clone, wheels):
    command = shlex.split(os.environ.get("COMPOSE", ""))
    if not command:
        command = (
            ["docker", "compose"]
            if succeeds("docker", "compose", "version")
            else ["docker-compose"]
        )
    require(succeeds(*command, "version"), "Docker Compose")
    compose = Compose(command, clone, base_image)
    building = compose("build")
    assert building.returncode == 0, building.stdout + building.stderr
    yield compose
    compose("down", "--volumes", "--rmi", "local", "--timeout", "1")


@pytest.fixture
def compose(built):
    yield built
    built("down", "--timeout", "1")
    shutil.rmtree(built.folder / "runs" / "compose", ignore_errors=True)


def test_the_documented_command_gives_the_digest_of_one_machine(compose):
    done = compose("up", "--exit-code-from", "scheduler")
    assert done.returncode == 0, done.stdout + done.stderr
    assert compose.result["digest"] == popemu.run("pairing-i1", engine="inline").digest
    assert popemu.audit(compose.run_folder).verdict == "ok"
    assert (compose.run_folder / "result.json").stat().st_uid != 0
    assert (done.stdout + done.stderr).count('"event": "seated"') == 8


def test_another_scenario_and_size_exit_with_their_verdict(compose):
    (compose.folder / "my run.toml").write_text(
        'model = "T1"\nseed = 3\nprotocol.name = "pairing"\npopulation = { p = 2, c = 8 }\n'
        'simulator.name = "direct"\nscheduler.script = "0>1!s 0>2"\n'
    )
    chosen = {"POPEMU_SCENARIO": "my run.toml", "POPEMU_SIZE": "4"}
    done = compose("up", "--exit-code-from", "scheduler", **chosen)
    assert done.returncode == 1, done.stdout + done.stderr
    local = popemu.run(popemu.load(compose.folder / "my run.toml", {"size": 4}), engine="inline")
    assert (compose.result["agents"], compose.result["digest"]) == (4, local.digest)


def test_a_restart_and_a_cut_cable_change_nothing(compose):
    length = {"stop.when": "limit", "stop.max_encounters": 10**15}
    options = " ".join(f"--set {key}={value}" for key, value in length.items())
    started = compose("up", "-d", POPEMU_SIZE="4", POPEMU_OPTIONS=f"{options} --timeout 120")
    assert started.returncode == 0, started.stderr

    def log():
        path = compose.run_folder / "log.jsonl"
        return path.read_text() if path.exists() else ""

    wait_for(lambda: "agents ready" in log(), 120)
    (scheduler,), agents = compose.containers("scheduler"), compose.containers("agent")
    docker("network", "disconnect", f"{PROJECT}_default", agents[1])
    for container in (scheduler, agents[0]):
        assert docker("exec", container, "id", "-u").strip() != "0"
    assert docker("exec", agents[0], "ls", "/keys").split() == ["agent.key_secret", "scheduler.key"]
    wait_for(lambda: "agent lost" in log(), 60)
    docker("restart", "--time", "0", agents[0])
    wait_for(lambda: log().count("agent seated") >= 5, 60)
    docker("network", "connect", f"{PROJECT}_default", agents[1])
    wait_for(lambda: log().count("agent seated") >= 6, 60)
    trace = compose.run_folder / "trace.msgpack"
    size = trace.stat().st_size
    wait_for(lambda: trace.stat().st_size > size, 60)
    docker("kill", "--signal", "TERM", scheduler)
    assert docker("wait", scheduler).strip() == "130", log()
    assert compose.result["digest"] == digest_after(compose.result["encounters"], {"size": 4})
    image = docker("inspect", "--format", "{{.Image}}", scheduler).strip()
    assert not docker(
        "run", "--rm", "--user", "0", image, "find", "/", "-xdev", "-name", "*.key_secret"
    )


def test_a_restarted_scheduler_carries_its_run_on(compose):
    options = f"--set stop.when=limit --set stop.max_encounters={10**15}"
    started = compose("up", "-d", POPEMU_SIZE="4", POPEMU_OPTIONS=options)
    assert started.returncode == 0, started.stderr

    def wait_for_progress(starts):
        wait_for(lambda: len(events(compose.run_folder, "agents ready")) == starts, 120)
        trace = compose.run_folder / "trace.msgpack"
        size = trace.stat().st_size
        wait_for(lambda: trace.stat().st_size > size)

    wait_for_progress(1)
    (scheduler,) = compose.containers("scheduler")
    docker("kill", scheduler)
    docker("wait", scheduler)
    docker("start", scheduler)
    wait_for_progress(2)
    # This one has the time to dismiss its agents.
    docker("restart", "--time", "60", scheduler)
    wait_for_progress(3)
    docker("kill", "--signal", "TERM", scheduler)
    assert docker("wait", scheduler).strip() == "130"
    assert list(compose.run_folder.parent.iterdir()) == [compose.run_folder]
    starts = [event["encounter"] for event in events(compose.run_folder, "run started")]
    assert 0 == starts[0] < starts[1] < starts[2]
    assert compose.result["digest"] == digest_after(compose.result["encounters"], {"size": 4})
