"""One flipped bit or short file for each seed. The node must answer as before, or say which file is damaged."""

import json
from functools import partial
from typing import Any

from runner.disk import seeds, story
from runner.disk.harm import Harm, Original
from runner.disk.node import DATABASES, JOURNAL, Fault, Home, Node, Stopped
from runner.disk.story import Answers, Story
from runner.session import Session, expect

SEEDS = seeds.chosen("NIMBLE_DAMAGE_SEEDS", range(1, 31))
# A repair takes two more nodes, so only the seeds that this divides do it.
REPAIR_EVERY = 3
PEER_KEY = "33" * 32
SAME, REFUSED, ERRORS, STOPPED = "the same answers", "refused to start", "errors, and unhealthy", "stopped"


def run(session: Session) -> None:
    first = Home(session.nimble, session.folder("original"))
    told = story.tell(first)
    original = Original(first.data)

    with session.case(f"an undamaged copy gives the same {len(told.chain + told.journal)} answers, and passes verify"):
        home = Home(session.nimble, session.folder("undamaged"))
        original.copy(home.data)
        with home.serve() as node:
            expect("errors", ask_again(node, told.chain + told.journal) + offer_rivals(node, told), [])
            mine_promises(node, told)
            expect("a storage fault", node.has_storage_fault(), False)
        expect("files that its log names", [file for file in DATABASES if file in node.output()], [])
        home.expect_status("verify", 0)

    tally = seeds.Tally(session)
    for seed in SEEDS:
        harm = original.draw(seed)
        tally.check(seed, str(harm), partial(check, original, told, harm, seed % REPAIR_EVERY == 0))
    tally.show()


def check(original: Original, told: Story, harm: Harm, repairs: bool, home: Home) -> list[str]:
    original.copy(home.data)
    harm.apply(home.data)
    outcome = observe(home, told, harm.file)
    if outcome == SAME:
        # Damage to what nothing reads may be reported or not.
        return [f"{SAME}, and verify {'objects' if home.expect_status('verify', 0, 1) else 'passes'}"]
    home.expect_status("verify", 1)
    if not repairs:
        return [outcome]
    # The node may have mined before it met the damage, and would then be ahead of its peer.
    home.data.rename(home.folder / "used")
    original.copy(home.data)
    harm.apply(home.data)
    repair(home, original, told, harm.file)
    return [outcome, "of all these, repaired and synced"]


def observe(home: Home, told: Story, file: str) -> str:
    """Uses the node as its clients would, and tells which of the allowed things it did."""
    with home.spawn() as node:
        outcome = REFUSED
        try:
            node.listen()
            outcome = STOPPED
            outcome = use(node, told, file)
        except Stopped:
            pass
        status = node.stop()
    if status not in {SAME: [0], ERRORS: [0, 1]}.get(outcome, [1]):
        raise Fault("wrong exit status", f"{outcome}, and ended with {status}")
    if status and file not in node.output():
        raise Fault("the file is not named", outcome)
    return outcome


def use(node: Node, told: Story, file: str) -> str:
    errors = ask_again(node, told.chain + told.journal) + offer_rivals(node, told)
    if not errors:
        errors = mine_promises(node, told)
    for error in errors:
        if file not in error:
            raise Fault("the file is not named", error)
    if errors:
        node.until(f"the node to be unhealthy after {errors[0]}", node.has_storage_fault)
    return ERRORS if node.has_storage_fault() else SAME


def ask_again(node: Node, answers: Answers) -> list[str]:
    """Fails on any other answer, and gives the errors."""
    errors = []
    for (question, answer), response in zip(answers, node.ask([it for it, _ in answers]), strict=True):
        if "error" in response:
            errors.append(f"{question}: {response['error']['message']}")
        elif response["result"] != answer:
            raise Fault("wrong answer", f"{json.dumps(question)[:200]}{difference(response['result'], answer)}")
    return errors


def difference(got: Any, want: Any) -> str:
    if isinstance(got, list) and isinstance(want, list):
        if len(got) != len(want):
            return f": got {len(got)} items, want {len(want)}"
        got, want = dict(enumerate(got)), dict(enumerate(want))
    if isinstance(got, dict) and isinstance(want, dict) and got.keys() == want.keys():
        key = next(key for key in want if got[key] != want[key])
        return f".{key}{difference(got[key], want[key])}"
    return f": got {json.dumps(got)[:200]}, want {json.dumps(want)[:200]}"


def offer_rivals(node: Node, told: Story) -> list[str]:
    """Fails if one is taken, and gives the refusals that do not name the promised payment."""
    responses, errors = node.ask([("eth_sendRawTransaction", it.raw) for it in told.rivals]), []
    for promised, response in zip(told.promised, responses, strict=True):
        if "error" not in response:
            raise Fault("rival taken", f"that of {promised.hash}")
        if promised.hash not in response["error"]["message"]:
            errors.append(f"a rival: {response['error']['message']}")
    return errors


def mine_promises(node: Node, told: Story) -> list[str]:
    """Mines until the promises commit or the node meets the damage, as only a write reads the list of free pages."""
    errors: list[str] = []

    def done() -> bool:
        responses = node.ask([("nimble_getPromiseStatus", it.hash) for it in told.promised])
        errors.extend(f"a status: {it['error']['message']}" for it in responses if "error" in it)
        statuses = {(it["result"] or {}).get("status") for it in responses if "result" in it}
        if not statuses <= {"promised", "committed"}:
            raise Fault("promise lost", f"the payments are {statuses}")
        return bool(errors) or statuses == {"committed"} or node.has_storage_fault()

    if error := node.ask([("miner_start", 1)])[0].get("error"):
        return [f"miner_start: {error['message']}"]
    node.until("the promised payments to commit", done)
    return errors


def repair(home: Home, original: Original, told: Story, file: str) -> None:
    expect("the status of repair", home.run("repair", "--genesis", told.genesis), 0)
    other = Home(home.nimble, home.folder / "peer")
    original.copy(other.data)
    with other.serve("--nodekeyhex", PEER_KEY) as peer:
        flags = ["--nimble.recover"] if file == JOURNAL else []
        with home.serve("--p2p.static", peer.call("admin_nodeInfo")["enode"], *flags) as node:
            node.until("the peer's head", lambda: node.block_hash() == told.head)
            # The committed block follows the head, and a lost pool comes back from the peer.
            finalized = peer.block_hash("finalized")
            node.until("the peer's committed block", lambda: node.block_hash("finalized") == finalized)
            held = [("eth_getRawTransactionByHash", it.hash) for it in told.promised]
            node.until("the promised payments", lambda: all(it.get("result") for it in node.ask(held)))
            if errors := ask_again(node, told.chain) + offer_rivals(node, told):
                raise Fault("errors after a repair", errors[0])
    home.expect_status("verify", 0)
