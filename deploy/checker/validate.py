"""Validates exports against the engines' schemas, and checks what they expose."""

import re
import shutil
import sys
from pathlib import Path

import yaml

from . import compose, kubernetes, monitoring
from .common import export, passed, require, run
from .model import Node

KUBERNETES_VERSIONS = ["1.25", "1.37"]

# Text that YAML or an engine would take for something else, were it not quoted.
AWKWARD_IMAGE = "*a:{b}#'\"\\$HOME$(c)"
AWKWARD_ORIGIN = "*: $(x) ${y}\n- z"
AWKWARD_WORDS = ["no", "null", "123", "010", "1e3", "0x1f", "2024-01-01"]


def check_defaults(nodes: list[Node]) -> None:
    image_user = re.findall(r"^USER (.*)$", Path("../Dockerfile").read_text(), re.MULTILINE)
    for node in nodes:
        require([node.main.user] == image_user != ["0:0"], f"{node.host} does not run as the image's user")
        address = node.published[0] if node.published else node.flag("http.addr")
        require(address == "127.0.0.1", f"{node.host} offers RPC on {address}")
        for flag in ("http.api", "ws.api"):
            require(node.flag(flag) == "eth,net,web3,nimble", f"{node.host} serves {node.flag(flag)}")
        require(node.flag("nimble.minpeers") == "2", f"{node.host} does not need a majority of four")
    require(sum(float(node.flag("miner.share")) for node in nodes) == 1, "the mining shares do not add up to 1")
    ports = [node.published[1] for node in nodes if node.published]
    require(ports in ([], [8545, 8546, 8547, 8548]), f"the published ports are {ports}")


def main(nimble: Path, work: Path) -> None:
    variants = {
        "default": [],
        "single": ["--nodes=1", "--baseline"],
        "ring": ["--nodes=17", "--preset=paper", "--http.addr=0.0.0.0", "--http.api=eth,admin"],
        "awkward": [f"--image={AWKWARD_IMAGE}", f"--http.corsdomain={AWKWARD_ORIGIN}"],
    }
    folders = {}
    for engine, read in (("compose", compose.read), ("kubernetes", kubernetes.read)):
        folders[engine] = [
            export(nimble, engine, work / f"{engine}: ${name}", *flags) for name, flags in variants.items()
        ]
        default, single, ring, awkward = map(read, folders[engine])
        require([len(default), len(single), len(ring)] == [4, 1, 17], f"{engine} has the wrong number of nodes")
        check_defaults(default)
        texts = (awkward[0].main.image, awkward[0].flag("http.corsdomain"))
        require(texts == (AWKWARD_IMAGE, AWKWARD_ORIGIN), f"{engine} reads the user's text as {texts}")
    for word in AWKWARD_WORDS:
        folder = export(nimble, "kubernetes", work / word, "--nodes=1", f"--namespace={word}")
        found = {item["metadata"]["namespace"] for item in kubernetes.objects(folder)}
        require(found == {word}, f"namespace {word} is read as {found}")
    passed("safe defaults, and the user's text stays text")

    if shutil.which("promtool"):
        for engine, (usual, baseline, *_) in folders.items():
            monitoring.check_files(engine, usual)
            monitoring.check_files(engine, baseline)
        monitoring.check_alerts(folders["compose"][0])
        passed(f"each of {len(monitoring.CASES)} alerts fires for a node in trouble, and not for another")

    projects = [folder / name for folder in folders["compose"] for name in ("compose.yaml", monitoring.MANIFEST)]
    run("check-jsonschema", "--builtin-schema", "vendor.compose-spec", *projects)
    passed(f"compose: {len(projects)} files match the Compose schema")
    # The validator is slow, and the ring's objects are of the same shape as the others.
    chosen = [folder for folder in folders["kubernetes"] if "ring" not in folder.name] + [work / AWKWARD_WORDS[0]]
    manifests = [folder / name for folder in chosen for name in kubernetes.MANIFESTS]
    objects = sum(len(kubernetes.objects(folder)) for folder in chosen)
    manifests.append(chosen[0] / monitoring.MANIFEST)
    objects += len(list(yaml.safe_load_all(manifests[-1].read_text())))
    for version in KUBERNETES_VERSIONS:
        report = run("kubernetes-validate", "--strict", "--kubernetes-version", version, *manifests)
        # It passes over a kind for which it has no schema.
        require(report.count("passed for resource") == objects, f"not all {objects} objects were validated:\n{report}")
        passed(f"kubernetes: {objects} objects match the strict schemas of {version}")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
