"""Builds the image and runs docker-compose.yml on this machine's engine."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import uuid
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import pytest

from lineplan.study import EXAMPLES, example_names
from live.offices import (
    DEPARTMENTS,
    KETTLE,
    LIMIT,
    LINEPLAN,
    Offices,
    answers,
    edit,
    free_port,
    status_at,
    until,
)

ROOT = Path(__file__).parents[2]
SCALE = EXAMPLES / "scale"
OWNER = (os.getuid(), os.getgid()) if os.getuid() else (4321, 4321)
UNNEEDED = shutil.ignore_patterns(
    ".*cache", ".git", ".venv", "__pycache__", "tests", "docs", "results", "keys"
)
KEYS = {"keys/secret.key", "keys/public.key", "keys/coordinator.key"}
# Kills the worker inside a container, as running out of memory would.
CRASH = """
import os, pathlib
for process in pathlib.Path("/proc").glob("[0-9]*"):
    if b"\\0worker\\0" in (process / "cmdline").read_bytes():
        os.kill(int(process.name), 9)
"""


def output_of(*command, fails=False, **options):
    done = subprocess.run(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )
    assert bool(done.returncode) == fails, done.stdout
    return done.stdout


def works(*command):
    return shutil.which(command[0]) and subprocess.run(command, capture_output=True).returncode == 0


def private_copy(source, target, **options):
    """As its owner would have it under umask 027. Root's copy goes to an ordinary user."""
    shutil.copytree(source, target, **options)
    for path in (target, *target.rglob("*")):
        path.chmod(path.stat().st_mode & 0o750)
        os.chown(path, *OWNER)
    return target


class Project:
    """A Compose project whose name, port, checkout and host folders are its own."""

    def __init__(self, tool, base_image, offices):
        self.name, self.offices = f"lineplantest{uuid.uuid4().hex[:8]}", offices
        self.results, self.keys = offices.root / "results", offices.root / "keys"
        checkout = private_copy(ROOT, offices.root / "checkout", ignore=UNNEEDED)
        self._tool = [*tool, "--project-name", self.name, "--file", checkout / "docker-compose.yml"]
        self._environment = {
            **{name: value for name, value in os.environ.items() if not name.startswith("LINEPLAN_")},
            "COMPOSE_HTTP_TIMEOUT": str(LIMIT),
            "LINEPLAN_BASE_IMAGE": base_image,
            "LINEPLAN_RESULTS": str(self.results),
            "LINEPLAN_KEYS": str(self.keys),
            "LINEPLAN_PUBLISH": f"127.0.0.1:{offices.port}",
        }

    def compose(self, *arguments, fails=False, **variables):
        chosen = {f"LINEPLAN_{name.upper()}": str(value) for name, value in variables.items()}
        return output_of(
            *self._tool, *arguments, fails=fails, env=self._environment | chosen, timeout=2 * LIMIT
        )

    def containers(self):
        """What the engine says of each container, by service."""
        label = f"label=com.docker.compose.project={self.name}"
        ids, found = output_of("docker", "ps", "--all", "--quiet", "--filter", label).split(), {}
        for one in json.loads(output_of("docker", "inspect", *ids)):
            found.setdefault(one["Config"]["Labels"]["com.docker.compose.service"], []).append(one)
        return found

    def exits(self):
        """Each service's exit statuses, once all its containers have stopped."""
        output_of(
            "docker", "wait", *(c["Id"] for group in self.containers().values() for c in group), timeout=LIMIT
        )
        found = self.containers()
        assert all(c["State"]["Status"] == "exited" for group in found.values() for c in group), self.compose(
            "logs"
        )
        return {service: [c["State"]["ExitCode"] for c in group] for service, group in found.items()}

    def shows(self, condition):
        def met():
            status = status_at(self.offices.address, self.keys / "observer")
            return status and condition(status)

        until(met, lambda: self.compose("logs"))


@pytest.fixture
def project(tmp_path):
    """LINEPLAN_COMPOSE names the Compose to test. By default it is the one that is installed."""
    if not works("docker", "info"):
        pytest.skip("no Docker engine answers here")
    installed = (t for t in (["docker", "compose"], ["docker-compose"]) if works(*t, "version"))
    tool = shlex.split(os.environ.get("LINEPLAN_COMPOSE", "")) or next(installed, None)
    if tool is None:
        pytest.skip("Docker Compose is not installed")
    local = output_of(ROOT / ".ci" / "base-image", "--tag", env={**os.environ, "PYTHON": sys.executable})
    base_image = os.environ.get("LINEPLAN_BASE_IMAGE", local.strip())
    if "LINEPLAN_BASE_IMAGE" not in os.environ and not works("docker", "image", "inspect", base_image):
        pytest.skip("there is no base image: run .ci/base-image, or name one in LINEPLAN_BASE_IMAGE")
    with Offices(tmp_path, keys=False) as offices:
        project = Project(tool, base_image, offices)
        try:
            yield project
        finally:
            project.compose("down", "--volumes", "--rmi", "local", "--timeout", 1)


def seen_by(container):
    """The party's own files, and any study's or key's file elsewhere among lineplan's."""
    script = (
        "cd /party && find * -type f; "
        "find /opt/lineplan /board $(python3 -c 'import lineplan; print(*lineplan.__path__)') "
        "-name '*.csv' -o -name '*.key' -o -name '*.toml' ! -name pyproject.toml"
    )
    return set(output_of("docker", "exec", container["Id"], "sh", "-c", script).split())


