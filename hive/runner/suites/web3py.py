"""web3.py with its default settings. It leaves signing to the node, so this also covers `eth_sendTransaction`."""

import json
from pathlib import Path

from eth_account import Account
from web3 import HTTPProvider, Web3
from web3.exceptions import ContractCustomError, ContractLogicError
from web3.types import Wei

from runner import devnet, keystores
from runner.session import Failure, Session, expect, expect_in

SUPPLY = 1000


def run(session: Session) -> None:
    artifact = devnet.token()
    with devnet.start(session) as nodes:
        w3 = Web3(HTTPProvider(nodes[0].url))
        owner = w3.eth.default_account = w3.eth.accounts[0]
        payee = Account.create().address
        mined = w3.eth.wait_for_transaction_receipt

        with session.case("pays"):
            expect("status", mined(w3.eth.send_transaction({"to": payee, "value": Wei(10**18)}))["status"], 1)
            expect("balance", w3.eth.get_balance(payee), 10**18)

        with session.case("deploys an ERC-20"):
            receipt = mined(
                w3.eth.contract(abi=artifact["abi"], bytecode=artifact["bytecode"]).constructor(SUPPLY).transact()
            )
            token = w3.eth.contract(Web3.to_checksum_address(receipt["contractAddress"] or ""), abi=artifact["abi"])
            expect("tokens", token.functions.balanceOf(owner).call(), SUPPLY)

        with session.case("reads its events"):
            watcher = token.events.Transfer().create_filter(from_block=0)
            mined(token.functions.transfer(payee, 7).transact())
            for events in token.events.Transfer().get_logs(from_block=0), watcher.get_all_entries():
                transfers = [(event["args"]["to"], event["args"]["value"]) for event in events]
                expect("transfers", transfers, [(owner, SUPPLY), (payee, 7)])

        with session.case("decodes a revert"):
            try:
                token.functions.transferFrom(payee, owner, 1).call()
                raise Failure("the call did not revert")
            except ContractLogicError as error:
                expect_in("reason", str(error.message), "allowance too low")
            try:
                token.functions.transfer(payee, SUPPLY).transact()
                raise Failure("the gas estimate did not revert")
            except ContractCustomError as error:
                data = bytes.fromhex(str(error.data).removeprefix("0x"))
                expect("selector", data[:4], Web3.keccak(text="InsufficientBalance(uint256,uint256)")[:4])
                expect("arguments", w3.codec.decode(["uint256", "uint256"], data[4:]), (SUPPLY - 7, SUPPLY))

    keystores.exchange(session, write_keystore, read_keystore)


def write_keystore(key: Path, password: Path) -> Path:
    """The other tools all use scrypt."""
    file = key.with_name("pbkdf2.json")
    secret = Account.from_key(key.read_text()).key
    keystore = Account.encrypt(secret, keystores.password_in(password), kdf="pbkdf2", iterations=10_000)
    file.write_text(json.dumps(keystore))
    return file


def read_keystore(file: Path, password: Path) -> str:
    return str(Account.from_key(Account.decrypt(file.read_text(), keystores.password_in(password))).address)
