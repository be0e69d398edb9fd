"""The commands of docs/moving.md, on free ports in place of the default ones.

Each `sh` block is a case, checked as in the tutorial. They run in one shell, since they start and stop its jobs.
"""

import os
import re
import shlex
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from runner import geth, process
from runner.session import PROJECT, Failure, Session, expect, wait_for
from runner.suites.tutorial import Step, read_steps

PAGE = PROJECT / "docs/moving.md"
DEFAULT_PORTS = (30303, 30304, 30305, 8545, 8546, 8547)


def on_free_ports(page: str) -> str:
    for default, port in zip(DEFAULT_PORTS, process.free_ports(len(DEFAULT_PORTS)), strict=True):
        page, count = re.subn(rf"\]={default}\b", f"]={port}", page)
        expect(f"places that set port {default}", count, 1)
    return page


def run(session: Session) -> None:
    steps = read_steps(on_free_ports(PAGE.read_text()))
    tools = session.folder("bin")
    (tools / "nimble").symlink_to(session.nimble)
    (tools / "geth").symlink_to(geth.tool("geth"))
    with terminal(session.folder("work"), tools) as shell:
        for index, step in enumerate(steps):
            failed = session.report.failed
            with session.case(step.name):
                finish(shell, step, session.work / f"step{index}.log")
            # Each step builds on those before it.
            if session.report.failed > failed:
                return


@contextmanager
def terminal(folder: Path, tools: Path) -> Iterator[subprocess.Popen[bytes]]:
    """A shell that ends at the first error, and takes its jobs with it."""
    env = {**os.environ, "PATH": f"{tools}{os.pathsep}{os.environ['PATH']}", "NO_COLOR": "1"}
    command = ["bash", "-euo", "pipefail"]
    with subprocess.Popen(command, bufsize=0, stdin=subprocess.PIPE, cwd=folder, env=env, process_group=0) as shell:
        try:
            yield shell
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)


def finish(shell: subprocess.Popen[bytes], step: Step, log: Path) -> None:
    expect("the block's mark", step.ending, "")
    done = log.with_suffix(".done")
    script = f"{{\n{step.commands}}} </dev/null &>{shlex.quote(str(log))}\ntouch {shlex.quote(str(done))}\n"
    assert shell.stdin
    shell.stdin.write(script.encode())
    wait_for(f"the block to end (see {log})", lambda: done.exists() or shell.poll() is not None)
    if not done.exists():
        raise Failure(f"it ended with status {shell.returncode}:\n{log.read_text()}")
    step.check(log.read_text())
