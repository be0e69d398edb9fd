"""Chains that Geth v1.11.6 made and accepted, each at an edge of the rules."""

from pathlib import Path

from runner.datadir import Datadir, block_hashes, check_finality
from runner.session import Session, expect


def run(session: Session) -> None:
    for genesis in sorted(session.fixtures.glob("*.json")):
        with session.case(genesis.stem):
            check(Datadir(session.nimble, session.folder(genesis.stem)), genesis, genesis.with_suffix(".rlp"))


def check(datadir: Datadir, genesis: Path, chain: Path) -> None:
    if not datadir.init(genesis):
        return
    expect("the import's error", datadir.load(chain).get(chain), None)
    with datadir.serve() as node:
        expect("head hash", node.block_hash(), block_hashes(chain)[-1])
        check_finality(node)
