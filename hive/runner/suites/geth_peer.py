"""Geth as a real peer on a London chain. Seals go unverified here; the `mining` suite covers them."""

import json
from pathlib import Path

from runner import geth, keystores, london, process
from runner.client import Client
from runner.geth import PowMode
from runner.london import GETH_MINER, NIMBLE_MINER, expect_same_head, expect_same_receipt, mine, pay
from runner.rpc import Rpc
from runner.session import Session, expect, wait_for

SNAP_ADVICE = "start it with `--syncmode full`"


def run(session: Session) -> None:
    with london.start_nimble(session, "nimble", {"HIVE_SKIP_POW": "1"}) as ours:
        with geth.start(session.folder("geth-leads"), PowMode.TINY, dials=False) as theirs:
            follow_geth(session, ours, theirs)
        with geth.start(session.folder("geth-follows"), PowMode.FAKE, dials=True) as theirs:
            lead_geth(session, ours, theirs)
        with geth.start(session.folder("geth-snaps"), PowMode.FAKE, dials=True, sync="snap") as theirs:
            advise_geth(session, ours, theirs)
    exchange_keystores(session)


def exchange_keystores(session: Session) -> None:
    def write(key: Path, password: Path) -> Path:
        folder = session.folder("geth-keys")
        flags = ("--datadir", folder, "--password", password, "--lightkdf")
        process.run([geth.tool("geth"), "account", "import", *flags, key])
        return next(folder.glob("keystore/UTC--*"))

    def read(file: Path, password: Path) -> str:
        # This decrypts the key, and writes it anew with the address that it gives.
        flags = ("--datadir", session.folder("geth-keys"), "--keystore", file.parent, "--lightkdf")
        command: process.Command = [geth.tool("geth"), "account", "update", *flags, file.name[-40:]]
        process.run(command, stdin=password.read_text(encoding="utf-8") * 3)
        rewritten = json.loads(file.read_text())
        expect("scrypt's n", rewritten["crypto"]["kdfparams"]["n"], 4096)
        return f"0x{rewritten['address']}"

    keystores.exchange(session, write, read)


def follow_geth(session: Session, ours: Client, theirs: Rpc) -> None:
    with session.case("we agree on the genesis hash"):
        expect("genesis hash", ours.block_hash("0x0"), theirs.block_hash("0x0"))

    with session.case("we dial Geth and sync the blocks it mined alone"):
        payment = pay(theirs, sender=0)
        mine(theirs, 6, including=payment)
        ours.call("admin_addPeer", theirs.call("admin_nodeInfo")["enode"])
        expect_same_head(ours, theirs, GETH_MINER)
        expect_same_receipt(ours, theirs, payment)

    with session.case("a transaction sent to us is mined by Geth, and we follow its new blocks"):
        cross(ours, miner=theirs, sender=1)
        expect_same_head(ours, theirs, GETH_MINER)


def lead_geth(session: Session, ours: Client, theirs: Rpc) -> None:
    with session.case("a fresh Geth dials us and syncs the blocks we mined alone"):
        payment = pay(ours, sender=2)
        mine(ours, 3, including=payment)
        theirs.call("admin_addPeer", ours.enode())
        expect_same_head(ours, theirs, NIMBLE_MINER)
        expect_same_receipt(ours, theirs, payment)

    with session.case("a transaction sent to Geth is mined by us, and it follows our new blocks"):
        cross(theirs, miner=ours, sender=3)
        expect_same_head(ours, theirs, NIMBLE_MINER)


def advise_geth(session: Session, ours: Client, theirs: Rpc) -> None:
    with session.case("our log tells a Geth in its default sync mode what to do"):
        expect("advice for a full sync", SNAP_ADVICE in ours.log.read_text(), False)
        theirs.call("admin_addPeer", ours.enode())
        wait_for("the advice", lambda: SNAP_ADVICE in ours.log.read_text())


def cross(entry: Rpc, miner: Rpc, sender: int) -> None:
    payment = pay(entry, sender)
    wait_for("the transaction to reach the miner", lambda: miner.call("eth_getTransactionByHash", payment))
    mine(miner, 2, including=payment)
    expect_same_receipt(entry, miner, payment)
