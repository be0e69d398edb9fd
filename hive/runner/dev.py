"""`nimble devnet --dev` on one node and on four, and anvil, whose methods that mode follows."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from runner import devnet, process
from runner.rpc import Rpc
from runner.session import Session, expect, wait_for

SIZES = {"1 node": 1, "4 nodes": 4}


@dataclass
class Network:
    nodes: list[Rpc]
    log: Path

    def wait_for_output(self, text: str) -> None:
        wait_for(f"{text!r} in {self.log}", lambda: text in self.log.read_text(errors="replace"))

    def expect_agreement(self) -> None:
        """Mines a block, so that no state edit is left outside the root, and compares the nodes' heads."""
        first = self.nodes[0]
        first.call("evm_mine")
        want = _head(first)
        for index, node in enumerate(self.nodes):
            expect(f"the head of node {index}", _head(node), want)


def _head(node: Rpc) -> dict[str, Any]:
    block = node.call("eth_getBlockByNumber", "latest", False)
    return {field: block[field] for field in ("number", "hash", "stateRoot")}


def sessions(session: Session) -> Iterator[tuple[Session, int]]:
    """A session of its own for each size of network."""
    for label, size in SIZES.items():
        yield replace(session, suite=f"{session.suite}, {label}", work=session.work / f"{size}-nodes"), size


@contextmanager
def start(session: Session, size: int) -> Iterator[Network]:
    """A devnet for the block. One more case then checks that its nodes agree."""
    log = session.folder("devnet") / "nimble.log"
    flags = ["--http.port", "0", "--port", "0", "--no-dashboard", *(["--nodes", str(size)] if size > 1 else [])]
    with process.serve([session.nimble, "devnet", "--dev", *flags], log, [], banner="\nReady"):
        ports = re.findall(r"^ +node \d+ +http://127\.0\.0\.1:(\d+)", log.read_text(), re.MULTILINE)
        expect("nodes in the banner", len(ports), size)
        network = Network([Rpc(int(port)) for port in ports], log)
        yield network
        with session.case("the nodes have one head and state root"):
            network.expect_agreement()


@contextmanager
def anvil(session: Session, name: str) -> Iterator[Network]:
    ports, log = process.free_ports(1), session.folder(name) / "anvil.log"
    with process.serve([devnet.foundry("anvil"), "--port", ports[0]], log, ports):
        yield Network([Rpc(ports[0])], log)
