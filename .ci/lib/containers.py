"""What the checks that run containers share.

Every wait is for an event, with a deadline far beyond what a busy machine needs. So a hang fails a
check, and slowness does not.
"""

import json
import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parents[2]
IMAGE = os.environ.get("SIZEWISE_IMAGE", "sizewise:ci")
PATIENCE = 120
# The user who owns a stack's folder. Neither root nor the image's user.
OWNER = 4321

T = TypeVar("T")

# `timeout` ends a check with SIGTERM, and its containers must still be removed.
signal.signal(signal.SIGTERM, lambda *_: sys.exit("stopped by SIGTERM"))


def expect(holds: object, otherwise: str) -> None:
    if not holds:
        raise AssertionError(otherwise)


def run(*command: str | Path, check: bool = True, **options: Any) -> str:
    """Runs a command to its end, and gives what it printed."""
    done = subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE, **options)
    line = " ".join(map(str, command))
    expect(not check or done.returncode == 0, f"{line} failed:\n{done.stdout}{done.stderr}")
    return done.stdout.strip()


def succeeds(*command: str) -> bool:
    return subprocess.run(command, capture_output=True, timeout=PATIENCE).returncode == 0


def docker(*arguments: str | Path, check: bool = True) -> str:
    return run("docker", *arguments, check=check)


def inspect(name: str) -> Any:
    return json.loads(docker("inspect", name))[0]


def logs(container: str) -> str:
    """Both streams of a container."""
    return subprocess.check_output(
        ["docker", "logs", container], stderr=subprocess.STDOUT, text=True
    )


def skip_without_docker(what: str) -> None:
    """Ends a check that has no engine. With an engine, a missing image is a failure."""
    if not shutil.which("docker") or not succeeds("docker", "info"):
        print(f"skipped: {what}, since there is no Docker engine")
        sys.exit(0)
    docker("image", "inspect", IMAGE)


def eventually(what: str, probe: Callable[[], T | None]) -> T:
    """Asks `probe` until it gives something true."""
    deadline = time.monotonic() + PATIENCE
    while not (found := probe()):
        expect(time.monotonic() < deadline, f"gave up waiting for {what}")
        time.sleep(0.05)
    return found


def fetch(url: str, **request: Any) -> str:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(urllib.request.Request(url, **request), timeout=PATIENCE) as reply:
        return str(reply.read().decode())


def unique_name() -> str:
    return f"sizewise-check-{secrets.token_hex(3)}"


def compose_tools() -> dict[str, list[str]]:
    """Each version of Compose on this machine, newest first."""
    programs = [Path(folder, "docker-compose") for folder in os.get_exec_path()]
    commands = [["docker", "compose"], *([str(it)] for it in programs if it.exists())]
    found = {run(*it, "version", "--short", check=False).lstrip("v"): it for it in commands}
    versions = sorted((it for it in found if it[:1].isdigit()), reverse=True)
    expect(versions, "there is no Compose")
    return {version: found[version] for version in versions}


class Stack:
    """docker-compose.yml, run from a copy in a folder of its own, on free ports."""

    def __init__(self, tool: list[str], folder: Path, overrides: list[str], env: dict[str, str]):
        self.folder, self.name = folder, folder.name
        files = ["docker-compose.yml", *(f"deploy/compose/{it}.yml" for it in overrides)]
        self.command = [*tool, *(f"--file={it}" for it in [*files, "isolated.yml"])]
        ports = ["PORT", "ADMIN_PORT", "PORT_2", "ADMIN_PORT_2", "PROMETHEUS_PORT"]
        self.env = {name: it for name, it in os.environ.items() if "SIZEWISE" not in name}
        self.env |= {f"SIZEWISE_{it}": "0" for it in ports} | {"SIZEWISE_IMAGE": IMAGE} | env

    def compose(self, *arguments: str, check: bool = True) -> str:
        return run(*self.command, *arguments, check=check, cwd=self.folder, env=self.env)

    def containers(self, service: str) -> list[str]:
        labels = [f"project={self.name}", f"service={service}"]
        filters = [f"--filter=label=com.docker.compose.{it}" for it in labels]
        return docker("ps", "--all", "--quiet", *filters).split()

    def url(self, service: str, port: int) -> str:
        return "http://" + docker("port", self.containers(service)[0], str(port))


@contextmanager
def stack(*overrides: str, tool: list[str] | None = None, **variables: object) -> Iterator[Stack]:
    """A stack that is not yet up. Its logs are printed if the check fails, and it is removed."""
    with tempfile.TemporaryDirectory() as parent:
        folder = Path(parent, unique_name())
        shutil.copytree(ROOT / "deploy", folder / "deploy")
        shutil.copy(ROOT / "docker-compose.yml", folder)
        # A name that the engine does not know is not to be asked for outside.
        isolated = {"services": {"dispatcher": {"dns": ["127.0.0.1"]}}}
        (folder / "isolated.yml").write_text(json.dumps(isolated))
        if os.geteuid() == 0:
            os.chown(folder, OWNER, OWNER)
            os.chmod(parent, 0o755)
        env = {f"SIZEWISE_{name.upper()}": str(value) for name, value in variables.items()}
        made = Stack(tool or next(iter(compose_tools().values())), folder, list(overrides), env)
        try:
            yield made
        except BaseException:
            print(made.compose("logs", "--no-color", "--tail=60", check=False))
            raise
        finally:
            made.compose("down", "--volumes", "--timeout=1", check=False)
            if built := env.get("SIZEWISE_IMAGE"):
                docker("image", "rm", built, check=False)
