"""ethers and viem, whose checks are the scripts in hive/wallets."""

import json
from pathlib import Path

from runner import dev, devnet, keystores, process
from runner.devnet import WALLETS
from runner.rpc import Rpc
from runner.session import PATIENCE, Failure, Session


def run_ethers(session: Session) -> None:
    with devnet.start(session) as nodes:
        run_script(session, "ethers.ts", nodes)
        run_script(session, "promises.ts", nodes)

    def evaluate(expression: str, file: Path, password: Path) -> str:
        script = f"const {{ Wallet }} = require('ethers'), [, text, password] = process.argv; console.log({expression})"
        command = ["node", "--input-type=commonjs", "--eval", script, file.read_text(), keystores.password_in(password)]
        return process.run(command, cwd=WALLETS).stdout.strip()

    def write(key: Path, password: Path) -> Path:
        file = key.with_name("ethers.json")
        file.write_text(evaluate("new Wallet(text).encryptSync(password)", key, password))
        return file

    def read(file: Path, password: Path) -> str:
        return evaluate("Wallet.fromEncryptedJsonSync(text, password).address", file, password)

    keystores.exchange(session, write, read)


def run_viem(session: Session) -> None:
    with devnet.start(session) as nodes:
        run_script(session, "viem.ts", nodes)


def run_viem_cheats(whole: Session) -> None:
    for session, size in dev.sessions(whole):
        with dev.start(session, size) as network:
            # A lone node plays all four parts.
            run_script(session, "cheats.ts", network.nodes * (devnet.NODES // size))


def run_script(session: Session, script: str, nodes: list[Rpc]) -> None:
    """The script prints a JSON line for each case: see harness.ts."""
    setup = {"urls": [node.url for node in nodes], "mnemonic": devnet.MNEMONIC, **devnet.token()}
    command = ["node", "--import", "tsx", script]
    done = process.run(command, cwd=WALLETS, stdin=json.dumps(setup), seconds=10 * PATIENCE, check=False)
    cases = [json.loads(line) for line in done.stdout.splitlines() if line.startswith('{"case"')]
    for case in cases:
        session.record(case["case"], case.get("problem"))
    if done.returncode != 0 or not cases:
        raise Failure(f"{script} ended with status {done.returncode}:\n{done.stderr}")
