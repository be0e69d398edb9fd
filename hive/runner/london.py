"""The London chain of testdata/london.json, which we share with Geth, and steps to take on it."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from eth_account import Account

from runner import client
from runner.devnet import account
from runner.rpc import Rpc
from runner.session import TESTDATA, Session, expect, wait_for

GENESIS_FILE = TESTDATA / "london.json"
GENESIS = json.loads(GENESIS_FILE.read_text())
CHAIN_ID: int = GENESIS["config"]["chainId"]
GETH_MINER = "0x" + "11" * 20
NIMBLE_MINER = "0x" + "22" * 20
GWEI = 10**9


@contextmanager
def start_nimble(session: Session, name: str, env: dict[str, str], *flags: str | Path) -> Iterator[client.Client]:
    """Runs a node that mines once it is told to."""
    with client.start(session, session.folder(name), GENESIS, env, "--miner.etherbase", NIMBLE_MINER, *flags) as node:
        yield node


def pay(node: Rpc, sender: int) -> str:
    """Sends `node` a payment from the funded account with index `sender`, and returns its hash."""
    wallet = account(sender)
    signed = wallet.sign_transaction(
        {
            "chainId": CHAIN_ID,
            "nonce": int(node.call("eth_getTransactionCount", wallet.address, "pending"), 16),
            "to": Account.create().address,
            "value": GWEI,
            "gas": 21_000,
            "maxFeePerGas": 10 * GWEI,
            "maxPriorityFeePerGas": 2 * GWEI,
        }
    )
    return str(node.call("eth_sendRawTransaction", signed.raw_transaction.to_0x_hex()))


def mine(node: Rpc, blocks: int, including: str | None = None) -> None:
    """Mines on one thread until there are that many more blocks, and the transaction is in one."""
    goal = node.height() + blocks
    node.call("miner_start", 1)
    try:
        wait_for(f"block {goal}", lambda: node.height() >= goal)
        if including:
            wait_for("the transaction to be mined", lambda: node.call("eth_getTransactionReceipt", including))
    finally:
        node.call("miner_stop")


def expect_same_head(one: Rpc, other: Rpc, miner: str) -> None:
    wait_for("the same head hash", lambda: one.block_hash() == other.block_hash())
    expect("the head's miner", one.call("eth_getBlockByNumber", "latest", False)["miner"], miner)


def expect_same_receipt(one: Rpc, other: Rpc, transaction: str) -> None:
    receipt = wait_for("the receipt", lambda: one.call("eth_getTransactionReceipt", transaction))
    expect("status", receipt["status"], "0x1")
    expect("the other's receipt", other.call("eth_getTransactionReceipt", transaction), receipt)
