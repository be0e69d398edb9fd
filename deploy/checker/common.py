"""Commands and verdicts."""

import subprocess
from pathlib import Path

COMMAND_SECONDS = 60


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise SystemExit(f"FAILED   {complaint}")


def passed(what: str) -> None:
    print(f"ok       {what}", flush=True)


def attempt(*command: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, capture_output=True, text=True, timeout=COMMAND_SECONDS, check=False)


def run(*command: str | Path) -> str:
    """The output of a command that must succeed."""
    done = attempt(*command)
    require(done.returncode == 0, f"{' '.join(map(str, command))}\n{done.stdout}{done.stderr}")
    return done.stdout


def export(nimble: Path, engine: str, folder: Path, *flags: str) -> Path:
    run(nimble, "devnet", "export", f"--{engine}", folder, *flags)
    return folder
