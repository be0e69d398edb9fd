"""Geth v1.11.6, the last release with proof of work: installing it and running it."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path

from runner import london, process
from runner.rpc import Rpc

MODULE = "github.com/ethereum/go-ethereum"
VERSION = "v1.11.6"
INSTALL_SECONDS = 3600


class PowMode(IntEnum):
    """Geth's `--fakepow` only reaches `geth import`; a running node takes this from its config file."""

    REAL = 0
    # Real hashing over a tiny dataset. This paces blocks, where FAKE would mine far into the future at once.
    TINY = 2
    FAKE = 3


def cache() -> Path:
    return Path(os.environ["NIMBLE_HIVE_CACHE"])


def tool(name: str, *, cgo: bool = False) -> Path:
    """The module's command `name`, installed on first use. With `cgo` it takes longer to build and runs faster."""
    binary = cache() / f"geth-{VERSION}{'-cgo' if cgo else ''}" / name
    if not binary.exists():
        print(f"Installing {name} {VERSION} into {binary.parent}", file=sys.stderr, flush=True)
        # One of its dependencies links to runtime internals, which Go refuses by default from 1.23 on.
        linker_help = process.run(["go", "tool", "link", "-help"], check=False).stderr
        flags = ["-ldflags=-checklinkname=0"] if "checklinkname" in linker_help else []
        command = ["go", "install", *flags, f"{MODULE}/cmd/{name}@{VERSION}"]
        env = {"GOBIN": str(binary.parent), "CGO_ENABLED": str(int(cgo))}
        process.run(command, env=env, seconds=INSTALL_SECONDS)
    return binary


def module_folder() -> Path:
    answer = process.run(["go", "mod", "download", "-json", f"{MODULE}@{VERSION}"], seconds=INSTALL_SECONDS)
    return Path(json.loads(answer.stdout)["Dir"])


@contextmanager
def start(root: Path, mode: PowMode, *, dials: bool, sync: str = "full") -> Iterator[Rpc]:
    """Runs Geth on the London chain. One that `dials` takes no inbound peer, and syncs without waiting for more."""
    config = root / "geth.toml"
    config.write_text(f'[Eth.Ethash]\nPowMode = {mode.value}\nDatasetDir = "{root / "ethash"}"\n')
    http, engine, p2p = process.free_ports(3)
    # No flag sets the address, only the port.
    with config.open("a") as file:
        file.write(f'[Node.P2P]\nListenAddr = "127.0.0.1:{p2p}"\n')

    geth: process.Command = [tool("geth"), "--datadir", root / "data"]
    process.run([*geth, "init", london.GENESIS_FILE])
    command: process.Command = [
        *geth,
        *("--config", config, "--networkid", london.CHAIN_ID, "--syncmode", sync, "--cache", 64),
        *("--nat", "none", "--nodiscover", "--netrestrict", "127.0.0.0/8", "--maxpeers", 1 if dials else 10),
        *("--http", "--http.port", http, "--http.api", "admin,eth,miner,net", "--authrpc.port", engine),
        *("--ipcdisable", "--miner.etherbase", london.GETH_MINER, "--datadir.minfreedisk", 0),
    ]
    with process.serve(command, root / "geth.log", [http]):
        yield Rpc(http)
