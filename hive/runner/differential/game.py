"""What the moves share: the accounts, what is known of the chain, and the comparison that follows each move."""

import random
from dataclasses import dataclass, field

from runner import devnet
from runner.differential.side import Refusal, Request
from runner.differential.table import Table

GWEI = 10**9
# Later than the clock, from which anvil dates its genesis.
START_TIME = 4_000_000_000
SLOTS = ["0x0", "0x1", hex(2**256 - 1)]
RECENT_BLOCKS = 6
WATCHED_CONTRACTS = 3

SIGNERS = [devnet.account(index).address.lower() for index in range(3)]
STRANGERS = ["0x" + digit * 40 for digit in "abcd"]
COINBASES = ["0x" + digit * 40 for digit in "ef"]


@dataclass
class Game:
    table: Table
    rng: random.Random
    automine: bool = True
    interval: int = 1
    height: int = 0
    time: int = START_TIME
    impersonated: set[str] = field(default_factory=set)
    contracts: list[str] = field(default_factory=list)
    # Every transaction so far, and the sender of each that is pooled.
    sent: list[str] = field(default_factory=list)
    pooled: dict[str, str] = field(default_factory=dict)
    # Each snapshot's id on either side.
    snapshots: list[list[str]] = field(default_factory=list)
    stale_snapshots: list[list[str]] = field(default_factory=list)
    serial: int = 0

    @property
    def keyless(self) -> list[str]:
        return STRANGERS + self.contracts[-WATCHED_CONTRACTS:]

    def idle(self, addresses: list[str]) -> str:
        """An address with no pooled transaction. Nodes may differ on one that an edit has made invalid."""
        return self.rng.choice([address for address in addresses if address not in self.pooled.values()])

    def begin(self) -> None:
        """Takes a chain at its genesis to a first block that both sides have alike."""
        self.time, self.pooled, self.snapshots, self.stale_snapshots = START_TIME, {}, [], []
        for address in sorted(self.impersonated):
            self.table.do("anvil_stopImpersonatingAccount", address)
        self.impersonated.clear()
        self.table.do("evm_setAutomine", self.automine)
        self.pin()
        self.table.do("evm_mine")

    def pin(self) -> None:
        """Sets all that the next block would take from the clock or from a default."""
        self.table.do("anvil_setBlockTimestampInterval", self.interval)
        self.table.do("evm_setNextBlockTimestamp", self.time + self.rng.randint(1, 100))
        self.table.do("anvil_setNextBlockBaseFeePerGas", hex(self.rng.randint(1, 20) * GWEI))
        self.table.do("evm_setBlockGasLimit", hex(30_000_000))
        self.table.do("anvil_setCoinbase", self.rng.choice(COINBASES))

    def transaction(self, sender: str, **fields: str) -> dict[str, str]:
        """Each pays less than the last, so that the order by fee is the order of arrival, and none is sent twice."""
        self.serial += 1
        fees = {"maxFeePerGas": hex(100 * GWEI - self.serial), "maxPriorityFeePerGas": hex(2 * GWEI - self.serial)}
        return {"from": sender, "gas": hex(400_000), **fees, **fields}

    def send(self, transaction: dict[str, str]) -> None:
        request = "eth_sendTransaction", transaction
        hashes = self.table.each(*request)
        if transaction["from"] in SIGNERS or any(isinstance(answer, Refusal) for answer in hashes):
            self.table.compare(request, *hashes)
            if isinstance(hashes[0], Refusal):
                return
        name = f"transaction {self.serial}"
        for side, tx_hash in zip(self.table.sides, hashes, strict=True):
            side.names[tx_hash] = name
            side.settle(tx_hash, mined=self.automine)
        self.sent.append(name)
        self.pooled[name] = transaction["from"]

    def compare(self) -> None:
        self.compare_chain()
        self.compare_transactions()
        self.compare_accounts()

    def compare_chain(self) -> None:
        head, *_ = self.table.read([("eth_getBlockByNumber", "latest", False), ("anvil_getAutomine",)])
        self.height, self.time = int(head["number"], 16), int(head["timestamp"], 16)
        numbers = range(max(1, self.height - RECENT_BLOCKS), self.height + 2)
        self.table.read([("eth_getBlockByNumber", hex(number), False) for number in numbers])

    def compare_transactions(self) -> None:
        names = list(dict.fromkeys([*self.pooled, *self.sent[-4:]]))
        receipts = self.table.read([("txpool_status",), *(("eth_getTransactionReceipt", name) for name in names)])[1:]
        for name, receipt in zip(names, receipts, strict=True):
            if receipt and self.pooled.pop(name, None) and receipt["contractAddress"]:
                self.contracts.append(receipt["contractAddress"])

    def compare_accounts(self) -> None:
        requests: list[Request] = []
        for address in SIGNERS + self.keyless:
            requests += [(method, address, "latest") for method in ("eth_getBalance", "eth_getCode")]
            requests += [("eth_getTransactionCount", address, tag) for tag in ("latest", "pending")]
        requests += [("eth_getStorageAt", address, slot, "latest") for address in self.keyless for slot in SLOTS]
        requests += [("eth_getBalance", address, "latest") for address in COINBASES]
        self.table.read(requests)
