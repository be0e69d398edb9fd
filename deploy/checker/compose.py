"""Reads a Compose project as Docker would."""

from pathlib import Path
from typing import Any

import yaml

from .common import require
from .model import Container, File, Node

# Compose keeps a file's owner on the host, who is neither root nor the node's user.
HOST_USER = 1000


def interpolate(text: str) -> str:
    require("$" not in text.replace("$$", ""), f"Compose would look for a variable in {text!r}")
    return text.replace("$$", "$")


def read(folder: Path) -> list[Node]:
    project = yaml.safe_load((folder / "compose.yaml").read_text())

    def file(kind: str, name: str) -> File:
        path = folder / project[kind][name]["file"]
        return File(path.read_bytes(), HOST_USER, HOST_USER, path.stat().st_mode & 0o777)

    def container(service: Any) -> Container:
        files = {config["target"]: file("configs", config["source"]) for config in service.get("configs", [])}
        files |= {f"/run/secrets/{name}": file("secrets", name) for name in service.get("secrets", [])}
        volumes = {path: name for name, path in (volume.split(":") for volume in service["volumes"])}
        require(set(volumes.values()) <= set(project["volumes"]), f"{volumes} are not all declared")
        command = [interpolate(word) for word in service["entrypoint"] + service.get("command", [])]
        return Container(interpolate(service["image"]), command, service["user"], files, volumes)

    def node(name: str, service: Any) -> Node:
        conditions = {need["condition"] for need in service["depends_on"].values()}
        require(conditions == {"service_completed_successfully"}, f"{name} waits for a service that waits for peers")
        setup = [container(project["services"][need]) for need in service["depends_on"]]
        kind, *test = service["healthcheck"]["test"]
        require(kind == "CMD", f"{name} has a health check of kind {kind}")
        (port,) = service["ports"]
        published = (port["host_ip"], int(port["published"]), port["target"])
        return Node(name, setup, container(service), [interpolate(word) for word in test], published=published)

    return [node(name, service) for name, service in project["services"].items() if "ports" in service]
