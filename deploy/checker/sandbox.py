"""Stands in for an engine: a network namespace for each node, and a root directory for each container.

It must run in the private namespaces that `check` makes, since it undoes none of its mounts and links.
"""

import os
import subprocess
import tempfile
from pathlib import Path

from .common import require, run
from .model import Container, File, Node

# Reserved for documentation. The bridge has no link to anything else.
SUBNET = "192.0.2"
SYSTEM_DIRS = ["usr", "bin", "lib", "lib64", "dev", "proc"]


def prepare() -> None:
    require(os.getpid() == 1, "this runs only in the namespaces that deploy/check makes")
    os.umask(0o022)
    run("mount", "-t", "tmpfs", "none", "/run")
    run("ip", "link", "add", "hub", "up", "type", "bridge")
    run("ip", "address", "add", f"{SUBNET}.1/24", "dev", "hub")


def put(path: Path, file: File) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(file.content)
    os.chown(path, file.owner, file.group)
    path.chmod(file.mode)


def bind(source: Path, target: Path, access: str) -> None:
    target.mkdir(parents=True, exist_ok=True)
    run("mount", "--bind", "-o", access, source, target)


class Machine:
    """One node's place on the bridge. It knows no names until it is told them."""

    def __init__(self, node: Node, number: int, programs: Path, work: Path) -> None:
        self.node, self.address, self.log = node, f"{SUBNET}.{number}", work / f"{node.host}.log"
        self._name, self._programs, self._work = f"machine{number}", programs, work
        self._hosts: list[Path] = []
        name = self._name
        run("ip", "netns", "add", name)
        run("ip", "link", "add", name, "up", "master", "hub", "type", "veth", "peer", "name", "eth0", "netns", name)
        run("ip", "-n", name, "address", "add", f"{self.address}/24", "dev", "eth0")
        for link in ("lo", "eth0"):
            run("ip", "-n", name, "link", "set", link, "up")
        self.inside = self._enter(node.main)
        """The words that run a command in the node's container."""
        self._setup = [self._enter(container) + container.command for container in node.setup]

    def _enter(self, container: Container) -> list[str]:
        root = Path(tempfile.mkdtemp(dir="/run"))
        root.chmod(0o755)
        for name in filter(lambda name: Path("/", name).exists(), SYSTEM_DIRS):
            bind(Path("/", name), root / name, "ro")
        bind(self._programs, root / "opt", "ro")
        for path, name in container.volumes.items():
            volume = self._work / name
            if not volume.exists():
                # Docker copies this owner from the image, and Kubernetes gives that group access.
                volume.mkdir()
                run("chown", self.node.main.user, volume)
            bind(volume, root / path.lstrip("/"), "rw")
        resolver = {"/etc/nsswitch.conf": File(b"hosts: files\n", 0, 0, 0o644), "/etc/hosts": File(b"", 0, 0, 0o644)}
        for path, file in (resolver | container.files).items():
            put(root / path.lstrip("/"), file)
        self._hosts.append(root / "etc/hosts")
        network, user = f"--net=/run/netns/{self._name}", f"--userspec={container.user}"
        return ["nsenter", network, "chroot", user, str(root), "/usr/bin/env", "-i", "PATH=/opt:/usr/bin:/bin"]

    def learn(self, machines: list["Machine"]) -> None:
        for hosts in self._hosts:
            hosts.write_text("".join(f"{machine.address} {machine.node.host}\n" for machine in machines))

    def start(self) -> None:
        for command in self._setup:
            run(*command)
        with self.log.open("a") as log:
            self.process = subprocess.Popen(self.inside + self.node.main.command, stdout=log, stderr=log)
