"""The tokens in hive/tokens, compiled in several ways."""

import json
from dataclasses import dataclass
from typing import Literal

from runner import process
from runner.session import HIVE, PATIENCE, TESTDATA, expect

TOKENS = HIVE / "tokens"

# Each is a folder. A harmless token may be refused, and a required one may not.
Kind = Literal["required", "harmless", "harmful"]
KINDS: tuple[Kind, ...] = ("required", "harmless", "harmful")


@dataclass(frozen=True)
class Build:
    package: str
    optimizer: bool
    via_ir: bool
    kinds: tuple[Kind, ...] = ("required",)

    def __str__(self) -> str:
        return self.package + " optimized" * self.optimizer + " via IR" * self.via_ir


# Compiling takes most of the suite's time, so only the required tokens are built in every way.
BUILDS = [
    Build("solc", optimizer=False, via_ir=False, kinds=KINDS),
    Build("solc", optimizer=True, via_ir=False, kinds=KINDS),
    Build("solc", optimizer=False, via_ir=True),
    Build("solc", optimizer=True, via_ir=True, kinds=KINDS),
    Build("solc-older", optimizer=False, via_ir=False),
    Build("solc-older", optimizer=True, via_ir=False),
    Build("solc-older", optimizer=False, via_ir=True),
    Build("solc-older", optimizer=True, via_ir=True),
]


@dataclass(frozen=True)
class Token:
    name: str
    kind: Kind
    build: Build
    bytecode: str
    sold_for_ether: bool


def compile_tokens(build: Build) -> list[Token]:
    kinds = {f"{kind}/{path.name}": kind for kind in build.kinds for path in sorted((TOKENS / kind).glob("*.sol"))}
    sources = {name: {"content": (TOKENS / name).read_text()} for name in kinds}
    if "harmless" in build.kinds:
        kinds["Token.sol"], sources["Token.sol"] = "required", {"content": (TESTDATA / "Token.sol").read_text()}
    settings = {
        "optimizer": {"enabled": build.optimizer},
        "viaIR": build.via_ir,
        "evmVersion": "cancun",
        "outputSelection": {name: {"*": ["abi", "evm.bytecode.object"]} for name in sources},
    }
    request = json.dumps({"language": "Solidity", "sources": sources, "settings": settings})
    done = process.run(["node", "compile.mjs", build.package], cwd=TOKENS, stdin=request, seconds=10 * PATIENCE)
    output = json.loads(done.stdout)
    errors = [error["formattedMessage"] for error in output.get("errors", []) if error["severity"] == "error"]
    expect(f"the errors of {build}", errors, [])
    tokens = []
    for source, kind in kinds.items():
        for name, compiled in output["contracts"][source].items():
            # Token.sol takes its supply as an argument, which the others ignore.
            bytecode = f"0x{compiled['evm']['bytecode']['object']}{1_000_000:064x}"
            sold = any(item.get("name") == "deposit" for item in compiled["abi"])
            tokens.append(Token(name, kind, build, bytecode, sold))
    return tokens
