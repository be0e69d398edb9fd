"""Starts nimble as hive does: files in a root folder, HIVE_* variables, and the entry script."""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from runner import process
from runner.rpc import Rpc
from runner.session import HIVE, Session

# Config fields whose variable does not follow from their name.
IRREGULAR = {
    "chainId": "HIVE_CHAIN_ID",
    "daoForkBlock": "HIVE_FORK_DAO_BLOCK",
    "eip150Block": "HIVE_FORK_TANGERINE",
    "eip155Block": "HIVE_FORK_SPURIOUS",
    "eip158Block": "HIVE_FORK_SPURIOUS",
    "mergeNetsplitBlock": "HIVE_MERGE_BLOCK_ID",
    "terminalTotalDifficulty": "HIVE_TERMINAL_TOTAL_DIFFICULTY",
    "depositContractAddress": "HIVE_DEPOSIT_CONTRACT_ADDRESS",
}


def _upper_snake(name: str) -> str:
    return re.sub("(?=[A-Z])", "_", name).upper()


def fork_env(config: Mapping[str, Any]) -> dict[str, str]:
    """The variables with which a simulator would describe this genesis `config`."""
    env = {"HIVE_NETWORK_ID": config["chainId"]}
    for field, value in config.items():
        if field in IRREGULAR:
            env[IRREGULAR[field]] = value
        elif field.endswith("Block"):
            env[f"HIVE_FORK_{_upper_snake(field.removesuffix('Block'))}"] = value
        elif field.endswith("Time"):
            env[f"HIVE_{_upper_snake(field)}STAMP"] = value
    for fork, limits in config.get("blobSchedule", {}).items():
        env |= {f"HIVE_{fork.upper()}_BLOB_{_upper_snake(name)}": value for name, value in limits.items()}
    return {name: str(value) for name, value in env.items()}


@dataclass
class Client(Rpc):
    log: Path

    def enode(self) -> str:
        return process.run([HIVE / "client/enode.sh"], env={"NIMBLE_HTTP_PORT": str(self.port)}).stdout.strip()


@contextmanager
def start(
    session: Session, root: Path, genesis: Mapping[str, Any], env: Mapping[str, str], *flags: str | Path
) -> Iterator[Client]:
    """Runs a node on `genesis`, with `env` added to that genesis's variables. `root` may hold chain.rlp and blocks/."""
    (root / "genesis.json").write_text(json.dumps(genesis))
    http, ws, p2p = process.free_ports(3)
    placement = {
        "NIMBLE_BIN": str(session.nimble),
        "NIMBLE_ROOT": str(root),
        "NIMBLE_ADDR": "127.0.0.1",
        "NIMBLE_HTTP_PORT": str(http),
        "NIMBLE_WS_PORT": str(ws),
        "NIMBLE_P2P_PORT": str(p2p),
    }
    command: process.Command = [HIVE / "client/nimble.sh", "--nodiscover", "--netrestrict", "127.0.0.0/8", *flags]
    with process.serve(command, root / "nimble.log", [http], {**fork_env(genesis["config"]), **env, **placement}):
        yield Client(http, root / "nimble.log")
