"""No payment in a harmful token is promised, the usual tokens are recognized, and what is promised arrives."""

import os
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from runner import before_berlin, corpus, dev, devnet
from runner.corpus import Token
from runner.rpc import Rpc
from runner.session import PATIENCE, Session, expect, wait_for

AMOUNT = 1_000
BLOCKS_TO_COMMIT = 13
DEPOSIT, TRANSFER, BALANCE_OF = "0xd0e30db0", "0xa9059cbb", "0x70a08231"

# Its code is recognized, but its deployer's tokens are not safe.
UNLOGGED = "UnloggedAllowance"


@dataclass
class Trial:
    """One build of a token, and what the node said of a payment in it."""

    token: Token
    address: str
    verdict: dict[str, Any]
    payment: str
    before_mining: dict[str, Any]


def run(session: Session) -> None:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        compiled = list(pool.map(corpus.compile_tokens, corpus.BUILDS))
    with dev.start(session, 1) as network:
        node = network.nodes[0]
        trials: dict[str, list[Trial]] = defaultdict(list)
        # One sender pays once in each token of a build, which keeps its uncommitted transactions few.
        for tokens in compiled:
            for trial in _try_out(node, tokens):
                trials[trial.token.name].append(trial)
        for name, builds in trials.items():
            with session.case(f"{builds[0].token.kind}: {name}"):
                for trial in builds:
                    _check(node, trial)
    with session.case("nimble pay sends a token on a chain before Berlin"):
        before_berlin.pay_in_a_token(session)
    harmless = [builds for name, builds in trials.items() if builds[0].token.kind != "harmful" and name != UNLOGGED]
    missed = [builds[0].token.name for builds in harmless if not all(it.verdict["promisable"] for it in builds)]
    print(f"     {len(harmless) - len(missed)} of {len(harmless)} harmless tokens are recognized; not {missed}")


def _payee() -> str:
    return str(devnet.account(1).address).lower()


def _send(node: Rpc, **fields: str) -> str:
    call = {"from": devnet.account(0).address, **fields}
    return str(node.call("eth_sendTransaction", {**call, "gas": node.call("eth_estimateGas", call)}))


def _mine(node: Rpc, **fields: str) -> dict[str, Any]:
    sent = _send(node, **fields)
    receipt: dict[str, Any] = wait_for("a receipt", lambda: node.call("eth_getTransactionReceipt", sent))
    expect("the receipt's status", receipt["status"], "0x1")
    return receipt


def _deploy(node: Rpc, token: Token) -> str:
    address = str(_mine(node, data=token.bytecode)["contractAddress"])
    if token.sold_for_ether:
        _mine(node, to=address, data=DEPOSIT, value=hex(AMOUNT))
    return address


def _try_out(node: Rpc, tokens: list[Token]) -> list[Trial]:
    node.call("evm_setAutomine", True)
    addresses = [_deploy(node, token) for token in tokens]
    node.call("anvil_mine", hex(BLOCKS_TO_COMMIT))
    node.call("evm_setAutomine", False)
    transfer = f"{TRANSFER}{int(_payee(), 16):064x}{AMOUNT:064x}"
    payments = [_send(node, to=address, data=transfer) for address in addresses]
    trials = []
    for token, address, payment in zip(tokens, addresses, payments, strict=True):
        # Until its transaction is promised, any payment is pending.
        status = node.call("nimble_waitForPromise", payment, int(PATIENCE * 500))
        expect(f"the transaction that pays in {token.name}", status["status"], "promised")
        verdict = node.call("nimble_getToken", address)
        trials.append(Trial(token, address, verdict, payment, node.call("nimble_waitForPayment", payment, 50)))
    node.call("anvil_mine", hex(BLOCKS_TO_COMMIT + 1))
    return trials


def _check(node: Rpc, trial: Trial) -> None:
    token, promisable = trial.token, trial.verdict["promisable"]
    if token.kind != "harmless":
        wanted = token.kind == "required" and token.name != UNLOGGED
        expect(f"{token.build}: promisable ({trial.verdict['reason']})", promisable, wanted)
    state = "promised" if promisable else "pending"
    expect(f"{token.build}: the payment ({trial.before_mining['reason']})", trial.before_mining["state"], state)
    if state == "promised":
        wait_for("the commit", lambda: node.call("nimble_getPayment", trial.payment)["state"] != "promised")
        final = node.call("nimble_getPayment", trial.payment)
        expect(f"{token.build}: the outcome", (final["state"], final["amount"]), ("delivered", hex(AMOUNT)))
        held = node.call("eth_call", {"to": trial.address, "data": f"{BALANCE_OF}{int(_payee(), 16):064x}"}, "latest")
        expect(f"{token.build}: the payee's balance", int(held, 16), AMOUNT)
