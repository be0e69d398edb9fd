"""Gives each request to both sides and compares the answers.

These differences are intended, and no other is tolerated:

1. Errors have Geth's words and codes, so only a revert's data is compared.
2. Block hashes, state roots, uncles, snapshot ids and the hashes of impersonated transactions are each side's own.
3. The genesis has another base fee, so block 0 is not compared.
4. A pooled transaction cannot be replaced, and no move tries to.
5. A revert also restores our pool, so both pools are emptied after one.
6. Loading a state restores no blocks, so after a reset only the accounts are compared.
7. We follow EIP-161, which deletes a touched empty account with its storage. So every call carries some wei.
8. anvil's dump also lists the zero slots and empty accounts that it has seen. So a load has to restore no such thing.

anvil keeps some settings of the next block across a revert, rollback or reset and loses others, so `Game.pin` then
sets them all again.
"""

import re
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from runner.differential.side import Refusal, Request, Side
from runner.session import Failure

TRAIL_LINES = 12

BLOCK = "number timestamp baseFeePerGas gasLimit gasUsed miner transactions logsBloom"
TRANSACTION = "hash from to nonce value gas input maxFeePerGas maxPriorityFeePerGas blockNumber transactionIndex"
RECEIPT = "status from to contractAddress gasUsed cumulativeGasUsed effectiveGasPrice blockNumber transactionIndex logs"
LOG = "address topics data blockNumber transactionHash logIndex removed"
FIELDS = {
    "eth_getBlockByNumber": BLOCK,
    "eth_getTransactionByHash": TRANSACTION,
    "eth_getTransactionReceipt": f"{RECEIPT} {LOG}",
    "eth_getLogs": LOG,
    "anvil_metadata": "chainId latestBlockNumber forkedNetwork",
    "anvil_nodeInfo": "currentBlockNumber currentBlockTimestamp environment chainId gasLimit",
}


class Mismatch(Failure):
    """The sides answered differently."""


@dataclass
class Table:
    reference: Side
    subject: Side
    trail: deque[str] = field(default_factory=lambda: deque(maxlen=TRAIL_LINES))

    @property
    def sides(self) -> tuple[Side, Side]:
        return self.reference, self.subject

    def each(self, *request: Any) -> list[Any]:
        """Each side's answer to a request that changes something, not compared."""
        self.trail.append(re.sub(r"(0x\w{64})\w+", r"\1…", " ".join(map(str, request))))
        return [side.ask([request])[0] for side in self.sides]

    def do(self, *request: Any) -> Any:
        """The common answer to a request that changes something, and must succeed."""
        want, got = self.each(*request)
        self.compare(request, want, got)
        if isinstance(want, Refusal):
            raise Failure(f"both sides refuse {request}: {want}")
        return want

    def read(self, requests: Sequence[Request], view: Callable[[Any], Any] = lambda answer: answer) -> list[Any]:
        """The common answers to questions, as far as `view` shows them."""
        wanted, given = (
            [
                view(_select(answer, FIELDS.get(request[0])))
                for request, answer in zip(requests, side.ask(requests), strict=True)
            ]
            for side in self.sides
        )
        for request, want, got in zip(requests, wanted, given, strict=True):
            self.compare(request, want, got)
        return wanted

    def compare(self, request: Request, want: Any, got: Any) -> None:
        if want == got:
            return
        if isinstance(want, dict) and isinstance(got, dict):
            keys = [key for key in want | got if want.get(key, "absent") != got.get(key, "absent")]
            want, got = ({key: answer.get(key, "absent") for key in keys} for answer in (want, got))
        raise Mismatch(f"{str(request)[:300]}\n  anvil:  {want}\n  node {self.subject.last_node}: {got}")


def _select(answer: Any, fields: str | None) -> Any:
    if fields and isinstance(answer, list):
        return [_select(item, fields) for item in answer]
    if fields and isinstance(answer, dict):
        return {key: _select(value, fields) for key, value in answer.items() if key in fields.split()}
    return answer
