"""Fills a data directory through a real node, and records answers that cover all that it stores."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eth_utils.address import to_checksum_address
from eth_utils.crypto import keccak

from runner import devnet, london
from runner.disk import network
from runner.disk.network import COMMIT_DEPTH, Transaction, payee, send, sign, status, user
from runner.disk.node import Home, Node, Question
from runner.session import expect

ROUNDS = 4
PAYERS = range(1, 5)
# With more receipts than 32, a block has an index of them.
CROWD = 34
TRANSFER, BALANCE_OF = "0xa9059cbb", "0x70a08231"
LATE_PAYEE = payee(99)

Answers = list[tuple[Question, Any]]


@dataclass
class Story:
    genesis: Path
    head: str
    # What any node with these blocks answers, and what only the one with this journal does.
    chain: Answers
    journal: Answers
    promised: list[Transaction]
    rivals: list[Transaction]


def tell(home: Home) -> Story:
    genesis = network.init(home)
    with home.serve() as node:
        token, sent = make_history(node)
        promised, rivals = ([sign(payer, ROUNDS, LATE_PAYEE, value) for payer in PAYERS] for value in (5, 6))
        queued = sign(6, 7, LATE_PAYEE, 1)
        send(node, [*promised, queued])
        expect("the last payments", {network.wait_for_promise(node, it) for it in promised}, {"promised"})
        chain = record(node, about_chain(node, token))
        journal = record(node, about_journal(sent, [*promised, queued]))
        kinds = {event["kind"] for event in node.call("nimble_getEvents")["events"]}
        expect("the kinds of events", kinds, {"promised", "conflict", "committed", "discarded"})
        return Story(genesis, node.block_hash(), chain, journal, promised, rivals)


def make_history(node: Node) -> tuple[str, list[Transaction]]:
    """Gives the token's address, and transactions that are all committed or discarded."""
    deployment = sign(0, 0, None, data=devnet.token()["bytecode"] + word(10**9))
    holder, rival = (sign(5, 0, payee(0), value) for value in (1, 2))
    send(node, [deployment, holder])
    expect("a rival's refusal", "error" in node.ask([("eth_sendRawTransaction", rival.raw)])[0], True)
    network.wait_for_promise(node, deployment)
    london.mine(node, COMMIT_DEPTH, including=deployment.hash)
    token = to_checksum_address(node.call("eth_getTransactionReceipt", deployment.hash)["contractAddress"])

    sent, nonce = [deployment, holder, rival], 1
    for turn in range(ROUNDS):
        batch = [sign(payer, turn, payee(payer + turn), 1000 + turn) for payer in PAYERS]
        for _ in range(CROWD if turn == 1 else 2):
            batch.append(sign(0, nonce, token, data=TRANSFER + word(int(payee(nonce % 8), 16)) + word(nonce)))
            nonce += 1
        send(node, batch)
        if turn == 0:
            network.wait_for_promise(node, batch[0])
        london.mine(node, 2 * COMMIT_DEPTH, including=batch[-1].hash)
        sent += batch
    while any(status(node, it.hash) not in ("committed", "discarded") for it in reversed(sent)):
        london.mine(node, COMMIT_DEPTH)
    return token, sent


def about_chain(node: Node, token: str) -> list[Question]:
    payers = [user(index).address for index in range(network.USERS)]
    accounts = [*payers, *map(payee, range(8)), london.NIMBLE_MINER, token]
    slots = ["0x" + keccak(hexstr=word(int(it, 16)) + word(0)).hex() for it in [payers[0], *map(payee, range(8))]]
    questions: list[Question] = [
        ("eth_chainId",),
        ("nimble_config",),
        ("eth_blockNumber",),
        *(("eth_getBlockByNumber", tag, False) for tag in ("latest", "finalized")),
        ("eth_getLogs", {"fromBlock": "0x0"}),
        ("eth_getLogs", {"fromBlock": "0x0", "address": token}),
        *(("eth_getLogs", {"fromBlock": "0x0", "topics": [None, None, "0x" + word(int(it, 16))]}) for it in accounts),
        ("eth_getCode", token, "latest"),
        ("eth_call", {"to": token, "data": BALANCE_OF + word(int(payee(1), 16))}, "latest"),
        *(("eth_getStorageAt", token, slot, "latest") for slot in slots),
        *((method, it, "latest") for method in ("eth_getBalance", "eth_getTransactionCount") for it in accounts),
    ]
    for number in map(hex, range(node.height() + 1)):
        block = node.call("eth_getBlockByNumber", number, False)
        questions += [
            ("eth_getBlockByNumber", number, True),
            ("eth_getBlockByHash", block["hash"], False),
            ("eth_getBlockReceipts", number),
            ("eth_getBalance", london.NIMBLE_MINER, number),
            ("eth_getProof", london.NIMBLE_MINER, [], number),
        ]
        # An empty block changes only the miner's account.
        if block["transactions"] or number == "0x0":
            questions += [("eth_getProof", it, slots if it == token else [], number) for it in accounts]
        for transaction in block["transactions"]:
            questions += [("eth_getTransactionByHash", transaction), ("eth_getTransactionReceipt", transaction)]
    return questions


def about_journal(settled: list[Transaction], pooled: list[Transaction]) -> list[Question]:
    return [
        *(("nimble_getPromiseStatus", it.hash) for it in settled + pooled),
        *((method, it.hash) for method in ("eth_getRawTransactionByHash", "nimble_getPayment") for it in pooled),
        *(("nimble_getBalance", it) for it in [LATE_PAYEE, *(user(payer).address for payer in PAYERS)]),
        ("nimble_getEvents",),
        ("nimble_getEvents", {"after": 9, "limit": 9}),
        ("txpool_content",),
    ]


def record(node: Node, questions: list[Question]) -> Answers:
    answers = [(question, it.get("result")) for question, it in zip(questions, node.ask(questions), strict=True)]
    expect("questions without an answer", [question for question, answer in answers if answer is None], [])
    return answers


def word(number: int) -> str:
    return f"{number:064x}"
