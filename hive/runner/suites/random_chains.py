"""Seeded random chains from hive/chaingen, on which nimble must agree with Geth v1.11.6 block for block."""

import json
import os
import re
import shutil
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from runner import geth, london, process
from runner.datadir import Datadir, block_hashes, check_finality, split_blocks
from runner.rpc import RpcError
from runner.session import HIVE, Failure, Session, expect

DEFAULT_SEEDS = list(range(1, 101))
SEEDS = sorted({int(seed) for seed in os.environ.get("NIMBLE_RANDOM_CHAINS_SEEDS", "").split()}) or DEFAULT_SEEDS
# Mining takes a second a block, so only the seeds that this divides do it.
MINING_EVERY = 20
# This avoids a known difference: from a higher start, our miner could take the base fee past 64 bits.
MAX_MINING_BASE_FEE = 2**60
# A transaction with more gas was drawn for one state, and might run for ever on another.
MAX_OFFERED_GAS = 6_000_000
COUNTED = [
    "blocks",
    "transactions",
    "spoiled blocks",
    "refused allocs",
    "finalized blocks",
    "transactions that we mined",
]
WRONG_OUTCOME = re.compile("invalid (gasUsed|logsBloom|receiptsRoot|stateRoot)")


def run(session: Session) -> None:
    chaingen = session.folder("bin") / "chaingen"
    process.run(
        ["go", "build", "-buildvcs=false", "-o", chaingen],
        env={"CGO_ENABLED": "0"},
        cwd=HIVE / "chaingen",
        seconds=geth.INSTALL_SECONDS,
    )
    agreed: Counter[str] = Counter()
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        for seed, outcome in [(seed, pool.submit(check, session, chaingen, seed)) for seed in SEEDS]:
            with session.case(f"seed {seed}"):
                agreed += outcome.result()
    finally:
        pool.shutdown(cancel_futures=True)
    print("     agreed on " + ", ".join(f"{agreed[what]} {what}" for what in COUNTED), flush=True)
    if SEEDS == DEFAULT_SEEDS:
        with session.case("the seeds reach every check"):
            expect("never seen", [what for what in COUNTED if not agreed[what]], [])


def check(session: Session, chaingen: Path, seed: int) -> Counter[str]:
    process.run([chaingen, "draw", session.work, seed])
    drawn = Drawn(session.nimble, chaingen, session.folder(str(seed)))
    agreed: Counter[str] = Counter()
    with drawn.explained():
        if drawn.datadir.init(drawn.genesis):
            drawn.check_import(files=1 + seed % 4)
            agreed["blocks"], agreed["spoiled blocks"] = len(drawn.blocks), len(drawn.spoiled)
            agreed["transactions"] = sum(len(block["transactions"]) for block in drawn.blocks)
            if "terminalTotalDifficulty" in drawn.config:
                with drawn.datadir.serve() as node:
                    check_finality(node)
                agreed["finalized blocks"] = 1
            elif seed % MINING_EVERY == 0 and drawn.first_base_fee <= MAX_MINING_BASE_FEE:
                agreed["transactions that we mined"] = drawn.check_mining()
        else:
            agreed["refused allocs"] = 1
    shutil.rmtree(drawn.folder)
    return agreed


class Drawn:
    """The files of one seed."""

    def __init__(self, nimble: Path, chaingen: Path, folder: Path) -> None:
        self.chaingen, self.folder = chaingen, folder
        self.genesis, self.chain = folder / "genesis.json", folder / "chain.rlp"
        self.datadir = Datadir(nimble, folder)
        genesis = json.loads(self.genesis.read_bytes())
        self.config: dict[str, Any] = genesis["config"]
        self.first_base_fee = int(genesis["baseFeePerGas"] or "0", 16)
        manifest = json.loads((folder / "chain.json").read_bytes())
        self.blocks: list[dict[str, Any]] = manifest["blocks"]
        self.spoiled = {folder / rival["file"]: rival for rival in manifest["spoiled"]}

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except Failure as failure:
            raise Failure(f"config: {json.dumps(self.config)}\n{failure}") from failure

    def check_import(self, files: int) -> None:
        # Within a file a block runs on state that is still in memory, and across files on stored state.
        blocks, parts = split_blocks(self.chain), [self.folder / f"part-{index}.rlp" for index in range(files)]
        for index, part in enumerate(parts):
            part.write_bytes(b"".join(blocks[len(blocks) * index // files : len(blocks) * (index + 1) // files]))
        errors = self.datadir.load(*parts, *self.spoiled)
        for part in parts:
            if part in errors:
                raise Failure(f"Geth takes what we refuse: {errors[part]}\n{self.culprit()}")
        for file, rival in self.spoiled.items():
            error = errors.get(file)
            if error is None or (WRONG_OUTCOME.search(error) and not rival["executed"]):
                raise Failure(
                    f"{file.name} is block {rival['number']} with {rival['fault']}\n"
                    f"Geth: {rival['reason']}\nwe: {error or 'took it'}"
                )
        expect("block hashes", block_hashes(self.datadir.export())[1:], [block["hash"] for block in self.blocks])

    def culprit(self) -> str:
        """The block at which the import stopped, and the first of its transactions that we get wrong."""
        block = self.blocks[len(block_hashes(self.datadir.export())) - 1]
        transactions = block["transactions"]
        process.run([self.chaingen, "narrow", self.genesis, self.chain, block["number"], self.folder])
        files = [self.folder / f"first-{count}.rlp" for count in range(len(transactions) + 1)]
        errors = self.datadir.load(*files)
        count = next((count for count, file in enumerate(files) if file in errors), 0)
        detail = (
            f"transaction {count - 1}: {json.dumps(transactions[count - 1]['fields'])}" if count else "no transaction"
        )
        return f"block: {json.dumps(block | {'transactions': len(transactions)})}\nit goes wrong with {detail}"

    def check_mining(self) -> int:
        """Mines on the chain's first blocks what our pool takes of the later ones' transactions, and counts those."""
        kept = len(self.blocks) // 3
        miner = Datadir(self.datadir.nimble, self.folder / "miner")
        miner.init(self.genesis)
        expect("errors", miner.load(self.datadir.export(0, kept)), {})
        coinbase = self.blocks[-1]["coinbase"] if self.blocks else london.NIMBLE_MINER
        with miner.serve("--miner.etherbase", coinbase, "--miner.gasprice", "0", "--rpc.allow-unprotected-txs") as node:
            for transaction in (each for block in self.blocks[kept:] for each in block["transactions"]):
                if int(transaction["fields"]["gas"], 16) <= MAX_OFFERED_GAS:
                    with suppress(RpcError):
                        node.call("eth_sendRawTransaction", transaction["raw"])
            london.mine(node, 3)
            heights = range(kept + 1, node.height() + 1)
            count = sum(int(node.call("eth_getBlockTransactionCountByNumber", hex(height)), 16) for height in heights)
        mined = miner.export(1)
        verdict = process.run([self.chaingen, "verify", self.genesis, mined]).stdout.strip()
        expect("Geth's head on the blocks that we mined", verdict, block_hashes(mined)[-1])
        return count
