"""Geth's `devp2p rlpx eth-test`, on the chain that its module ships. That chain's seals are real, and verified."""

import json
import re
import shutil

from runner import client, geth, process
from runner.session import PATIENCE, Session, expect

TESTS = 16


def run(session: Session) -> None:
    devp2p = geth.tool("devp2p")
    data = geth.module_folder() / "cmd/devp2p/internal/ethtest/testdata"
    root = session.folder("node")
    # The node starts with the first half; the tests feed it blocks from the second.
    shutil.copyfile(data / "halfchain.rlp", root / "chain.rlp")
    with client.start(session, root, json.loads((data / "genesis.json").read_bytes()), {}) as node:
        command: process.Command = [devp2p, "rlpx", "eth-test", "--tap", node.enode()]
        done = process.run([*command, data / "chain.rlp", data / "genesis.json"], seconds=5 * PATIENCE, check=False)
        (root / "devp2p.log").write_text(done.stdout + done.stderr)
        results = re.findall(r"^(ok|not ok) \d+ (\w+)\n((?:#.*\n)*)", done.stdout, re.MULTILINE)
        for verdict, name, comments in results:
            session.record(name, None if verdict == "ok" else comments)
        expect(f"tests reported ({done.stderr.strip()})", len(results), TESTS)
