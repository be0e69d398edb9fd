"""ethers and viem, whose checks are the scripts in hive/wallets."""

import json

from runner import devnet, process
from runner.devnet import WALLETS
from runner.session import PATIENCE, Failure, Session


def run_ethers(session: Session) -> None:
    run_scripts(session, "ethers.ts", "promises.ts")


def run_viem(session: Session) -> None:
    run_scripts(session, "viem.ts")


def run_scripts(session: Session, *scripts: str) -> None:
    """Each script prints a JSON line for each case: see harness.ts."""
    token = devnet.token()
    with devnet.start(session) as nodes:
        setup = {"urls": [node.url for node in nodes], "mnemonic": devnet.MNEMONIC, **token}
        for script in scripts:
            command = ["node", "--import", "tsx", script]
            done = process.run(command, cwd=WALLETS, stdin=json.dumps(setup), seconds=10 * PATIENCE, check=False)
            cases = [json.loads(line) for line in done.stdout.splitlines() if line.startswith('{"case"')]
            for case in cases:
                session.record(case["case"], case.get("problem"))
            if done.returncode != 0 or not cases:
                raise Failure(f"{script} ended with status {done.returncode}:\n{done.stderr}")
