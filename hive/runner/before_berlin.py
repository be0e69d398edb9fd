"""`nimble pay --token` on a chain that has neither typed transactions nor a base fee."""

import json

from runner import devnet, process
from runner.rpc import Rpc
from runner.session import Session, expect, expect_in, wait_for

FORKS = ["homestead", "eip150", "eip155", "eip158", "byzantium", "constantinople", "petersburg", "istanbul"]
CHAIN_ID = 1337


def pay_in_a_token(session: Session) -> None:
    folder, owner, payee = session.folder("before-berlin"), devnet.account(0), devnet.account(1).address
    rules = {"poisson": {"blockTimeMs": 100}, "nimble": {"maxDelayMs": 100, "commitDepth": 2}}
    config = {"chainId": CHAIN_ID, **rules, **{f"{fork}Block": 0 for fork in FORKS}}
    genesis = folder / "genesis.json"
    genesis.write_text(json.dumps({"config": config, "gasLimit": 10**7, "alloc": {owner.address: {"balance": 10**18}}}))
    process.run([session.nimble, "init", "--datadir", folder, genesis])
    (port,) = process.free_ports(1)
    command: process.Command = [
        *(session.nimble, "node", "--datadir", folder, "--port", 0, "--nodiscover", "--ipcdisable"),
        *("--http", "--http.port", port, "--mine", "--miner.etherbase", payee, "--nimble.minpeers", 0),
    ]
    with process.serve(command, folder / "nimble.log", [port]):
        node, code = Rpc(port), devnet.contract("Token", "istanbul")["bytecode"] + f"{100:064x}"
        signed = owner.sign_transaction(
            {"chainId": CHAIN_ID, "nonce": 0, "gas": 2 * 10**6, "gasPrice": 10**9, "data": code}
        )
        sent = node.call("eth_sendRawTransaction", signed.raw_transaction.to_0x_hex())
        token = wait_for("the token", lambda: node.call("eth_getTransactionReceipt", sent))["contractAddress"]
        order = ("--rpc", node.url, "--key", owner.key.hex(), "--to", payee, "--token", token, "--value", "7")
        expect_in("output", process.run([session.nimble, "pay", *order, "--commit"]).stdout, "7 TEST arrived")
        balance_of = {"to": token, "data": "0x70a08231" + payee[2:].rjust(64, "0")}
        expect("tokens", int(node.call("eth_call", balance_of, "latest"), 16), 7)
