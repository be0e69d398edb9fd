"""Reads manifests as a cluster would."""

from pathlib import Path
from typing import Any

import yaml

from .common import require
from .model import Container, File, Node

MANIFESTS = ["secrets.yaml", "nimble.yaml"]


def objects(folder: Path) -> list[Any]:
    return [item for name in MANIFESTS for item in yaml.safe_load_all((folder / name).read_text())]


def expand(words: list[str]) -> list[str]:
    require(all("$(" not in word.replace("$$", "") for word in words), f"a variable would be expanded in {words}")
    return [word.replace("$$", "$") for word in words]


def read(folder: Path) -> list[Node]:
    index = {(item["kind"], item["metadata"]["name"]): item for item in objects(folder)}
    return [node(index, name, item["spec"]) for (kind, name), item in index.items() if kind == "StatefulSet"]


def node(index: dict[tuple[str, str], Any], name: str, spec: Any) -> Node:
    labels, pod = spec["template"]["metadata"]["labels"], spec["template"]["spec"]
    service, security = index["Service", spec["serviceName"]]["spec"], pod["securityContext"]
    require(spec["replicas"] == 1, f"the pods of {name} would share a key")
    require(spec["selector"]["matchLabels"].items() <= labels.items(), f"{name} does not select its own pod")
    named = service["clusterIP"] == "None" and service["selector"].items() <= labels.items()
    require(named and service.get("publishNotReadyAddresses"), f"{name} would have no DNS name before it is ready")
    claims = [claim["metadata"]["name"] for claim in spec["volumeClaimTemplates"]]

    def files(mount: Any) -> dict[str, File]:
        volume = next(volume for volume in pod["volumes"] if volume["name"] == mount["name"])
        if source := volume.get("secret"):
            texts = index["Secret", source["secretName"]]["stringData"]
        else:
            source = volume["configMap"]
            texts = index["ConfigMap", source["name"]]["data"]
        paths = {f"{mount['mountPath']}/{key}": text for key, text in texts.items()}
        if "subPath" in mount:
            paths = {mount["mountPath"]: texts[mount["subPath"]]}
        group, mode = security.get("fsGroup", 0), source.get("defaultMode", 0o644)
        return {path: File(text.encode(), 0, group, mode) for path, text in paths.items()}

    def container(item: Any) -> Container:
        user = f"{security['runAsUser']}:{security['runAsGroup']}"
        made = Container(item["image"], expand(item["command"] + item["args"]), user, {}, {})
        for mount in item["volumeMounts"]:
            if mount["name"] in claims:
                made.volumes[mount["mountPath"]] = f"{mount['name']}-{name}-0"
            else:
                made.files |= files(mount)
        return made

    (main,) = pod["containers"]
    ready, *alive = (expand(main[f"{kind}Probe"]["exec"]["command"]) for kind in ("readiness", "startup", "liveness"))
    setup = [container(item) for item in pod["initContainers"]]
    return Node(f"{name}-0.{spec['serviceName']}", setup, container(main), ready, alive)
