"""Foundry's cast and forge, with default settings but for the compiler's path and staying offline."""

import json
import re
import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eth_account import Account

from runner import dev, devnet, keystores, process
from runner.rpc import Rpc
from runner.session import TESTDATA, Failure, Session, expect, expect_in

SUPPLY = 1000
ETHER = 10**18
RUN = "run(address,address,uint256)"


@dataclass
class Tool:
    binary: Path
    project: Path
    env: dict[str, str]
    node: Rpc

    def __call__(self, *args: str | int) -> str:
        return process.run([self.binary, *args], env=self.env, cwd=self.project).stdout.strip()

    def json(self, *args: str | int) -> Any:
        return json.loads(self(args[0], "--json", *args[1:]))

    def failure(self, *args: str | int) -> str:
        """The output of a command that must fail."""
        done = process.run([self.binary, *args], env=self.env, cwd=self.project, check=False)
        if done.returncode == 0:
            raise Failure(f"{args[0]} succeeded: {done.stdout}")
        return done.stdout + done.stderr


@contextmanager
def offline(session: Session) -> Iterator[dict[str, str]]:
    """The environment in which Foundry finds the compiler and reaches no other host."""
    with socket.socket() as dead_end:
        # Foundry looks selectors up on the web. A proxy that never listens keeps that on loopback.
        dead_end.bind(("127.0.0.1", 0))
        yield {
            "HOME": str(session.folder("home")),
            "HTTPS_PROXY": f"http://127.0.0.1:{dead_end.getsockname()[1]}",
            "FOUNDRY_OFFLINE": "true",
            "FOUNDRY_SOLC": str(devnet.SOLC),
        }


@contextmanager
def start(session: Session, name: str) -> Iterator[Tool]:
    with devnet.start(session) as nodes, offline(session) as env:
        yield Tool(devnet.foundry(name), session.folder("project"), {**env, "ETH_RPC_URL": nodes[0].url}, nodes[0])


def create_project(session: Session, *sources: str) -> None:
    (session.folder("project") / "foundry.toml").touch()
    for source in sources:
        shutil.copyfile(TESTDATA / source, session.folder("project/src") / source)


def run_cast(session: Session) -> None:
    bytecode = devnet.token()["bytecode"]
    owner, payee = devnet.account(0), Account.create().address
    send = ("send", "--private-key", owner.key.hex())
    with start(session, "cast") as cast:
        with session.case("pays"):
            expect("status", cast.json(*send, payee, "--value", "1ether")["status"], "0x1")
            expect("balance", cast("balance", payee), str(ETHER))

        with session.case("deploys an ERC-20"):
            token = cast.json(*send, "--create", bytecode, "constructor(uint256)", SUPPLY)["contractAddress"]
            expect("tokens", cast("call", token, "balanceOf(address)(uint256)", owner.address), str(SUPPLY))

        with session.case("reads its events"):
            cast(*send, token, "transfer(address,uint256)", payee, 7)
            event = "Transfer(address indexed, address indexed, uint256)"
            logs = cast.json("logs", "--from-block", 0, "--address", token, event)
            transfers = [(int(log["topics"][2], 16), int(log["data"], 16)) for log in logs]
            expect("transfers", transfers, [(int(owner.address, 16), SUPPLY), (int(payee, 16), 7)])

        with session.case("decodes a revert"):
            refusal = cast.failure("call", token, "transferFrom(address,address,uint256)", payee, owner.address, 1)
            expect_in("reason", refusal, "allowance too low")
            refusal = cast.failure("call", "--from", payee, token, "transfer(address,uint256)", owner.address, 8)
            data = max(re.findall("0x[0-9a-f]+", refusal), key=len)
            decoded = cast("decode-error", "--sig", "InsufficientBalance(uint256,uint256)", data)
            expect("arguments", decoded.split(), ["7", "8"])

        def write(key: Path, password: Path) -> Path:
            secrets = ("--private-key", key.read_text(), "--unsafe-password", keystores.password_in(password))
            cast("wallet", "import", "owner", "--keystore-dir", str(cast.project), *secrets)
            return cast.project / "owner"

        def read(file: Path, password: Path) -> str:
            return cast("wallet", "address", "--keystore", str(file), "--password-file", str(password))

        keystores.exchange(session, write, read)


