"""anvil and a devnet mine the same transactions, and must give the same `trace_` and `ots_` answers.

These differences are intended, and no other is tolerated:

1. Block hashes, state roots, sizes, uncles and what only a seal decides are each side's own.
2. `ots_traceTransaction` also lists creations and self-destructs, as Otterscan's specification says.
3. `ots_getInternalOperations` leaves out the transaction itself and what was undone, and lists both the transfer into a
   frame and its self-destruct. So it is compared with what anvil's own traces say.
4. `ots_getBlockDetails` has a null `logsBloom`, and the receipts of `ots_getBlockTransactions` have no logs or bloom.
5. `ots_getBlockTransactions` counts pages from the block's end, and `transactionCount` is the block's, not the page's.
6. A search lists each block's transactions newest first in both directions, and a full page that nothing follows is
   marked as the end.
7. `ots_getContractCreator` is null for an address that has no code now.
8. What is unknown is null in `trace_transaction`, `trace_block` and the block methods, and not empty or an error.
9. A creation that reverts has an `output`, where anvil gives it `code` and an `address`, which its searches then find.
10. Two errors have words, where anvil gives revm's names for them.
11. As in Geth, only a blob transaction's receipt has a `blobGasPrice`.
12. Without a `mode`, a trace must match both lists of `trace_filter`, as in Parity. In anvil either will do.
13. A search finds the transactions whose self-destructs pay the address.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from runner import dev
from runner.explorer import story
from runner.rpc import Rpc
from runner.session import Failure, Session, expect

OWN_FIELDS = {"blockHash", "parentHash", "stateRoot", "size", "uncles", "sha3Uncles", "mixHash", "totalDifficulty"}
OWN_HEADER_FIELDS = {"hash", "nonce", "difficulty", "extraData"}
ERRORS = {
    "StateChangeDuringStaticCall": "Mutable Call In Static Context",
    "CreateCollision": "Contract address collision",
}
HEIGHTS = range(1, len(story.BLOCKS) + 1)
UNKNOWN = "0x" + "ee" * 32


def shared(value: Any) -> Any:
    """An answer without the fields of difference 1."""
    if isinstance(value, list):
        return [shared(item) for item in value]
    if isinstance(value, dict):
        own = OWN_FIELDS | OWN_HEADER_FIELDS if "parentHash" in value else OWN_FIELDS
        return {name: shared(item) for name, item in value.items() if name not in own}
    return value


def in_our_form(value: Any) -> Any:
    """An answer of anvil's, with differences 9 to 11 applied."""
    if isinstance(value, list):
        return [in_our_form(item) for item in value]
    if not isinstance(value, dict):
        return value
    fields = {name: in_our_form(item) for name, item in value.items() if name != "blobGasPrice"}
    if "error" in fields:
        fields["error"] = ERRORS.get(fields["error"], fields["error"])
        if "code" in result(fields):
            fields["result"] = {"gasUsed": fields["result"]["gasUsed"], "output": fields["result"]["code"]}
    return fields


def differences(path: str, got: Any, want: Any) -> Iterator[str]:
    if isinstance(got, dict) and isinstance(want, dict):
        for name in sorted(got.keys() | want.keys()):
            yield from differences(f"{path}.{name}", got.get(name, "(missing)"), want.get(name, "(missing)"))
    elif isinstance(got, list) and isinstance(want, list) and len(got) == len(want):
        for index, pair in enumerate(zip(got, want, strict=True)):
            yield from differences(f"{path}[{index}]", *pair)
    elif got != want:
        yield f"{path}: got {got!r}, want {want!r}"


@dataclass
class Pair:
    ours: Rpc
    anvil: Rpc

    def expect(self, want: Any, method: str, *params: object) -> None:
        if found := list(differences("", shared(self.ours.call(method, *params)), shared(in_our_form(want)))):
            raise Failure("\n".join([f"{method}{list(params)}", *found]))

    def same(self, method: str, *params: object) -> Any:
        want = self.anvil.call(method, *params)
        self.expect(want, method, *params)
        return want


def run(session: Session) -> None:
    with dev.anvil(session, "anvil") as anvil, dev.start(session, 1) as devnet:
        pair = Pair(devnet.nodes[0], anvil.nodes[0])
        told = story.play(pair.anvil)
        expect("the transactions", story.play(pair.ours), told)
        with session.case("what Otterscan asks at its start"):
            start(pair)
        for name, transaction in told.hashes.items():
            with session.case(name):
                inside(pair, transaction)
        with session.case("blocks"):
            for number in HEIGHTS:
                block(pair, number)
        with session.case("trace_filter"):
            filters(pair, told.senders[0])
        traces = in_our_form(pair.anvil.call("trace_filter", {}))
        created = [result(trace)["address"] for trace in traces if "address" in result(trace)]
        addresses = [*told.senders, *story.CONTRACTS, *created, story.PAYEE, story.STRANGER, story.SHA256]
        with session.case("the transactions of each address"):
            for address in addresses:
                history(pair, address)
            inherited = [tx["hash"] for tx in pair.ours.call("ots_searchTransactionsAfter", story.HEIR, 0, 9)["txs"]]
            expect(
                "the heir's", inherited, [told.hashes["a self-destruct in a creation"], told.hashes["a self-destruct"]]
            )
        with session.case("nonces, code and creators"):
            for address in addresses:
                origins(pair, address)
        with session.case("what is unknown"):
            unknown(pair)
        with session.case("a transaction is found after a cheat lowers its sender's nonce"):
            for node in (pair.ours, pair.anvil):
                node.call("anvil_setNonce", told.senders[0], "0x0")
                node.call("evm_mine")
            expect("found", bool(pair.same("ots_getTransactionBySenderAndNonce", told.senders[0], 2)), True)


