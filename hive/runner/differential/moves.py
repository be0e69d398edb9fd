"""The random moves. One that does not fit the position returns False."""

from collections.abc import Callable
from typing import Any

from eth_utils.crypto import keccak

from runner import devnet
from runner.differential.game import COINBASES, GWEI, SIGNERS, SLOTS, STRANGERS, Game
from runner.differential.side import INVALID_PARAMS, Refusal, Request
from runner.differential.table import Mismatch

Move = Callable[[Game], bool | None]
WEIGHTS: dict[Move, int] = {}

ETHER = 10**18
HOUR = 3600
MAX_POOLED = 3
UNKNOWN_SNAPSHOT = "0xffffff"
WORD = "0x" + "00" * 32

BAD_REQUESTS: list[Request] = [
    ("anvil_setBalance", "0x1234", "0x1"),
    ("anvil_setBalance", STRANGERS[0]),
    ("anvil_setBalance", STRANGERS[0], "0x1" + "00" * 32),
    ("hardhat_setBalance", STRANGERS[0], -1),
    ("anvil_setNonce", SIGNERS[0], "many"),
    ("anvil_setCode", STRANGERS[0], "0x123"),
    ("anvil_setStorageAt", STRANGERS[0], "0x0", "0xzz"),
    ("anvil_impersonateAccount", 7),
    ("anvil_setCoinbase", None),
    ("anvil_mine", "soon"),
    ("anvil_dropTransaction", "0x12"),
    ("anvil_setNextBlockBaseFeePerGas", True),
    ("anvil_rollback", 10**6),
    ("anvil_reorg", 10**6, []),
    ("evm_revert", "first"),
    ("evm_increaseTime", "later"),
    ("evm_setAutomine", "yes"),
    ("evm_setBlockGasLimit", []),
    ("evm_setNextBlockTimestamp", 1),
]


def move(weight: int) -> Callable[[Move], Move]:
    def register(function: Move) -> Move:
        WEIGHTS[function] = weight
        return function

    return register


def cheat(game: Game, name: str, *params: object) -> None:
    """Calls a cheat that has two names. Under Hardhat's the answer may be Hardhat's, so only its success counts."""
    if game.rng.random() < 0.7:
        game.table.do(f"anvil_{name}", *params)
    else:
        request = f"hardhat_{name}", *params
        for answer in game.table.each(*request):
            if isinstance(answer, Refusal):
                raise Mismatch(f"{request} is refused: {answer}")


def store(slot: str, value: int) -> str:
    return f"0x{keccak(text='store(uint256,uint256)')[:4].hex()}{int(slot, 16):064x}{value:064x}"


def send(game: Game, **fields: str) -> bool:
    """From a signer, an impersonated account, or now and then one that the node cannot sign for."""
    if len(game.pooled) >= MAX_POOLED:
        return False
    borrowed = sorted(game.impersonated - set(game.pooled.values()))
    sender = game.rng.choice([*SIGNERS, *borrowed, *borrowed, game.idle(game.keyless)])
    game.send(game.transaction(sender, **fields))
    return True


@move(8)
def transfer(game: Game) -> bool:
    return send(game, to=game.rng.choice(SIGNERS + game.keyless), value=hex(game.rng.randrange(1, 10**6)))


@move(3)
def deploy(game: Game) -> bool:
    return send(game, data=devnet.contract("Probe")["bytecode"])


@move(10)
def call(game: Game) -> bool:
    # Storing zero reverts.
    data = store(game.rng.choice(SLOTS), game.rng.randrange(4))
    return send(game, to=game.rng.choice(game.keyless), data=data, value=hex(game.rng.randrange(1, 100)))


@move(2)
def simulate(game: Game) -> None:
    request = {"to": game.rng.choice(game.keyless), "data": store(SLOTS[0], game.rng.randrange(2))}
    game.table.read([("eth_call", request, "latest")])
    game.table.read([("eth_estimateGas", request)], lambda answer: answer if isinstance(answer, Refusal) else "some")


@move(3)
def look_back(game: Game) -> None:
    number = hex(game.rng.randint(max(1, game.height - 10), game.height))
    game.table.read(
        [
            ("eth_getLogs", {"fromBlock": "0x1"}),
            ("anvil_metadata",),
            *(("eth_getTransactionByHash", name) for name in game.sent[-4:]),
            *(("eth_getBalance", address, number) for address in SIGNERS + STRANGERS),
        ]
    )


