"""A default `nimble devnet` on free ports, its accounts, and the token that wallets deploy on it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from eth_account import Account
from eth_account.signers.local import LocalAccount

from runner import process
from runner.rpc import Rpc
from runner.session import HIVE, TESTDATA, Failure, Session, expect, wait_for

NODES = 4
MNEMONIC = "test " * 11 + "junk"
WALLETS = HIVE / "wallets"
SOLC = WALLETS / "solc"


def foundry(name: str) -> Path:
    path = next(WALLETS.glob(f"node_modules/@foundry-rs/{name}-*/bin/{name}"), None)
    if not path:
        raise Failure(f"hive/wallets/package.json lists no {name} for this platform")
    return path


@cache
def account(index: int) -> LocalAccount:
    Account.enable_unaudited_hdwallet_features()
    wallet: LocalAccount = Account.from_mnemonic(MNEMONIC, account_path=f"m/44'/60'/0'/0/{index}")
    return wallet


@contextmanager
def start(session: Session) -> Iterator[list[Rpc]]:
    # The dashboard takes the port below the first node's.
    http, p2p = process.free_ports(1 + NODES)[1:], process.free_ports(NODES)
    command: process.Command = [session.nimble, "devnet", "--http.port", http[0], "--port", p2p[0]]
    with process.serve(command, session.folder("devnet") / "nimble.log", http):
        nodes = [Rpc(port) for port in http]
        wait_for("a full mesh", lambda: all(int(node.call("net_peerCount"), 16) == NODES - 1 for node in nodes))
        yield nodes


def token() -> dict[str, Any]:
    return contract("Token")


@cache
def contract(name: str, fork: str | None = None) -> dict[str, Any]:
    """The `abi`, `bytecode` and deployed `code` of a contract in testdata, compiled with solc's default settings."""
    source = f"{name}.sol"
    target = {"evmVersion": fork} if fork else {}
    outputs = {"*": {name: ["abi", "evm.bytecode.object", "evm.deployedBytecode.object"]}}
    request = {
        "language": "Solidity",
        "sources": {source: {"content": (TESTDATA / source).read_text()}},
        "settings": {**target, "outputSelection": outputs},
    }
    output = json.loads(process.run([SOLC, "--standard-json"], stdin=json.dumps(request)).stdout)
    # An old fork gets a warning that it is deprecated.
    complaints = [error for error in output.get("errors", []) if not fork or error["severity"] == "error"]
    expect("solc's complaints", [error["formattedMessage"] for error in complaints], [])
    compiled = output["contracts"][source][name]
    bytecode, code = ("0x" + compiled["evm"][part]["object"] for part in ("bytecode", "deployedBytecode"))
    return {"abi": compiled["abi"], "bytecode": bytecode, "code": code}
