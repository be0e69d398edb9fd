"""Cuts the power at seeded points of a node's recorded writes. Nothing that a client had heard may be lost."""

import shutil
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any

from runner.disk import network, seeds, trace
from runner.disk.client import Client
from runner.disk.node import DATABASES, Fault, Home, Node
from runner.disk.trace import Disk, Kind, Step
from runner.session import Failure, Session, expect

SEEDS = seeds.chosen("NIMBLE_POWER_LOSS_SEEDS", range(1, 41))
SYNCS = Kind.SYNC, Kind.SYNC_RANGE
SPARE_USER = network.USERS - 1
CONTROL_SEEDS = range(1, 21)


@dataclass
class Run:
    before: dict[str, bytes]
    steps: list[Step]
    client: Client

    def draw(self, random: Random) -> int:
        """How many steps were taken. Most cuts come where most is at stake: just after news, or just before a sync."""
        way = random.random()
        if way < 0.35:
            heard = random.choice(sorted({when for when, _ in [*self.client.promises, *self.client.events]}))
            return sum(step.end <= heard for step in self.steps)
        syncs = [index for index, step in enumerate(self.steps) if step.kind in SYNCS]
        if way < 0.5:
            # A first start makes the journal, in a few steps that a draw from all would seldom meet.
            return random.choice(syncs[:12])
        return random.choice(syncs) if way < 0.85 else random.randint(1, len(self.steps))


def run(session: Session) -> None:
    home = Home(session.nimble, session.folder("original").resolve())
    network.init(home)
    before, client = trace.contents(home.data), Client(home.folder / "trace")
    client.live(home, trace.recorder(home.data, client.trace))
    recorded = Run(before, list(trace.read(client.trace)), client)

    with session.case(f"the {len(recorded.steps)} recorded steps make the directory that the node left"):
        Disk(before, recorded.steps).rebuild(whole := session.folder("whole"), None)
        got, want = trace.contents(whole), trace.contents(home.data)
        expect("files that differ", [name for name in got | want if got.get(name) != want.get(name)], [])

    with session.case("the checks fail on a disk that ignores syncs"):
        print(f"     without syncs, {ignore_syncs(session, recorded)}", flush=True)

    tally = seeds.Tally(session)
    for seed in SEEDS:
        random = Random(seed)
        count = recorded.draw(random)
        last = recorded.steps[count - 1]
        title = f"a cut after step {count}, {last.kind.name.lower()} of {last.file}"
        tally.check(seed, title, partial(check, recorded, count, random))
    tally.show()


def check(recorded: Run, count: int, random: Random, home: Home) -> list[str]:
    disk = Disk(recorded.before, recorded.steps[:count])
    disk.rebuild(home.data, random)
    # An operator may verify first. That could mend what the node would trip on, so some do not.
    if random.random() < 0.5:
        home.expect_status("verify", 0)
    restart(home, recorded.client, recorded.steps[count - 1].end)
    home.expect_status("verify", 0)
    return [f"whole, after a cut with {'some' if disk.unsynced() else 'no'} unsynced sectors"]


def ignore_syncs(session: Session, recorded: Run) -> str:
    """Tells of the first fault."""
    for seed in CONTROL_SEEDS:
        random, home = Random(seed), Home(session.nimble, session.folder("no-syncs"))
        steps = recorded.steps[: recorded.draw(random)]
        Disk(recorded.before, [step for step in steps if step.kind not in SYNCS]).rebuild(home.data, random)
        try:
            restart(home, recorded.client, steps[-1].end)
        except Fault as fault:
            return f"seed {seed} fails with {fault}"
        finally:
            shutil.rmtree(home.folder)
    raise Failure("every seed passed")


def restart(home: Home, client: Client, cut: int) -> None:
    heard = [event for when, event in client.events if when <= cut]
    promised = sorted({payment for when, payment in client.promises if when <= cut})
    with home.serve() as node:
        for payment in promised:
            if (status := network.status(node, payment)) not in ("promised", "committed"):
                raise Fault("promise lost", f"{payment} is {status}")
        for payment in [event["hash"] for event in heard if event["kind"] == "committed"]:
            if (status := network.status(node, payment)) != "committed":
                raise Fault("commit lost", f"{payment} is {status}")
        check_cursors(node, heard)
        if node.has_storage_fault() or any(word in node.output() for word in [*DATABASES, "damage", " ERROR "]):
            raise Fault("complaint", str(node.call("nimble_health")))


def check_cursors(node: Node, heard: list[dict[str, Any]]) -> None:
    # A conflict is the quickest way to a new event.
    holder, rival = (network.sign(SPARE_USER, 0, network.payee(0), value) for value in (1, 2))
    node.ask([("eth_sendRawTransaction", it.raw) for it in (holder, rival)])
    node.until(
        "a new event", lambda: node.call("nimble_getEvents", {"from": network.user(SPARE_USER).address})["events"]
    )
    events = node.call("nimble_getEvents")["events"]
    kept = {event["cursor"]: event for event in events}
    for event in heard:
        if (now := kept.get(event["cursor"])) != event:
            raise Fault("cursor reused" if now else "event lost", f"got {now}, want {event}")
    if len({(event["kind"], event["hash"]) for event in events}) != len(events):
        raise Fault("event repeated", str([(event["cursor"], event["kind"], event["hash"][:10]) for event in events]))
