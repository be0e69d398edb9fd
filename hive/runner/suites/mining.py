"""Real Ethash, with verification on everywhere. The first run generates a 1 GB dataset, which stays in the cache."""

from runner import geth, london
from runner.client import Client
from runner.geth import PowMode
from runner.london import NIMBLE_MINER, expect_same_head, mine, pay
from runner.rpc import Rpc, RpcError
from runner.session import PATIENCE, Failure, Session, expect, expect_in, wait_for

DATASET_SECONDS = 3600


def run(session: Session) -> None:
    with (
        london.start_nimble(session, "miner", {}, "--ethash.dagdir", geth.cache() / "ethash") as miner,
        london.start_nimble(session, "merchant", {"HIVE_BOOTNODE": miner.enode()}) as merchant,
        geth.start(session.folder("geth"), PowMode.REAL, dials=True) as theirs,
    ):
        with session.case("Geth refuses a block of ours that has no real seal"):
            offer_unsealed_block(session, theirs)

        with session.case("Geth accepts the seals that we mine"):
            miner.call("miner_start", 1)
            wait_for("the dataset and a first block", miner.height, DATASET_SECONDS)
            mine(miner, 2)
            theirs.call("admin_addPeer", miner.enode())
            expect_same_head(theirs, miner, NIMBLE_MINER)

        with session.case("a second node of ours verifies them"):
            expect_same_head(merchant, miner, NIMBLE_MINER)

        with session.case("a payment is promised on Ethash, commits, and is in Geth's chain"):
            promise(miner, merchant, theirs)


def offer_unsealed_block(session: Session, theirs: Rpc) -> None:
    file = session.folder("forger") / "block.rlp"
    with london.start_nimble(session, "forger", {"HIVE_SKIP_POW": "1"}) as forger:
        mine(forger, 1)
        file.write_bytes(bytes.fromhex(forger.call("debug_getRawBlock", "0x1").removeprefix("0x")))
    try:
        theirs.call("admin_importChain", str(file))
    except RpcError as error:
        expect_in("Geth's reason", str(error), "invalid mix digest")
    else:
        raise Failure("Geth imported it, so its verification is off")


def promise(miner: Client, merchant: Client, theirs: Rpc) -> None:
    wait_for("a healthy merchant", lambda: merchant.call("nimble_health")["healthy"])
    miner.call("miner_start", 1)
    payment = pay(miner, sender=0)
    expect("status", merchant.call("nimble_waitForPromise", payment, int(PATIENCE * 500))["status"], "promised")
    wait_for(
        "the commit", lambda: merchant.call("nimble_getPromiseStatus", payment)["status"] == "committed", 5 * PATIENCE
    )
    miner.call("miner_stop")
    london.expect_same_receipt(theirs, merchant, payment)
