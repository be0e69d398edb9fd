"""Runs a check for each seed in a folder of its own, and counts the outcomes."""

import os
import shutil
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from runner.disk.node import Fault, Home
from runner.session import Session


def chosen(variable: str, default: range) -> list[int]:
    return sorted({int(seed) for seed in os.environ.get(variable, "").split()}) or list(default)


@dataclass
class Tally:
    session: Session
    outcomes: Counter[str] = field(default_factory=Counter)

    def check(self, seed: int, title: str, check: Callable[[Home], list[str]]) -> None:
        """Records one case. Only a failure keeps its folder, so that a long run needs little disk."""
        home = Home(self.session.nimble, self.session.folder(str(seed)))
        try:
            self.outcomes.update(check(home))
        except Exception as error:
            self.outcomes[f"FAILED, {error.kind if isinstance(error, Fault) else 'other'}"] += 1
            self.session.record(f"seed {seed}: {title}", f"{str(error) or repr(error)}\n{home.last_words()}")
        else:
            self.session.record(f"seed {seed}: {title}", None)
            shutil.rmtree(home.folder)

    def show(self) -> None:
        for outcome, count in self.outcomes.most_common():
            print(f"     {count:5} {outcome}", flush=True)