def run_forge(session: Session) -> None:
    owner, payee = devnet.account(0), Account.create().address
    with start(session, "forge") as forge:
        create_project(session, "Token.sol", "Steps.sol")
        signed = ("--rpc-url", forge.node.url, "--private-key", owner.key.hex(), "--broadcast")
        script = ("script", "src/Steps.sol:Steps", *signed, "--sig")

        with session.case("pays"):
            forge(*script, "pay(address,uint256)", payee, ETHER)
            expect("balance", int(forge.node.call("eth_getBalance", payee, "latest"), 16), ETHER)

        with session.case("deploys an ERC-20"):
            token = forge.json("create", "src/Token.sol:Token", *signed, "--constructor-args", SUPPLY)["deployedTo"]
            expect("code is there", forge.node.call("eth_getCode", token, "latest") != "0x", True)

        with session.case("deploys with CREATE2"):
            salted = re.findall("contract Token (0x[0-9a-fA-F]{40})", forge(*script, "deploySalted(uint256)", SUPPLY))
            code = forge.node.call("eth_getCode", token, "latest")
            expect("code", [forge.node.call("eth_getCode", address, "latest") for address in salted], [code])

        with session.case("reads its events"):
            forge(*script, "transfer(address,address,uint256)", token, payee, 7)
            expect_in("amounts", forge(*script, "transferred(address)", token), f"[{SUPPLY}, 7]")

        with session.case("decodes a revert"):
            # The first comes from the node's gas estimate, the second from forge's own run on the node's state.
            refusal = forge.failure("create", "src/Token.sol:Token", *signed, "--constructor-args", 0)
            expect_in("reason", refusal, "no supply")
            refusal = forge.failure(*script, "transfer(address,address,uint256)", token, payee, SUPPLY)
            expect_in("error", refusal, f"InsufficientBalance({SUPPLY - 7}, {SUPPLY})")


def run_forge_dev(whole: Session) -> None:
    owner, payee = devnet.account(0), Account.create().address
    for session, size in dev.sessions(whole):
        with dev.start(session, size) as network, offline(session) as env:
            forge = Tool(devnet.foundry("forge"), session.folder("project"), env, network.nodes[0])
            create_project(session, "Token.sol", "Steps.sol", "Launch.sol")
            script = ("script", "src/Launch.sol:Launch", "--rpc-url", forge.node.url, "--broadcast", "--sig", RUN)

            with session.case("a script deploys with CREATE2"):
                output = forge(*script, owner.address, payee, SUPPLY, "--private-key", owner.key.hex())
                (token,) = re.findall("contract Token (0x[0-9a-fA-F]{40})", output)
                balance_of = {"to": token, "data": "0x70a08231" + payee[2:].rjust(64, "0")}
                expect("tokens", int(network.nodes[-1].call("eth_call", balance_of, "latest"), 16), 7)
                expect("nonce", network.nodes[-1].call("eth_getTransactionCount", owner.address, "latest"), "0x3")

            with session.case("console.log prints in the devnet's terminal"):
                network.wait_for_output(f"Launched {SUPPLY} tokens")

            with session.case("after a reset, the script runs as an impersonated sender"):
                sender, other = Account.create().address, network.nodes[-1]
                other.call("anvil_reset")
                other.call("anvil_setBalance", sender, hex(ETHER))
                other.call("anvil_impersonateAccount", sender)
                forge(*script, sender, payee, SUPPLY, "--unlocked", "--sender", sender)
                expect("nonce", other.call("eth_getTransactionCount", sender, "latest"), "0x3")
                expect("tokens at the same address", int(other.call("eth_call", balance_of, "latest"), 16), 7)
