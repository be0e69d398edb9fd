"""A node on a directory that may be damaged. Unlike a server of `process`, it may refuse to start, or stop."""

import json
import os
import signal
import socket
import subprocess
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPException
from pathlib import Path
from typing import Any, TypeVar

from runner import process
from runner.london import NIMBLE_MINER
from runner.rpc import Rpc
from runner.session import PATIENCE, Failure, wait_for

DATABASES = CHAIN, JOURNAL = "chain/mdbx.dat", "journal/mdbx.dat"
MAX_BATCH = 1000
# A wrong length must not take the machine's memory or disk: 4 GiB of the one, and files of 256 MiB.
LIMITED = ["sh", "-c", 'ulimit -c 0; ulimit -d 4194304; ulimit -f 524288; exec "$@"', "sh"]

Question = tuple[Any, ...]
T = TypeVar("T")


class Fault(Failure):
    """Something that a node must never do. Faults are counted by their kind."""

    def __init__(self, kind: str, detail: str) -> None:
        super().__init__(f"{kind}: {detail}")
        self.kind = kind


class Stopped(Failure):
    """The node ended before it answered."""


@dataclass
class Node(Rpc):
    child: subprocess.Popen[bytes]
    log: Path

    def post(self, body: str) -> Any:
        try:
            return super().post(body)
        except TimeoutError:
            raise Fault("hang", f"no answer to {body[:200]}") from None
        except (OSError, HTTPException) as error:
            try:
                self.child.wait(process.STOP_SECONDS)
            except subprocess.TimeoutExpired:
                raise Fault("hang", f"it neither answers nor ends: {error!r}") from None
            raise Stopped(f"the node ended with status {self.child.returncode}") from None

    def ask(self, questions: Sequence[Question]) -> list[dict[str, Any]]:
        """The responses to calls, each of which is a method and its arguments."""
        calls = [{"jsonrpc": "2.0", "id": 1, "method": method, "params": params} for method, *params in questions]
        batches = [calls[start : start + MAX_BATCH] for start in range(0, len(calls), MAX_BATCH)]
        return [response for batch in batches for response in self.post(json.dumps(batch))]

    def until(self, what: str, probe: Callable[[], T | None]) -> T:
        try:
            return wait_for(what, probe)
        except Failure as error:
            if type(error) is Failure:
                raise Fault("hang", str(error)) from None
            raise

    def has_storage_fault(self) -> bool:
        health = self.call("nimble_health")
        return not health["healthy"] and any("storage" in reason for reason in health["reasons"])

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def listen(self) -> None:
        """Waits until it takes calls."""

        def listens() -> bool:
            if self.child.poll() is not None:
                raise Stopped(f"the node refused to start, with status {self.child.returncode}")
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", self.port)) == 0

        self.until("the node to listen", listens)

    def kill(self) -> None:
        self.child.kill()
        self.child.wait()

    def stop(self) -> int:
        """Ends it as an operator would, if it still runs, and gives its exit status."""
        self.child.send_signal(signal.SIGINT)
        try:
            status = self.child.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            raise Fault("hang", "the node ignored SIGINT") from None
        check_end("the node", status, self.output())
        return status


def check_end(who: str, status: int, output: str) -> None:
    if "panicked" in output:
        raise Fault("panic", f"{who}, {output[output.index('panicked') :][:300]}")
    if status < 0:
        raise Fault("death by signal", f"{who} got {signal.Signals(-status).name}")


@dataclass
class Home:
    """A folder with a data directory, and the output of all that has run on it."""

    nimble: Path
    folder: Path

    @property
    def data(self) -> Path:
        return self.folder / "data"

    @contextmanager
    def spawn(self, *flags: str, env: Mapping[str, str] | None = None) -> Iterator[Node]:
        """Starts a lone node, which mines once it is told to."""
        http, p2p = process.free_ports(2)
        command: process.Command = [
            *LIMITED,
            self.nimble,
            *("node", "--datadir", str(self.data), "--ipcdisable", *flags),
            *("--nodiscover", "--netrestrict", "127.0.0.0/8", "--port", p2p, "--nimble.minpeers", 0),
            *("--http", "--http.port", http, "--http.api", "admin,debug,eth,miner,nimble,txpool"),
            *("--miner.etherbase", NIMBLE_MINER),
        ]
        with (log := self._next_log("node")).open("wb") as output:
            child = subprocess.Popen(
                [str(word) for word in command],
                env={**os.environ, **(env or {})},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        node = Node(http, child, log)
        try:
            yield node
        finally:
            node.kill()

    @contextmanager
    def serve(self, *flags: str, env: Mapping[str, str] | None = None) -> Iterator[Node]:
        """Runs a node that has no reason to stop before the block ends."""
        with self.spawn(*flags, env=env) as node:
            try:
                node.listen()
                yield node
            except Stopped as error:
                node.stop()
                raise Fault("needless stop", str(error)) from None
            if status := node.stop():
                raise Fault("needless stop", f"the node ended with status {status}")

    def run(self, name: str, *arguments: str | Path) -> int:
        """Runs a command on the directory, and gives its exit status."""
        try:
            done = process.run([*LIMITED, self.nimble, name, "--datadir", self.data, *arguments], check=False)
        except subprocess.TimeoutExpired:
            raise Fault("hang", f"{name} did not end") from None
        self._next_log(name).write_text(done.stdout + done.stderr)
        check_end(name, done.returncode, done.stdout + done.stderr)
        return done.returncode

    def expect_status(self, name: str, *allowed: int) -> int:
        if (status := self.run(name)) not in allowed:
            raise Fault(f"wrong status of {name}", f"got {status}, want {' or '.join(map(str, allowed))}")
        return status

    def last_words(self) -> str:
        logs = sorted(self.folder.glob("*.log"))[-3:]
        lines = [(log.name, line) for log in logs for line in log.read_text(errors="replace").splitlines()[-3:]]
        return "\n".join(f"{name}: {line[:400]}" for name, line in lines)

    def _next_log(self, name: str) -> Path:
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.folder / f"{len(list(self.folder.glob('*.log')))}-{name}.log"
