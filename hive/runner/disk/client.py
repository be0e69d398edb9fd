"""A client that pays through a recorded node, and notes how long the trace was when it heard each thing."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from runner.disk import network
from runner.disk.network import Transaction, payee, send, sign
from runner.disk.node import Home, Node
from runner.session import expect

PAYERS = range(4)
ROUNDS_PER_START = 2
COMMIT_WAIT_MS = 100_000


@dataclass
class Client:
    trace: Path
    promises: list[tuple[int, str]] = field(default_factory=list)
    events: list[tuple[int, dict[str, Any]]] = field(default_factory=list)
    nonce: int = 0

    def live(self, home: Home, env: dict[str, str]) -> None:
        """Pays through a node's first start, a start after `kill -9`, and a clean stop."""
        with home.spawn(env=env) as node:
            node.listen()
            self._pay(node)
        with home.serve(env=env) as node:
            self._pay(node)

    def _pay(self, node: Node) -> None:
        for _ in range(ROUNDS_PER_START):
            # With no miner, each of these is surely promised before it commits.
            early = self._send(node)
            for payment in early:
                expect("a payment's status", network.wait_for_promise(node, payment), "promised")
                self.promises.append((self._now(), payment.hash))
            self._read_events(node)
            node.call("miner_start", 1)
            for payment in early + self._send(node):
                expect(
                    "its end", node.call("nimble_waitForCommit", payment.hash, COMMIT_WAIT_MS)["status"], "committed"
                )
                self._read_events(node)
            node.call("miner_stop")

    def _send(self, node: Node) -> list[Transaction]:
        payments = [sign(payer, self.nonce, payee(self.nonce), 1 + payer) for payer in PAYERS]
        send(node, payments)
        self.nonce += 1
        return payments

    def _read_events(self, node: Node) -> None:
        after = self.events[-1][1]["cursor"] if self.events else 0
        events = node.call("nimble_getEvents", {"after": after})["events"]
        now = self._now()
        self.events += [(now, event) for event in events]
        self.promises += [(now, event["hash"]) for event in events if event["kind"] == "promised"]

    def _now(self) -> int:
        return self.trace.stat().st_size
