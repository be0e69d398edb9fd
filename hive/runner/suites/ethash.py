"""The seal and difficulty vectors. No RPC reaches these functions, so the seal crate's own tests read them."""

import os
import re

from runner import process
from runner.session import PROJECT, Failure, Session

BUILD_SECONDS = 3600


def run(session: Session) -> None:
    # With --workspace, cargo reuses the dependencies that `cargo test --workspace` built.
    command = [os.environ.get("CARGO", "cargo"), "test", "--locked", "--workspace", "--test", "ethash"]
    done = process.run(
        [*command, "--", "--ignored", "--show-output", "--color", "never"],
        env={"NIMBLE_FIXTURES": str(session.fixtures.parent)},
        cwd=PROJECT,
        seconds=BUILD_SECONDS,
        check=False,
    )
    outputs = dict(re.findall(r"^---- (\w+) stdout ----\n+(.*?)\n\n", done.stdout, re.MULTILINE | re.DOTALL))
    verdicts = dict(re.findall(r"^test (\w+) \.\.\. (\w+)", done.stdout, re.MULTILINE))
    for name, verdict in sorted(verdicts.items()):
        if verdict == "ok":
            session.record(f"{name} ({outputs[name]})", None)
        else:
            session.record(name, outputs.get(name, verdict))
    if done.returncode != 0 and "FAILED" not in verdicts.values():
        raise Failure(done.stderr[-process.LOG_TAIL_CHARS :])