def shown_at(address):
    with build_opener(ProxyHandler({})).open(address, b'{"client": "", "route": ""}') as answer:
        return answer.read().decode()


def test_compose_survives_kills_keeps_results_and_reports_bad_input(project, tmp_path, referee):
    """One test, since building the image takes much of its time."""
    offices, result = project.offices, project.results / "result.json"
    everyone = {service: [0] for service in ("prepare", "prepared", "coordinator", *DEPARTMENTS)}

    # The default study, with manufacturing on the host. While that is frozen, the run cannot end.
    scaled = ["up", "--detach", "--scale", "engineering=2", "--scale", "manufacturing=0"]
    project.compose(*scaled, products=2)
    project.shows(lambda status: len(status["workers"]) == 3 and status["waiting_for"] == ["manufacturing"])
    containers = project.containers()
    (coordinator,), (marketing,) = containers["coordinator"], containers["marketing"]
    assert seen_by(marketing) == {"study/marketing.toml", "study/partworths.csv", *KEYS}
    assert seen_by(containers["engineering"][0]) == {"study/engineering.toml", *KEYS}
    assert {name for name in seen_by(coordinator) if not name.startswith("keys/")} == {
        "study/study.toml",
        "options.json",
    }
    for container in (coordinator, marketing, *containers["engineering"]):
        assert container["Config"]["User"] == "10001:10001"
        targets = {mount["Destination"] for mount in container["Mounts"]}
        assert targets == {"/party", "/board", *["/results"] * (container is coordinator)}

    # The page shows the run with the observer's keys alone.
    web = f"127.0.0.1:{free_port()}"
    project.compose("--profile", "web", "up", "--detach", "--no-deps", "web", web=web)
    (viewer,) = project.containers()["web"]
    token = until(
        lambda: re.search(rf"http://{web}/\?token=(\w+)", output_of("docker", "logs", viewer["Id"]))
    )[1]
    until(lambda: "Waiting for manufacturing" in shown_at(f"http://{web}/{token}/exchange"))
    assert seen_by(viewer) == KEYS
    output_of("docker", "rm", "--force", viewer["Id"])

    # Another run is refused, and the live one is not disturbed.
    project.compose(*scaled, products=3, fails=True)
    assert "A run is live" in project.compose("logs", "prepare")
    (same,) = project.containers()["coordinator"]
    assert same["State"]["Running"] and same["State"]["StartedAt"] == coordinator["State"]["StartedAt"]

    joining = ["--connect", offices.address, "--keys", project.keys / "manufacturing"]
    on_host = offices.start(*LINEPLAN, "worker", "manufacturing", "scale", *joining)
    project.shows(lambda status: status["progress"].get("round") and all(answers(status, "engineering")))
    with on_host.frozen():
        output_of("docker", "kill", containers["engineering"][0]["Id"], coordinator["Id"])
        assert not result.exists()
        output_of("docker", "start", coordinator["Id"])
        output_of("docker", "exec", marketing["Id"], "python3", "-c", CRASH)
    on_host.ends(0)
    exits = project.exits()
    assert sorted(exits.pop("engineering")) == [0, 137]
    assert exits == {"prepare": [2], "prepared": [0], "coordinator": [0], "marketing": [0]}
    assert "The marketing process died (Killed). Starting it again." in project.compose("logs")
    first = result.read_bytes()
    assert len(json.loads(first)["products"]) == 2
    assert result.stat().st_mode & 0o004 and project.results.stat().st_uid == OWNER[0]
    assert {path.stat().st_uid for path in project.keys.rglob("*")} == {OWNER[0]}

    # The same again, now with every department in a container.
    assert "Its result is unchanged" in project.compose("up", products=2)
    assert project.exits() == everyone
    assert result.read_bytes() == first

    # A folder of the user's, with a table of another name. First it has a mistake.
    study = private_copy(KETTLE, tmp_path / "my study")
    (study / "machines.csv").rename(study / "shop floor.csv")
    edit(study / "manufacturing.toml", "machines.csv", "shop floor.csv")
    edit(study / "marketing.toml", "market_size", "market_sise")
    assert "marketing.toml, market_sise" in project.compose("up", study=study, products=1)
    assert project.exits() == {**{service: [2] for service in everyone}, "prepare": [0], "prepared": [0]}
    assert (project.results / "earlier-1" / "result.json").read_bytes() == first

    # Mended, in new volumes, and with no container that starts as root.
    edit(study / "marketing.toml", "market_sise", "market_size")
    project.compose("down", "--volumes")
    project.compose("up", study=study, products=1, user="{}:{}".format(*OWNER))
    assert not any(c["Config"]["User"].startswith("0") for (c,) in project.containers().values())
    assert project.exits() == everyone
    assert len(json.loads(result.read_bytes())["products"]) == 1

    assert referee(SCALE, project.results / "earlier-1" / "result.json")["faults"] == []
    assert referee(study, result)["faults"] == []


def test_every_bundled_example_can_be_named():
    volumes = (ROOT / "docker-compose.yml").read_text().partition("\nvolumes:\n")[2].split()
    assert {f"{name}:" for name in example_names()} <= set(volumes)