@move(5)
def set_balance(game: Game) -> None:
    balance = game.rng.choice([0, *(game.rng.randrange(ETHER, 10**digits) for digits in (19, 20, 22, 30))])
    cheat(game, "setBalance", game.idle(SIGNERS + game.keyless), hex(balance))


@move(4)
def set_nonce(game: Game) -> None:
    nonce = game.rng.choice([0, game.rng.randrange(10), game.rng.randrange(2**40)])
    cheat(game, "setNonce", game.idle(SIGNERS + game.keyless), hex(nonce))


@move(4)
def set_code(game: Game) -> None:
    probe = devnet.contract("Probe")["code"]
    cheat(game, "setCode", game.idle(game.keyless), game.rng.choice([probe, probe, probe, "0x", "0xfe"]))


@move(4)
def set_storage(game: Game) -> None:
    value = game.rng.choice([WORD, "0x" + game.rng.randbytes(32).hex()])
    cheat(game, "setStorageAt", game.rng.choice(game.keyless), game.rng.choice(SLOTS), value)


@move(4)
def impersonate(game: Game) -> None:
    address = game.idle(game.keyless)
    if address in game.impersonated:
        cheat(game, "stopImpersonatingAccount", address)
    else:
        cheat(game, "impersonateAccount", address)
        cheat(game, "setBalance", address, hex(10 * ETHER))
    game.impersonated ^= {address}


@move(2)
def set_next_timestamp(game: Game) -> None:
    game.table.do("evm_setNextBlockTimestamp", game.time + game.rng.choice([0, 1, game.rng.randrange(10**6)]))


@move(1)
def set_timestamp_interval(game: Game) -> None:
    game.interval = game.rng.choice([0, 1, 12, HOUR])
    game.table.do("anvil_setBlockTimestampInterval", game.interval)


@move(2)
def follow_the_clock(game: Game) -> bool:
    """Lets blocks take their time from the clock, compares it to the hour, and takes them back."""
    if game.pooled:
        return False
    table, start = game.table, game.time + 1

    def hours(block: Any) -> int:
        return round((int(block["timestamp"], 16) - start) / HOUR)

    snapshot(game)
    table.do("evm_mine", start)
    table.do("anvil_removeBlockTimestampInterval")
    for _ in range(game.rng.randint(1, 3)):
        if game.rng.random() < 0.6:
            # The answer is the distance from the clock, which may tick between the two sides.
            answers = table.each("evm_increaseTime", hex(game.rng.randrange(100) * HOUR))
            table.compare(("evm_increaseTime",), *map(type, answers))
        cheat(game, "mine", hex(game.rng.randint(1, 4)), hex(game.rng.randrange(3) * HOUR))
        table.read([("eth_getBlockByNumber", "latest", False)], hours)
    revert_to(game, len(game.snapshots) - 1)
    return True


@move(2)
def set_base_fee(game: Game) -> None:
    cheat(game, "setNextBlockBaseFeePerGas", hex(game.rng.choice([0, 7, game.rng.randrange(20 * GWEI)])))


@move(1)
def set_gas_limit(game: Game) -> None:
    game.table.do("evm_setBlockGasLimit", hex(game.rng.randrange(5_000_000, 100_000_000)))


@move(1)
def set_coinbase(game: Game) -> None:
    cheat(game, "setCoinbase", game.rng.choice(COINBASES))


@move(4)
def toggle_automine(game: Game) -> None:
    game.automine = not game.automine
    game.table.do("evm_setAutomine", game.automine)
    if game.automine:
        for side in game.table.sides:
            for tx_hash, name in side.names.items():
                if name in game.pooled:
                    side.settle(tx_hash, mined=True)


@move(4)
def mine(game: Game) -> None:
    if game.rng.random() < 0.5:
        game.table.do("evm_mine")
    else:
        cheat(game, "mine", hex(game.rng.choice([0, 1, 2, 5, 20])))


@move(5)
def drop(game: Game) -> bool:
    if not game.pooled:
        return False
    # The newest, so that no gap is left in its sender's nonces.
    name, sender = list(game.pooled.items())[-1]
    match game.rng.randrange(4):
        case 0:
            game.table.do("anvil_dropAllTransactions")
            game.pooled.clear()
        case 1:
            game.table.do("anvil_removePoolTransactions", sender)
            game.pooled = {name: other for name, other in game.pooled.items() if other != sender}
        case _:
            for _ in "pooled", "gone":
                game.table.do("anvil_dropTransaction", name)
            del game.pooled[name]
    return True


