"""The ethereum/tests blockchain cases, run as by hive's consensus simulator: a fresh node imports each one's blocks."""

import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from runner import client
from runner.rpc import Rpc
from runner.session import Failure, Session, expect

MAX_PARALLEL = 8
# The proof-of-work forks in order: the fixtures' name for each, and the config field that switches it on.
FORKS = {
    "Frontier": None,
    "Homestead": "homesteadBlock",
    "EIP150": "eip150Block",
    "EIP158": "eip158Block",
    "Byzantium": "byzantiumBlock",
    "Constantinople": "constantinopleBlock",
    "ConstantinopleFix": "petersburgBlock",
    "Istanbul": "istanbulBlock",
    "Berlin": "berlinBlock",
    "London": "londonBlock",
}
# Later forks are put here rather than left out, since a missing Petersburg means "with Constantinople".
FAR_BLOCK = 2000
GENESIS_FIELDS = ["nonce", "timestamp", "extraData", "gasLimit", "difficulty", "mixHash", "coinbase", "baseFeePerGas"]


def run(session: Session) -> None:
    cases = {
        f"{file.parent.relative_to(session.fixtures)}/{name}": case
        for file in sorted(session.fixtures.rglob("*.json"))
        for name, case in json.loads(file.read_bytes()).items()
    }
    pool = ThreadPoolExecutor(min(os.cpu_count() or 1, MAX_PARALLEL))
    try:
        runs = {name: pool.submit(check, session, name, case) for name, case in cases.items() if session.match in name}
        for name, outcome in runs.items():
            with session.case(name):
                outcome.result()
    finally:
        pool.shutdown(cancel_futures=True)


def config(network: str) -> dict[str, int]:
    """The schedule for a name like `London` or `BerlinToLondonAt5`."""
    forks, _, block = network.partition("At")
    first, _, second = forks.partition("To")
    names = list(FORKS)
    if not {first, second or first} <= FORKS.keys():
        raise Failure(f"the runner has no fork schedule for {network}")
    schedule = {"chainId": 1}
    for index, field in enumerate(FORKS.values()):
        if field:
            later = int(block) if second and index <= names.index(second) else FAR_BLOCK
            schedule[field] = 0 if index <= names.index(first) else later
    return schedule


def check(session: Session, name: str, case: dict[str, Any]) -> None:
    blocks = session.folder(f"{name}/blocks")
    for number, block in enumerate(case["blocks"], 1):
        (blocks / f"{number:04}.rlp").write_bytes(bytes.fromhex(block["rlp"].removeprefix("0x")))
    header = case["genesisBlockHeader"]
    genesis = {field: header[field] for field in GENESIS_FIELDS if field in header}
    genesis |= {"config": config(case["network"]), "alloc": case["pre"]}
    env = {"HIVE_SKIP_POW": "1"} if case.get("sealEngine") == "NoProof" else {}

    with client.start(session, blocks.parent, genesis, env) as node:
        expect("genesis hash", node.block_hash("0x0"), header["hash"])
        expect("head hash", node.block_hash(), case["lastblockhash"])
        check_state(node, case.get("postState", {}))
    shutil.rmtree(blocks.parent)


def check_state(node: Rpc, accounts: dict[str, Any]) -> None:
    """hive stops at the head hash. This also shows that the state served is that head's."""
    for address, account in accounts.items():
        for field, method in ("balance", "eth_getBalance"), ("nonce", "eth_getTransactionCount"):
            expect(f"{field} of {address}", int(node.call(method, address, "latest"), 16), int(account[field], 16))
        expect(f"code of {address}", node.call("eth_getCode", address, "latest"), account["code"])
        for slot, value in account["storage"].items():
            stored = node.call("eth_getStorageAt", address, slot, "latest")
            expect(f"slot {slot} of {address}", int(stored, 16), int(value, 16))
