"""Child processes, and ports for them."""

import os
import random
import signal
import socket
import subprocess
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import cycle
from pathlib import Path

from runner.session import PATIENCE, Failure, wait_for

Command = Sequence[str | int | Path]

# Below the ephemeral range, so that no outgoing connection takes a port between our check and its use.
PORTS = range(12_000, 30_000, 16)
STOP_SECONDS = 20
LOG_TAIL_CHARS = 1500

_offset = random.randrange(len(PORTS))
_candidates = cycle([*PORTS[_offset:], *PORTS[:_offset]])
_candidates_lock = threading.Lock()


def free_ports(count: int) -> range:
    """Up to 16 consecutive ports that are free now."""
    for _ in PORTS:
        with _candidates_lock:
            first = next(_candidates)
        try:
            with ExitStack() as sockets:
                for port in range(first, first + count):
                    sockets.enter_context(socket.socket()).bind(("127.0.0.1", port))
        except OSError:
            continue
        return range(first, first + count)
    raise Failure("no free ports")


def run(
    command: Command,
    *,
    env: Mapping[str, str] | None = None,
    cwd: Path | None = None,
    stdin: str = "",
    seconds: float = PATIENCE,
    check: bool = True,
) -> subprocess.CompletedProcess[str]:
    """Runs a command to its end, with `env` added to ours."""
    words = [str(word) for word in command]
    done = subprocess.run(
        words,
        env={**os.environ, **(env or {})},
        cwd=cwd,
        input=stdin,
        capture_output=True,
        text=True,
        timeout=seconds,
    )
    if check and done.returncode != 0:
        output = (done.stdout + done.stderr)[-LOG_TAIL_CHARS:]
        raise Failure(f"{' '.join(words[:2])} ended with status {done.returncode}:\n{output}")
    return done


@contextmanager
def serve(
    command: Command, log: Path, ports: Sequence[int], env: Mapping[str, str] | None = None, banner: str = ""
) -> Iterator[None]:
    """Runs a server for the block, once `ports` are open and `banner` is logged. Fails if it dies or will not stop."""
    # A simulator's variables must come from the suite alone.
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("HIVE_")}
    with log.open("ab") as output:
        child = subprocess.Popen(
            [str(word) for word in command],
            env={**inherited, **(env or {})},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )

    def check_alive() -> None:
        if child.poll() is not None:
            tail = log.read_text(errors="replace")[-LOG_TAIL_CHARS:]
            raise Failure(f"{command[0]} ended with status {child.returncode}:\n{tail}")

    def ready() -> bool:
        check_alive()
        return all(map(_is_open, ports)) and banner in log.read_text(errors="replace")

    try:
        wait_for(f"{command[0]} to listen (see {log})", ready)
        yield
        check_alive()
    finally:
        stopped = _stop(child)
    if not stopped:
        raise Failure(f"{command[0]} ignored SIGINT for {STOP_SECONDS} s (see {log})")


def _is_open(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _stop(child: subprocess.Popen[bytes]) -> bool:
    """Ends the child's process group, and tells whether asking was enough."""
    if child.poll() is not None:
        return True
    os.killpg(child.pid, signal.SIGINT)
    try:
        child.wait(STOP_SECONDS)
    except subprocess.TimeoutExpired:
        os.killpg(child.pid, signal.SIGKILL)
        child.wait()
        return False
    return True
