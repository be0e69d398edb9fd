"""The commands of docs/tutorial.md, read from the page and run in order, on free ports in place of the default ones.

Each `sh` block is a case. It must print what the `text` block after it shows, or nothing if there is none. There `…`
stands for any part of a line, or alone on a line for any lines. A word after `sh` says how the block ends:

- none: with status 0. Its variables and its directory pass to the next block, as in one terminal.
- `fails`: with another status.
- `keeps-running`: not until the last block has. It is one command, in a terminal of its own.
"""

import os
import re
import shlex
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from runner import devnet, process
from runner.session import PROJECT, Failure, Session, expect, wait_for
from runner.suites import foundry

PAGE = PROJECT / "docs/tutorial.md"
DASHBOARD_PORT = 8544
ENDINGS = ("", "fails", "keeps-running")
HEADING_OR_BLOCK = re.compile(r"^## (?P<heading>.*)|^```(?P<info>.*)\n(?P<body>(?:.*\n)*?)```$", re.MULTILINE)


@dataclass
class Step:
    name: str
    commands: str
    ending: str
    shown: str = ""

    def matches(self, output: str) -> bool:
        pattern = "".join(
            r"(?:.*\n)*" if line == "…" else ".*".join(map(re.escape, line.split("…"))) + r"\n"
            for line in self.shown.splitlines()
        )
        return re.fullmatch(pattern, "".join(line.rstrip() + "\n" for line in output.splitlines())) is not None

    def check(self, output: str) -> None:
        if not self.matches(output):
            raise Failure(f"the page shows:\n{self.shown}but the commands printed:\n{output}")


def read_steps(page: str) -> list[Step]:
    steps: list[Step] = []
    heading = ""
    for found in HEADING_OR_BLOCK.finditer(page):
        if found["heading"]:
            heading = found["heading"]
            continue
        line = page.count("\n", 0, found.start()) + 1
        language, _, ending = found["info"].partition(" ")
        if language == "sh" and ending in ENDINGS:
            steps.append(Step(f"{heading} (line {line})", found["body"], ending))
        elif found["info"] == "text" and steps and not steps[-1].shown:
            steps[-1].shown = found["body"]
        else:
            raise Failure(f"line {line} of the page: a block marked {found['info']!r} would go unchecked")
    return steps


def on_free_ports(page: str) -> str:
    web, p2p = process.free_ports(1 + devnet.NODES), process.free_ports(devnet.NODES)
    for default, port in enumerate(web, DASHBOARD_PORT):
        page = re.sub(rf"127\.0\.0\.1:{default}\b", f"127.0.0.1:{port}", page)
    return re.sub(r"(?m)^nimble devnet\b", f"nimble devnet --http.port {web[1]} --port {p2p[0]}", page)


def run(session: Session) -> None:
    steps = read_steps(on_free_ports(PAGE.read_text()))
    tools = session.folder("bin")
    for name, path in {"nimble": session.nimble, **{name: devnet.foundry(name) for name in ("cast", "forge")}}.items():
        (tools / name).symlink_to(path)
    terminal = session.work / "terminal.sh"
    terminal.write_text(f"cd {shlex.quote(str(session.folder('work')))}\n")

    with foundry.offline(session) as env, ExitStack() as running:
        # A busy machine makes a promise late, and cast would give up on it after 45 s.
        env |= {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}", "ETH_RPC_TIMEOUT": "120", "NO_COLOR": "1"}
        for index, step in enumerate(steps):
            failed = session.report.failed
            with session.case(step.name):
                if step.ending == "keeps-running":
                    start(step, session.work / f"step{index}.log", env, running)
                else:
                    finish(step, terminal, env)
            # Each step builds on those before it.
            if session.report.failed > failed:
                return


def start(step: Step, log: Path, env: dict[str, str], running: ExitStack) -> None:
    expect("lines in a block that keeps running", step.commands.count("\n"), 1)
    running.enter_context(process.serve(["bash", "-c", f"exec {step.commands}"], log, [], env))
    with suppress(Failure):
        wait_for("its output", lambda: step.matches(log.read_text()))
    step.check(log.read_text())


def finish(step: Step, terminal: Path, env: dict[str, str]) -> None:
    state = shlex.quote(str(terminal))
    save = f'{{ export -p; printf "cd %q\\n" "$PWD"; }} >{state}'
    script = f"exec 2>&1; source {state}; set -aeuo pipefail\n{step.commands}{save}"
    done = process.run(["bash", "-c", script], env=env, check=False)
    if (done.returncode != 0) != (step.ending == "fails"):
        raise Failure(f"it ended with status {done.returncode}:\n{done.stdout}")
    step.check(done.stdout)