@move(5)
def snapshot(game: Game) -> None:
    ids = game.table.each("evm_snapshot")
    game.table.compare(("evm_snapshot",), *map(type, ids))
    game.snapshots.append(ids)


def ask_to_revert(game: Game, ids: list[str], outcome: bool) -> None:
    game.table.trail.append(f"evm_revert {ids}")
    for side, snapshot_id in zip(game.table.sides, ids, strict=True):
        game.table.compare(("evm_revert", snapshot_id), outcome, side.ask([("evm_revert", snapshot_id)])[0])


def revert_to(game: Game, index: int) -> None:
    ask_to_revert(game, game.snapshots[index], True)
    game.stale_snapshots += game.snapshots[index:]
    del game.snapshots[index:]
    game.table.do("anvil_dropAllTransactions")
    game.pooled.clear()
    game.compare_chain()
    game.pin()


@move(4)
def revert(game: Game) -> bool:
    if not game.snapshots:
        return False
    revert_to(game, game.rng.randrange(len(game.snapshots)))
    return True


@move(2)
def revert_to_stale(game: Game) -> None:
    # Given a stale id, anvil forgets its later snapshots or rewinds its blocks. So it gets one that it never issued.
    stale = game.rng.choice([*game.stale_snapshots, [UNKNOWN_SNAPSHOT] * 2])
    ids = [UNKNOWN_SNAPSHOT if side.is_anvil else own for side, own in zip(game.table.sides, stale, strict=True)]
    ask_to_revert(game, ids, False)


def choose_depth(game: Game) -> int:
    """How many blocks to take back, or 0 if this is no time for it. anvil's snapshots do not survive that."""
    if game.pooled or game.height < 2:
        return 0
    game.snapshots.clear()
    return game.rng.randint(1, min(game.height - 1, game.rng.choice([3, 20])))


@move(2)
def rollback(game: Game) -> bool:
    if not (depth := choose_depth(game)):
        return False
    game.table.do("anvil_rollback", depth)
    game.compare_chain()
    game.pin()
    return True


@move(2)
def reorg(game: Game) -> bool:
    if not (depth := choose_depth(game)):
        return False
    game.pin()
    base = hex(game.height - depth)
    balances = game.table.read([("eth_getBalance", signer, base) for signer in SIGNERS])
    senders = [signer for signer, balance in zip(SIGNERS, balances, strict=True) if int(balance, 16) > ETHER // 2]
    payments = [game.transaction(sender, to=STRANGERS[0], value="0x1") for sender in senders[: game.rng.randrange(3)]]
    game.table.do("anvil_reorg", depth, [[payment, game.rng.randrange(depth)] for payment in payments])
    game.compare_chain()
    game.pin()
    return True


def dump(game: Game) -> Callable[[], None]:
    """Dumps each side's state, and gives the way to load it."""
    states = game.table.each("anvil_dumpState")

    def load() -> None:
        game.table.trail.append("anvil_loadState")
        for side, state in zip(game.table.sides, states, strict=True):
            game.table.compare(("anvil_loadState",), True, side.ask([("anvil_loadState", state)])[0])

    return load


@move(1)
def load_over_edits(game: Game) -> bool:
    if game.pooled:
        return False
    address, slot = game.rng.choice(game.keyless), game.rng.choice(SLOTS)

    def edit() -> None:
        cheat(game, "setBalance", address, hex(game.rng.randrange(ETHER, 10 * ETHER)))
        cheat(game, "setStorageAt", address, slot, "0x" + game.rng.randbytes(32).hex())

    edit()
    load = dump(game)
    edit()
    cheat(game, "setCode", address, "0xfe")
    load()
    game.snapshots.clear()
    game.pin()
    return True


@move(1)
def reset(game: Game) -> None:
    load = dump(game)
    cheat(game, "reset")
    game.table.read([("eth_blockNumber",), ("txpool_status",)])
    game.compare_accounts()
    if game.rng.random() < 0.5:
        load()
        game.compare_accounts()
        cheat(game, "reset")
    game.begin()


@move(4)
def bad_arguments(game: Game) -> None:
    request = game.rng.choice(BAD_REQUESTS)
    for answer in game.table.each(*request):
        if not (isinstance(answer, Refusal) and answer.code == INVALID_PARAMS):
            raise Mismatch(f"{request} must get {INVALID_PARAMS}, not {answer}")
