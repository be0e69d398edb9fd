"""Takes a promised payment with web3.py alone. The arguments are the customer's node and the shop's."""

import sys

from web3 import Web3
from web3.types import RPCEndpoint

customer_url, shop_url = sys.argv[1:] or ["http://127.0.0.1:8545", "http://127.0.0.1:8548"]
customer = Web3(Web3.HTTPProvider(customer_url))
# The node holds the request while it waits, so the HTTP timeout must be the longer one.
shop = Web3(Web3.HTTPProvider(shop_url, request_kwargs={"timeout": 90}))

payee, price = shop.eth.account.create().address, Web3.to_wei(1, "ether")
sent = customer.eth.send_transaction({"from": customer.eth.accounts[-1], "to": payee, "value": price})

payment = shop.manager.request_blocking(RPCEndpoint("nimble_waitForPayment"), [sent.to_0x_hex(), 60_000])

# A timeout is not an error, and the node does not know the order: check the state, token, payee and amount.
if payment is None or payment["state"] not in ("promised", "delivered"):
    sys.exit(f"Not sure to arrive: {payment}")
if payment["token"] is not None or payment["to"] != payee.lower() or int(payment["amount"], 16) < price:
    sys.exit(f"Not the payment that was asked for: {payment}")

balance = shop.manager.request_blocking(RPCEndpoint("nimble_getBalance"), [payee])
assert int(balance["promised"], 16) == price
print(f"The shop can count on 1 ether: the payment is {payment['state']}")
