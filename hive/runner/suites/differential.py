"""Seeded games of cheats and transactions, in which a devnet must answer as anvil does."""

import os
import random
from collections import Counter
from dataclasses import dataclass
from typing import Any

from runner import dev
from runner.differential.game import Game
from runner.differential.moves import WEIGHTS
from runner.differential.side import Side
from runner.differential.table import Mismatch, Table
from runner.rpc import Rpc
from runner.session import Failure, Session, expect, expect_in

MOVES = 300
SEEDS = [int(seed) for seed in os.environ.get("NIMBLE_DIFFERENTIAL_SEEDS", "1 2 3").split()]


@dataclass
class Forgetful(Rpc):
    """A node with a fault: it writes storage to the wrong slot."""

    def post(self, body: str) -> Any:
        return super().post(body.replace('"0x1"', '"0x2"') if "_setStorageAt" in body else body)


def run(whole: Session) -> None:
    with whole.case("anvil agrees with anvil, in every kind of move"):
        played: Counter[str] = Counter()
        for seed in SEEDS:
            with dev.anvil(whole, "twin") as twin:
                played += play(whole, seed, twin.nodes, is_anvil=True)
        expect("moves never played", {move.__name__ for move in WEIGHTS} - set(played), set())

    with whole.case("a fault that is put into anvil is found"), dev.anvil(whole, "twin") as twin:
        try:
            play(whole, 1, [Forgetful(twin.nodes[0].port)], is_anvil=True)
        except Mismatch as mismatch:
            expect_in("the difference", str(mismatch), "eth_getStorageAt")
        else:
            raise Failure("no difference was reported")

    for session, size in dev.sessions(whole):
        with dev.start(session, size) as network:
            for seed in SEEDS:
                with session.case(f"{MOVES} moves of seed {seed}"):
                    play(session, seed, network.nodes, is_anvil=False)


def play(session: Session, seed: int, nodes: list[Rpc], is_anvil: bool) -> Counter[str]:
    """Plays a game against a new anvil, and counts the moves."""
    played: Counter[str] = Counter()
    with dev.anvil(session, "reference") as anvil:
        table = Table(Side(anvil.nodes, True, random.Random(seed)), Side(nodes, is_anvil, random.Random(seed)))
        game = Game(table, random.Random(seed))
        try:
            # The devnet may have played before.
            table.do("anvil_reset")
            game.begin()
            game.compare()
            while played.total() < MOVES:
                (move,) = game.rng.choices(list(WEIGHTS), list(WEIGHTS.values()))
                if move(game) is not False:
                    game.compare()
                    played[move.__name__] += 1
        except Failure as failure:
            trail = "\n".join(table.trail)
            raise type(failure)(f"seed {seed}, move {played.total() + 1}: {failure}\nafter:\n{trail}") from failure
    return played
