"""Runs each export's own files, command lines and probes until a payment is promised."""

import json
import shutil
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import compose, kubernetes, monitoring, sandbox
from .common import COMMAND_SECONDS, attempt, export, passed, require, run
from .model import Node
from .sandbox import Machine

# A long D keeps the nodes of a busy machine healthy.
FLAGS = ["--nodes=4", "--block-time=1", "--max-delay=400", "--ageing-threshold=4", "--commit-depth=100"]
PATIENCE_SECONDS = 40


def wait(machine: Machine, what: str, condition: Callable[[Machine], object]) -> None:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition(machine):
        hopeful = machine.process.poll() is None and time.monotonic() < deadline
        require(hopeful, f"{machine.node.host} did not {what}:\n{machine.log.read_text()}")
        time.sleep(0.2)


def succeeds(machine: Machine, command: list[str]) -> bool:
    return attempt(*machine.inside, *command).returncode == 0


def is_ready(machine: Machine) -> bool:
    return succeeds(machine, machine.node.ready)


def url(machine: Machine, host: str = "127.0.0.1") -> str:
    return f"http://{host}:{machine.node.flag('http.port')}"


def serves(machine: Machine) -> bool:
    return succeeds(machine, ["curl", "-fs", url(machine)])


def call(machine: Machine, method: str, *params: object) -> Any:
    request = json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
    header = "Content-Type: application/json"
    return json.loads(run(*machine.inside, "curl", "-fsS", "-H", header, "-d", request, url(machine)))


def stop(machine: Machine) -> None:
    machine.process.terminate()
    require(
        machine.process.wait(COMMAND_SECONDS) == 0, f"{machine.node.host} stopped badly:\n{machine.log.read_text()}"
    )


def start(machines: list[Machine]) -> None:
    first = machines[0]
    first.start()
    wait(first, "serve RPC", serves)
    require(all(succeeds(first, probe) for probe in first.node.alive), "a node without peers would be restarted")
    require(not is_ready(first), "a node without peers is called ready")
    for machine in machines:
        machine.learn(machines)
    for machine in machines[1:]:
        machine.start()
    for machine in machines:
        wait(machine, "become ready", is_ready)
        wait(machine, "meet every peer", lambda it: int(call(it, "net_peerCount")["result"], 16) == len(machines) - 1)


def check_exposure(machine: Machine) -> None:
    for method in ("admin_nodeInfo", "miner_stop"):
        require(call(machine, method).get("error", {}).get("code") == -32601, f"{method} is served")
    published = machine.node.published
    outside = f"http://{machine.address}:{published[2]}" if published else url(machine, machine.address)
    reached = attempt("curl", "-fs", "--noproxy", "*", outside).returncode == 0
    require(reached == bool(published), f"RPC {'answers' if reached else 'does not answer'} at {outside}")


def pay(machines: list[Machine]) -> str:
    first, patience = machines[0], PATIENCE_SECONDS
    payment = json.loads(run(*first.inside, "nimble", "pay", "--json", f"--timeout={patience}", f"--rpc={url(first)}"))
    for machine in machines:
        status = call(machine, "nimble_waitForPromise", payment["hash"], patience * 1000)["result"]
        require(status and status["promisedAt"], f"{machine.node.host} did not promise the payment: {status}")
        wait(machine, "see it mined", lambda it: call(it, "eth_getTransactionReceipt", payment["hash"])["result"])
    return str(payment["hash"])


def restart(machine: Machine, payment: str) -> None:
    promised_at = call(machine, "nimble_getPromiseStatus", payment)["result"]["promisedAt"]
    stop(machine)
    probes = [machine.node.ready, *machine.node.alive]
    require(not any(succeeds(machine, probe) for probe in probes), "a probe passes for a node that has stopped")
    machine.start()
    wait(machine, "become ready again", is_ready)
    status = call(machine, "nimble_getPromiseStatus", payment)["result"]
    require(status and status["promisedAt"] == promised_at, f"a restart lost the promise: {status}")


def check_monitoring(prometheus: Machine, folder: Path, nodes: int) -> None:
    def ask(path: str, *flags: str) -> Any:
        answer = attempt(*prometheus.inside, "curl", "-fsG", *flags, f"http://127.0.0.1:9090/api/v1/{path}")
        return json.loads(answer.stdout)["data"] if answer.returncode == 0 else {}

    def series(query: str) -> int:
        return len(ask("query", "--data-urlencode", f"query={query}").get("result", []))

    def await_data(query: str) -> None:
        wait(prometheus, f"answer {query} for every node", lambda _: series(query) == nodes)

    for query in ["nimble_promises_total == 1", *monitoring.queries(folder)]:
        await_data(query)
    (group,) = ask("rules")["groups"]
    require(all(rule["health"] == "ok" for rule in group["rules"]), f"a rule cannot be evaluated: {group}")
    require(series('ALERTS{alertstate="firing"}') == 0, f"an alert fires on a sound network: {group}")


def main(nimble: Path, work: Path) -> None:
    sandbox.prepare()
    programs = work / "programs"
    programs.mkdir()
    Path(shutil.copy(nimble, programs / "nimble")).chmod(0o755)
    if program := shutil.which("prometheus"):
        shutil.copy(program, programs)
    for engine, read, first_address in (("compose", compose.read, 10), ("kubernetes", kubernetes.read, 20)):
        nodes = read(export(nimble, engine, work / engine, *FLAGS))
        machines = [Machine(node, number, programs, work) for number, node in enumerate(nodes, first_address)]
        watcher = None
        if program:
            container = monitoring.READERS[engine](work / engine)["prometheus"]
            watcher = Machine(Node(f"{engine}-prometheus", [], container, []), first_address + 9, programs, work)
            watcher.learn(machines)
            watcher.start()
        start(machines)
        passed(f"{engine}: a lone node runs but is not ready; {len(nodes)} find each other by name and become ready")
        check_exposure(machines[0])
        payment = pay(machines)
        passed(f"{engine}: every node promised a payment and saw it mined")
        if watcher:
            check_monitoring(watcher, work / engine, len(nodes))
            stop(watcher)
            passed(f"{engine}: Prometheus reads every node, has data for every panel, and raises no alert")
        restart(machines[-1], payment)
        for machine in machines:
            stop(machine)
        passed(f"{engine}: a restarted node kept its promise, and all stopped cleanly")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
