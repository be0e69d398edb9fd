"""The transactions that both nodes mine. The code is plain hex, so that no compiler is needed."""

from dataclasses import dataclass

from runner.rpc import Rpc
from runner.session import expect

CALL, CALLCODE, DELEGATECALL, STATICCALL = "f1", "f2", "f4", "fa"
REVERT = "63deadbeef5f526004601cfd"
RETURN_42 = "602a5f5260205ff3"


def _address(byte: int) -> str:
    return "0x" + f"{byte:02x}" * 20


PAYEE, HEIR, MINER, STRANGER = map(_address, range(0xB0, 0xB4))
ANSWER, REVERTER, INVALID, SPINNER, RELAY, NESTED, UNDOER, FACTORY, MORTAL, HASHER = map(_address, range(0xC0, 0xCA))
SHA256, IDENTITY, PAIRING = (f"0x{number:040x}" for number in (2, 4, 8))


def call(to: str, value: int = 0, kind: str = CALL) -> str:
    """Calls with five bytes of input and 100,000 gas, and goes on whatever happens."""
    wei = f"60{value:02x}" if kind in (CALL, CALLCODE) else ""
    return f"5f5f60055f{wei}73{to[2:]}620186a0{kind}50"


def selfdestruct(heir: str) -> str:
    return f"73{heir[2:]}ff"


def deploying(code: str) -> str:
    """Code that makes a contract with `code`."""
    return f"60{len(code) // 2:02x}8060095f395ff3{code}"


def create(init: str, value: int = 0, salt: int | None = None) -> str:
    """Runs CREATE, or with a salt CREATE2, on up to 32 bytes of code."""
    size = len(init) // 2
    store = f"{0x5F + size:02x}{init}5f52"
    arguments = f"60{size:02x}60{32 - size:02x}60{value:02x}"
    return f"{store}{arguments}f050" if salt is None else f"{store}60{salt:02x}{arguments}f550"


CONTRACTS = {
    ANSWER: "60015f555f5fa0" + RETURN_42,
    REVERTER: REVERT,
    INVALID: "fe",
    SPINNER: "5b5f56",
    RELAY: call(PAYEE, 1) + RETURN_42,
    NESTED: call(RELAY, 3)
    + call(REVERTER, 2)
    + call(INVALID)
    + call(RELAY, kind=DELEGATECALL)
    + call(ANSWER, kind=STATICCALL)
    + call(ANSWER, 1, CALLCODE),
    UNDOER: call(RELAY, 3) + create(deploying("00")) + REVERT,
    FACTORY: create(deploying("00"), 1) + create(deploying(RETURN_42), 2, salt=7) + create(REVERT),
    MORTAL: call(RELAY, 2) + selfdestruct(HEIR),
    HASHER: call(SHA256, kind=STATICCALL) + call(IDENTITY, 1) + call(PAIRING),
}

# Each block's transactions: a name, the recipient and the input.
BLOCKS: list[list[tuple[str, str | None, str]]] = [
    [("a transfer", PAYEE, "")],
    [],
    [("a call with a log", ANSWER, "0102030405060708"), ("nested calls", NESTED, ""), ("a second transfer", PAYEE, "")],
    [("a revert", REVERTER, ""), ("an invalid opcode", INVALID, ""), ("out of gas", SPINNER, "")],
    [("calls that are undone", UNDOER, "")],
    [],
    [("a creation", None, deploying(RETURN_42)), ("a creation that reverts", None, REVERT)],
    [("CREATE and CREATE2", FACTORY, ""), ("a CREATE2 that collides", FACTORY, "")],
    [("a self-destruct", MORTAL, ""), ("a self-destruct in a creation", None, create(selfdestruct(HEIR), 4))],
    [("precompiles", HASHER, ""), ("a transaction to a precompile", SHA256, "01")],
    [],
]


@dataclass
class Story:
    senders: list[str]
    hashes: dict[str, str]


def play(node: Rpc) -> Story:
    """Mines BLOCKS, with all that differs between the nodes' defaults set by cheats."""
    story = Story([sender.lower() for sender in node.call("eth_accounts")[:2]], {})
    node.call("evm_setAutomine", False)
    node.call("anvil_setCoinbase", MINER)
    node.call("evm_setBlockGasLimit", hex(30_000_000))
    for address, code in CONTRACTS.items():
        node.call("anvil_setCode", address, "0x" + code)
    for index, block in enumerate(BLOCKS):
        node.call("evm_setNextBlockTimestamp", 4_000_000_000 + index)
        node.call("anvil_setNextBlockBaseFeePerGas", hex(1000))
        for name, to, data in block:
            fees = {"gas": hex(900_000), "maxFeePerGas": hex(10**10), "maxPriorityFeePerGas": hex(10**9)}
            request = {"from": story.senders[index % 2], "to": to, "value": "0x64", "input": "0x" + data, **fees}
            story.hashes[name] = node.call("eth_sendTransaction", request)
        node.call("evm_mine")
        mined = node.call("eth_getBlockByNumber", hex(index + 1), False)["transactions"]
        expect(f"block {index + 1}", mined, [story.hashes[name] for name, _, _ in block])
    return story
