"""A network of one node with quick blocks and promises, and the transactions of its users."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from eth_account import Account
from eth_account.signers.local import LocalAccount

from runner.disk.node import Home, Node
from runner.london import CHAIN_ID, GENESIS, GWEI
from runner.session import expect

USERS = 8
COMMIT_DEPTH = 4
PROMISE_WAIT_MS = 100_000


@dataclass(frozen=True)
class Transaction:
    hash: str
    raw: str


@cache
def user(index: int) -> LocalAccount:
    wallet: LocalAccount = Account.from_key((1 + index).to_bytes(32))
    return wallet


def init(home: Home) -> Path:
    """Gives the genesis file."""
    forks = {name: value for name, value in GENESIS["config"].items() if name != "ethash"}
    promises = {"maxDelayMs": 100, "commitDepth": COMMIT_DEPTH, "ageingThreshold": 4}
    genesis = {
        "config": forks | {"poisson": {"blockTimeMs": 25}, "nimble": promises},
        "gasLimit": GENESIS["gasLimit"],
        "difficulty": "1",
        "baseFeePerGas": "7",
        "alloc": {user(index).address: {"balance": str(10**21)} for index in range(USERS)},
    }
    file = home.folder / "genesis.json"
    file.write_text(json.dumps(genesis))
    expect("the status of init", home.run("init", file), 0)
    return file


@cache
def sign(sender: int, nonce: int, to: str | None, value: int = 0, data: str = "0x") -> Transaction:
    fields: dict[str, Any] = {"chainId": CHAIN_ID, "nonce": nonce, "to": to, "value": value, "data": data}
    gas = 21_000 if data == "0x" else 200_000 if to else 2_000_000
    signed = user(sender).sign_transaction(fields | {"gas": gas, "maxFeePerGas": 9 * GWEI, "maxPriorityFeePerGas": GWEI})
    return Transaction(signed.hash.to_0x_hex(), signed.raw_transaction.to_0x_hex())


def payee(index: int) -> str:
    """An account with no money at first. Its address has no letters, so it needs no checksum."""
    return f"0x{10**39 + index}"


def send(node: Node, transactions: list[Transaction]) -> None:
    responses = node.ask([("eth_sendRawTransaction", it.raw) for it in transactions])
    expect("what was sent", [it.get("result", it) for it in responses], [it.hash for it in transactions])


def wait_for_promise(node: Node, transaction: Transaction) -> str:
    return str(node.call("nimble_waitForPromise", transaction.hash, PROMISE_WAIT_MS)["status"])


def status(node: Node, transaction: str) -> str | None:
    return (node.call("nimble_getPromiseStatus", transaction) or {}).get("status")
