"""One Hardhat project, in hive/hardhat, under Hardhat 2 and under Hardhat 3."""

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from runner import dev, devnet, process
from runner.devnet import WALLETS
from runner.session import HIVE, PATIENCE, Failure, Session, expect
from runner.suites.foundry import offline

SOURCES = HIVE / "hardhat"
SOLC = WALLETS / "node_modules/solc"


@dataclass
class Hardhat:
    command: process.Command
    project: Path
    env: dict[str, str]

    def test(self, session: Session, network_name: str, *files: str) -> None:
        """Records each of mocha's tests as a case."""
        report = self.project / "report.json"
        report.unlink(missing_ok=True)
        command = [*self.command, "--network", network_name, "test", *files]
        done = process.run(command, env=self.env, cwd=self.project, seconds=10 * PATIENCE, check=False)
        tests = json.loads(report.read_text()) if report.exists() else {}
        if not tests.get("tests"):
            raise Failure(f"hardhat ran no test:\n{done.stdout}{done.stderr}")
        for test in tests["passes"]:
            session.record(f"{network_name}: {test['fullTitle']}", None)
        for test in tests["failures"] + tests["pending"]:
            problem = test["err"].get("stack") or test["err"].get("message") or "skipped"
            session.record(f"{network_name}: {test['fullTitle']}", problem)


def run_v2(whole: Session) -> None:
    for session, size in dev.sessions(whole):
        with start(session, size, SOURCES / "v2", "node") as (hardhat, network):
            check(session, hardhat, network)
            # Hardhat 2 estimates gas only on a network that has another name than localhost.
            hardhat.test(session, "devnet", "test/matchers.ts", "test/state.ts", "test/time.ts")


def run_v3(whole: Session) -> None:
    # Hardhat 3 needs Node 22. On a platform for which we pin none, the system's must do.
    pinned = SOURCES / "node22/node_modules/.bin/node"
    for session, size in dev.sessions(whole):
        with start(session, size, SOURCES / "v3", pinned if pinned.exists() else "node") as (hardhat, network):
            check(session, hardhat, network)


@contextmanager
def start(session: Session, size: int, version: Path, node_js: Path | str) -> Iterator[tuple[Hardhat, dev.Network]]:
    project = assemble(session.folder("project"), version)
    with dev.start(session, size) as network, offline(session) as env:
        env |= {
            "NODE_URL": network.nodes[0].url,
            "SOLJSON": str(SOLC / "soljson.js"),
            "SOLC_VERSION": json.loads((SOLC / "package.json").read_text())["version"],
            "CI": "true",  # No prompts and no telemetry.
        }
        yield Hardhat([node_js, version / "node_modules/.bin/hardhat"], project, env), network


def assemble(project: Path, version: Path) -> Path:
    """Hardhat writes beside its sources, so it gets a copy."""
    shutil.copytree(version, project, ignore=shutil.ignore_patterns("node_modules"), dirs_exist_ok=True)
    for shared in "contracts", "ignition", "test":
        shutil.copytree(SOURCES / shared, project / shared)
    (project / "node_modules").symlink_to(version / "node_modules")
    return project


def check(session: Session, hardhat: Hardhat, network: dev.Network) -> None:
    hardhat.test(session, "localhost")

    with session.case("console.log prints in the devnet's terminal"):
        network.wait_for_output("The vault holds 1000000 wei for its owner")

    with session.case("hardhat ignition deploy"):
        command = [*hardhat.command, "--network", "localhost", "ignition", "deploy", "ignition/modules/Vault.ts"]
        process.run(command, env=hardhat.env, cwd=hardhat.project)
        addresses = hardhat.project / "ignition/deployments/chain-31337/deployed_addresses.json"
        vault, node = json.loads(addresses.read_text())["VaultModule#Vault"], network.nodes[-1]
        expect("balance", int(node.call("eth_getBalance", vault, "latest"), 16), 1234)
        owner = node.call("eth_getStorageAt", vault, "0x1", "latest")
        expect("owner", int(owner, 16), int(devnet.account(1).address, 16))
