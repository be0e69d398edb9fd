"""One of the two networks under comparison."""

import json
import random
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from runner.rpc import Rpc
from runner.session import Failure, wait_for

Request = tuple[Any, ...]
"""A method and its parameters."""

REVERTED, INVALID_PARAMS = 3, -32602


@dataclass(frozen=True)
class Refusal:
    """An error, of which only the revert data is compared."""

    data: object
    code: int = field(compare=False)
    message: str = field(compare=False)


@dataclass
class Side:
    nodes: list[Rpc]
    is_anvil: bool
    rng: random.Random
    # Transaction hashes that each side chooses for itself, and the names by which the game knows them.
    names: dict[str, str] = field(default_factory=dict)
    last_node: int = 0

    def ask(self, requests: Sequence[Request]) -> list[Any]:
        """The answers of one random node."""
        self.last_node = self.rng.randrange(len(self.nodes))
        values = {name: value for value, name in self.names.items()}
        batch = [
            {"jsonrpc": "2.0", "id": index, "method": method, "params": _translate(params, values)}
            for index, (method, *params) in enumerate(requests)
        ]
        node = self.nodes[self.last_node]
        responses = node.post(json.dumps(batch)) if len(batch) > 1 else [node.post(json.dumps(batch[0]))]
        return [self._answer(response) for response in sorted(responses, key=lambda response: response["id"])]

    def settle(self, tx_hash: str, mined: bool) -> None:
        """Waits until every node has the transaction, in a block if `mined`."""
        method = "eth_getTransactionReceipt" if mined else "eth_getTransactionByHash"
        # anvil answers first and mines a moment later.
        if not self.is_anvil and not self.nodes[self.last_node].call(method, tx_hash):
            raise Failure(f"{method} is null at the node that has just taken {tx_hash}")
        self.everywhere(f"{method} of {tx_hash}", lambda node: node.call(method, tx_hash))
        if self.is_anvil and mined:
            # Its last step, after it has stored the receipt and the next base fee.
            self.everywhere("an empty pool", lambda node: node.call("txpool_status")["pending"] == "0x0")

    def everywhere(self, what: str, probe: Callable[[Rpc], object]) -> None:
        wait_for(f"{what} at every node", lambda: all(map(probe, self.nodes)))

    def _answer(self, response: dict[str, Any]) -> Any:
        if error := response.get("error"):
            return Refusal(error.get("data") if error["code"] == REVERTED else None, error["code"], error["message"])
        return _translate(response["result"], self.names)


def _translate(value: Any, words: dict[str, str]) -> Any:
    if isinstance(value, list):
        return [_translate(item, words) for item in value]
    if isinstance(value, dict):
        return {key: _translate(item, words) for key, item in value.items()}
    return words.get(value, value) if isinstance(value, str) else value
