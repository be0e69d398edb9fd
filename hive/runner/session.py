"""What a suite is given, and how it checks and reports."""

import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

HIVE = Path(__file__).resolve().parent.parent
PROJECT = HIVE.parent
TESTDATA = PROJECT / "testdata"

# Seconds that any one step may take. Far above real use: speed is not under test here.
PATIENCE = 120.0
MAX_DETAIL_CHARS = 4000

T = TypeVar("T")


class Failure(Exception):
    """An expectation that was not met."""


@dataclass
class Report:
    passed: int = 0
    failed: int = 0


@dataclass
class Session:
    suite: str
    nimble: Path
    fixtures: Path
    work: Path
    match: str
    report: Report

    def folder(self, name: str) -> Path:
        """A scratch folder, kept if the run fails."""
        path = self.work / name
        path.mkdir(parents=True, exist_ok=True)
        return path

    def record(self, name: str, problem: Exception | str | None) -> None:
        if problem is None:
            self.report.passed += 1
            print(f"ok   {self.suite}: {name}", flush=True)
            return
        self.report.failed += 1
        detail = str(problem) if isinstance(problem, Failure | str) else f"{type(problem).__name__}: {problem}"
        print(f"FAIL {self.suite}: {name}\n{textwrap.indent(detail[:MAX_DETAIL_CHARS], ' ' * 7)}", flush=True)

    @contextmanager
    def case(self, name: str) -> Iterator[None]:
        """Records the block as one case, which fails if it raises."""
        try:
            yield
        except Exception as error:
            self.record(name, error)
        else:
            self.record(name, None)


def expect(what: str, got: object, want: object) -> None:
    if got != want:
        raise Failure(f"{what}: got {got!r}, want {want!r}")


def expect_in(what: str, text: str, part: str) -> None:
    if part not in text:
        raise Failure(f"{what}: no {part!r} in {text!r}")


def wait_for(what: str, probe: Callable[[], T | None], seconds: float = PATIENCE) -> T:
    """Polls until `probe` gives something true, and returns that."""
    deadline, pause = time.monotonic() + seconds, 0.01
    while not (value := probe()):
        if time.monotonic() > deadline:
            raise Failure(f"waited {seconds:.0f} s for {what}")
        time.sleep(pause)
        pause = min(pause * 1.2, 0.1)
    return value
