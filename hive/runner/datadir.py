"""A data directory that is filled from chain files with `nimble init` and `nimble import`."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from eth_utils.crypto import keccak

from runner import process
from runner.rpc import Rpc
from runner.session import Failure, expect, expect_in

# Above this total, rewards could overflow a balance, so `init` refuses the alloc.
MAX_SUPPLY = 2**256 - 2**128
COMMIT_DEPTH = 12


@dataclass
class Datadir:
    nimble: Path
    folder: Path

    def command(self, name: str, *arguments: str | int | Path) -> process.Command:
        return [self.nimble, name, "--datadir", self.folder / "data", *arguments]

    def init(self, genesis: Path) -> bool:
        """Tells whether there is a chain now. There must be one, unless the genesis is over the documented limit."""
        balances = [str(account["balance"]) for account in json.loads(genesis.read_bytes())["alloc"].values()]
        allowed = sum(int(text, 16 if text.startswith("0x") else 10) for text in balances) <= MAX_SUPPLY
        done = process.run(self.command("init", genesis), check=allowed)
        if not allowed:
            expect("the status of init on an alloc that could overflow", done.returncode, 1)
            expect_in("the refusal", done.stderr, "alloc")
        return allowed

    def load(self, *files: Path) -> dict[Path, str]:
        """Imports the files in order, and gives the error of each one that is refused."""
        done = process.run(self.command("import", "--fakepow", *files), check=False)
        lines = done.stderr.splitlines()
        errors = {
            file: line.partition(f"{file}: ")[2] for file in files for line in lines if f"error: {file}: " in line
        }
        if done.returncode != (1 if errors else 0):
            raise Failure(f"import ended with status {done.returncode}:\n{done.stderr}")
        return errors

    def export(self, *heights: int) -> Path:
        file = self.folder / "exported.rlp"
        process.run(self.command("export", file, *heights))
        return file

    @contextmanager
    def serve(self, *flags: str) -> Iterator[Rpc]:
        http, p2p = process.free_ports(2)
        command: process.Command = [
            *self.command("node", "--fakepow", "--ipcdisable", *flags),
            *("--nodiscover", "--netrestrict", "127.0.0.0/8", "--port", p2p),
            *("--http", "--http.port", http, "--http.api", "eth,miner"),
        ]
        with process.serve(command, self.folder / "nimble.log", [http]):
            yield Rpc(http)


def split_blocks(file: Path) -> list[bytes]:
    rest, blocks = file.read_bytes(), []
    while rest:
        end = _long_list(rest)[1]
        blocks.append(rest[:end])
        rest = rest[end:]
    return blocks


def block_hashes(file: Path) -> list[str]:
    insides = [block[_long_list(block)[0] :] for block in split_blocks(file)]
    return ["0x" + keccak(inside[: _long_list(inside)[1]]).hex() for inside in insides]


def _long_list(data: bytes) -> tuple[int, int]:
    """Where the items of the RLP list at the front begin and end. Blocks and headers are never short lists."""
    start = 1 + data[0] - 0xF7
    return start, start + int.from_bytes(data[1:start])


def check_finality(node: Rpc) -> None:
    """Work makes no block final, whatever the genesis says of a later merge. After a merge the head is."""
    head = node.call("eth_getBlockByNumber", "latest", False)
    depth = COMMIT_DEPTH if int(head["difficulty"], 16) else 0
    for tag in "finalized", "safe":
        block = node.call("eth_getBlockByNumber", tag, False)
        expect(f"the {tag} block", int(block["number"], 16), max(int(head["number"], 16) - depth, 0))