def result(trace: dict[str, Any]) -> dict[str, Any]:
    return trace.get("result") or {}


def start(pair: Pair) -> None:
    pair.same("ots_getApiLevel")
    for number in ("latest", 3):
        header = pair.anvil.call("erigon_getHeaderByNumber", number)
        del header["transactions"], header["withdrawals"]
        pair.expect(header, "erigon_getHeaderByNumber", number)


def inside(pair: Pair, transaction: str) -> None:
    traces = pair.same("trace_transaction", transaction)
    pair.same("ots_getTransactionError", transaction)

    entries = pair.ours.call("ots_traceTransaction", transaction)
    calls = [entry for entry in entries if "CALL" in entry["type"]]
    expect("the calls", calls, pair.anvil.call("ots_traceTransaction", transaction))
    expect("the depths", [entry["depth"] for entry in entries], [len(trace["traceAddress"]) for trace in traces])
    pair.expect(list(operations(traces)), "ots_getInternalOperations", transaction)


def operations(traces: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    failed = [trace["traceAddress"] for trace in traces if trace.get("error")]
    for trace in traces[1:]:
        action = trace["action"]
        if any(trace["traceAddress"][: len(place)] == place for place in failed):
            continue
        if trace["type"] == "suicide":
            yield {"type": 1, "from": action["address"], "to": action["refundAddress"], "value": action["balance"]}
        elif trace["type"] == "create":
            kind = {"create": 2, "create2": 3}[action["creationMethod"]]
            yield {"type": kind, "from": action["from"], "to": result(trace)["address"], "value": action["value"]}
        elif action["callType"] == "call" and action["value"] != "0x0":
            yield {"type": 0, "from": action["from"], "to": action["to"], "value": action["value"]}


def block(pair: Pair, number: int) -> None:
    pair.same("trace_block", hex(number))
    details = pair.anvil.call("ots_getBlockDetails", number)
    details["block"]["logsBloom"] = None
    pair.expect(details, "ots_getBlockDetails", number)
    pair.expect(details, "ots_getBlockDetailsByHash", pair.ours.block_hash(hex(number)))

    count = details["block"]["transactionCount"]
    for ours, theirs, size in [(0, 0, 25), *((page, count - 1 - page, 1) for page in range(count))]:
        page = pair.anvil.call("ots_getBlockTransactions", number, theirs, size)
        page["fullblock"]["transactionCount"] = count
        for receipt in page["receipts"]:
            receipt.update(logs=None, logsBloom=None)
        pair.expect(page, "ots_getBlockTransactions", number, ours, size)


def filters(pair: Pair, sender: str) -> None:
    both = {"fromAddress": [story.RELAY, story.MORTAL], "toAddress": [story.PAYEE, story.HEIR]}
    choices: list[dict[str, Any]] = [
        {},
        {"fromBlock": "0x3", "toBlock": "0x5"},
        {"fromAddress": [sender]},
        {"toAddress": [story.HEIR]},
        {**both, "mode": "intersection"},
        {**both, "mode": "union"},
        {"after": 3, "count": 9},
    ]
    for choice in choices:
        expect(f"any trace for {choice}", bool(pair.same("trace_filter", choice)), True)
    pair.expect(pair.anvil.call("trace_filter", {**both, "mode": "intersection"}), "trace_filter", both)


def history(pair: Pair, address: str) -> None:
    whole = pair.same("ots_searchTransactionsBefore", address, 0, 100)
    heights = [int(tx["blockNumber"], 16) for tx in whole["txs"]]
    for direction in ("Before", "After"):
        for number, size in [(0, 100), (0, 1), (4, 2), (8, 1)]:
            method = f"ots_searchTransactions{direction}"
            page = pair.anvil.call(method, address, number, size)
            for part in ("txs", "receipts"):
                page[part] = [item for item in whole[part] if item in page[part]]
            if page["txs"] and direction == "Before":
                page["lastPage"] = int(page["txs"][-1]["blockNumber"], 16) == min(heights)
            elif page["txs"]:
                page["firstPage"] = int(page["txs"][0]["blockNumber"], 16) == max(heights)
            pair.expect(page, method, address, number, size)


def origins(pair: Pair, address: str) -> None:
    for nonce in range(int(pair.anvil.call("eth_getTransactionCount", address, "latest"), 16) + 1):
        pair.same("ots_getTransactionBySenderAndNonce", address, nonce)
    pair.same("ots_hasCode", address, 7)
    has_code = pair.same("ots_hasCode", address, "latest")
    creator = pair.anvil.call("ots_getContractCreator", address) if has_code else None
    pair.expect(creator, "ots_getContractCreator", address)


def unknown(pair: Pair) -> None:
    pair.same("ots_traceTransaction", UNKNOWN)
    pair.same("ots_getTransactionError", UNKNOWN)
    pair.same("erigon_getHeaderByNumber", 999)
    pair.expect(None, "trace_transaction", UNKNOWN)
    pair.expect(None, "trace_block", hex(999))
    pair.expect(None, "ots_getBlockDetails", 999)
    pair.expect(None, "ots_getBlockDetailsByHash", UNKNOWN)
    pair.expect(None, "ots_getBlockTransactions", 999, 0, 25)
