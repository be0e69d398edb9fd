"""JSON-RPC over HTTP on loopback."""

import json
from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPConnection
from typing import Any

from runner.session import PATIENCE, Failure


class RpcError(Failure):
    """The node answered with an error."""


@dataclass
class Rpc:
    port: int

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def post(self, body: str) -> Any:
        with closing(HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)) as connection:
            connection.request("POST", "/", body.encode(), {"Content-Type": "application/json"})
            return json.load(connection.getresponse())

    def call(self, method: str, *params: object) -> Any:
        response = self.post(json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}))
        if "error" in response:
            raise RpcError(f"{method}: {response['error']}")
        return response["result"]

    def block_hash(self, tag: str = "latest") -> str:
        return str(self.call("eth_getBlockByNumber", tag, False)["hash"])

    def height(self) -> int:
        return int(self.call("eth_blockNumber"), 16)
