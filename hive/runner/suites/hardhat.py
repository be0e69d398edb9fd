"""One Hardhat project, in hive/hardhat, under Hardhat 2 and under Hardhat 3."""

import json
import shutil
from pathlib import Path

from runner import dev, devnet, process
from runner.devnet import WALLETS
from runner.rpc import Rpc
from runner.session import HIVE, PATIENCE, Failure, Session, expect
from runner.suites.foundry import offline

SOURCES = HIVE / "hardhat"
SOLC = WALLETS / "node_modules/solc"


def run_v2(session: Session) -> None:
    run(session, SOURCES / "v2", Path("node"))


def run_v3(session: Session) -> None:
    # Hardhat 3 needs Node 22. On a platform for which we pin none, the system's must do.
    pinned = SOURCES / "node22/node_modules/.bin/node"
    run(session, SOURCES / "v3", pinned if pinned.exists() else Path("node"))


def run(whole: Session, version: Path, node_js: Path) -> None:
    for session, size in dev.sessions(whole):
        project = assemble(session.folder("project"), version)
        with dev.start(session, size) as network, offline(session) as env:
            env |= {
                "NODE_URL": network.nodes[0].url,
                "SOLJSON": str(SOLC / "soljson.js"),
                "SOLC_VERSION": json.loads((SOLC / "package.json").read_text())["version"],
                "CI": "true",  # No prompts and no telemetry.
            }
            hardhat: process.Command = [node_js, version / "node_modules/.bin/hardhat", "--network", "devnet"]
            done = process.run([*hardhat, "test"], env=env, cwd=project, seconds=10 * PATIENCE, check=False)
            record_tests(session, project / "report.json", done.stdout + done.stderr)

            with session.case("console.log prints in the devnet's terminal"):
                network.wait_for_output("The vault holds 1000000 wei for its owner")

            with session.case("hardhat ignition deploy"):
                process.run([*hardhat, "ignition", "deploy", "ignition/modules/Vault.ts"], env=env, cwd=project)
                expect_deployed(project, network.nodes[-1])


def assemble(project: Path, version: Path) -> Path:
    """Hardhat writes beside its sources, so it gets a copy."""
    shutil.copytree(version, project, ignore=shutil.ignore_patterns("node_modules"), dirs_exist_ok=True)
    for shared in "contracts", "ignition", "test":
        shutil.copytree(SOURCES / shared, project / shared)
    (project / "node_modules").symlink_to(version / "node_modules")
    return project


def record_tests(session: Session, report: Path, output: str) -> None:
    tests = json.loads(report.read_text()) if report.exists() else {}
    if not tests.get("tests"):
        raise Failure(f"hardhat ran no test:\n{output}")
    for test in tests["passes"]:
        session.record(test["fullTitle"], None)
    for test in tests["failures"] + tests["pending"]:
        session.record(test["fullTitle"], test["err"].get("stack") or test["err"].get("message", "skipped"))


def expect_deployed(project: Path, node: Rpc) -> None:
    addresses = json.loads((project / "ignition/deployments/chain-31337/deployed_addresses.json").read_text())
    vault = addresses["VaultModule#Vault"]
    expect("balance", int(node.call("eth_getBalance", vault, "latest"), 16), 1234)
    expect("owner", int(node.call("eth_getStorageAt", vault, "0x1", "latest"), 16), int(devnet.account(1).address, 16))
