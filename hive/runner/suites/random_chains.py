"""Seeded random chains from hive/chaingen, on which nimble must agree with Geth v1.11.6 block for block."""

import json
import os
import re
import shutil
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from runner import geth, london, process
from runner.datadir import Datadir, block_hashes, check_finality
from runner.rpc import RpcError
from runner.session import HIVE, Failure, Session, expect

SEEDS = [int(seed) for seed in os.environ.get("NIMBLE_RANDOM_CHAINS_SEEDS", "").split()] or list(range(1, 101))
# Mining takes a second a block, so only the seeds that this divides do it.
MINING_EVERY = 20
# A transaction with more gas was drawn for one state, and might run for ever on another.
MAX_OFFERED_GAS = 6_000_000
WRONG_OUTCOME = re.compile("invalid (gasUsed|logsBloom|receiptsRoot|stateRoot)")


def run(session: Session) -> None:
    chaingen = session.folder("bin") / "chaingen"
    process.run(
        ["go", "build", "-o", chaingen], env={"CGO_ENABLED": "0"}, cwd=HIVE / "chaingen", seconds=geth.INSTALL_SECONDS
    )
    pool = ThreadPoolExecutor(os.cpu_count())
    try:
        for seed, outcome in [(seed, pool.submit(check, session, chaingen, seed)) for seed in SEEDS]:
            with session.case(f"seed {seed}"):
                outcome.result()
    finally:
        pool.shutdown(cancel_futures=True)


def check(session: Session, chaingen: Path, seed: int) -> None:
    process.run([chaingen, "draw", session.work, seed])
    drawn = Drawn(session.nimble, chaingen, session.folder(str(seed)))
    with drawn.explained():
        if drawn.datadir.init(drawn.genesis):
            drawn.check_import()
            if "terminalTotalDifficulty" in drawn.config:
                with drawn.datadir.serve() as node:
                    check_finality(node)
            elif seed % MINING_EVERY == 0:
                drawn.check_mining()
    shutil.rmtree(drawn.folder)


class Drawn:
    """The files of one seed."""

    def __init__(self, nimble: Path, chaingen: Path, folder: Path) -> None:
        self.chaingen, self.folder = chaingen, folder
        self.genesis, self.chain = folder / "genesis.json", folder / "chain.rlp"
        self.datadir = Datadir(nimble, folder)
        self.config: dict[str, Any] = json.loads(self.genesis.read_bytes())["config"]
        manifest = json.loads((folder / "chain.json").read_bytes())
        self.blocks: list[dict[str, Any]] = manifest["blocks"]
        self.spoiled = {folder / rival["file"]: rival for rival in manifest["spoiled"]}

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except Failure as failure:
            raise Failure(f"config: {json.dumps(self.config)}\n{failure}") from failure

    def check_import(self) -> None:
        errors = self.datadir.load(self.chain, *self.spoiled)
        if self.chain in errors:
            raise Failure(f"Geth takes what we refuse: {errors[self.chain]}\n{self.culprit()}")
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

    def check_mining(self) -> None:
        """We mine on the chain's first blocks, with what our pool takes of the later ones' transactions."""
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
        mined = miner.export(1)
        verdict = process.run([self.chaingen, "verify", self.genesis, mined]).stdout.strip()
        expect("Geth's head on the blocks that we mined", verdict, block_hashes(mined)[-1])
