"""A default `nimble devnet` on free ports, its accounts, and the token that wallets deploy on it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from eth_account import Account
from eth_account.signers.local import LocalAccount

from runner import process
from runner.rpc import Rpc
from runner.session import HIVE, TESTDATA, Session, expect, wait_for

NODES = 4
MNEMONIC = "test " * 11 + "junk"
WALLETS = HIVE / "wallets"
SOLC = WALLETS / "solc"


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


@cache
def token() -> dict[str, Any]:
    """The `abi` and `bytecode` of testdata/Token.sol, compiled with solc's default settings."""
    request = {
        "language": "Solidity",
        "sources": {"Token.sol": {"content": (TESTDATA / "Token.sol").read_text()}},
        "settings": {"outputSelection": {"*": {"Token": ["abi", "evm.bytecode.object"]}}},
    }
    output = json.loads(process.run([SOLC, "--standard-json"], stdin=json.dumps(request)).stdout)
    expect("solc's complaints", [error["formattedMessage"] for error in output.get("errors", [])], [])
    contract = output["contracts"]["Token.sol"]["Token"]
    return {"abi": contract["abi"], "bytecode": "0x" + contract["evm"]["bytecode"]["object"]}
