"""The command line of hive/run."""

import argparse
import os
import shutil
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from runner.session import PROJECT, Report, Session
from runner.suites import (
    blockchain_tests,
    chains,
    damage,
    differential,
    eth_test,
    ethash,
    explorer,
    foundry,
    geth_peer,
    hardhat,
    mining,
    power_loss,
    random_chains,
    rpc_compat,
    tokens,
    tutorial,
    typescript,
    web3py,
)

DEFAULT: dict[str, Callable[[Session], None]] = {
    "rpc-compat": rpc_compat.run,
    "simulate": rpc_compat.run,
    "blockchain-tests": blockchain_tests.run,
    "ethash": ethash.run,
    "chains": chains.run,
    "random-chains": random_chains.run,
    "damage": damage.run,
    "power-loss": power_loss.run,
    "geth": geth_peer.run,
    "eth-test": eth_test.run,
    "ethers": typescript.run_ethers,
    "viem": typescript.run_viem,
    "web3py": web3py.run,
    "cast": foundry.run_cast,
    "forge": foundry.run_forge,
    "dev-hardhat2": hardhat.run_v2,
    "dev-hardhat3": hardhat.run_v3,
    "dev-viem": typescript.run_viem_cheats,
    "dev-forge": foundry.run_forge_dev,
    "dev-differential": differential.run,
    "explorer": explorer.run,
    "tokens": tokens.run,
    "tutorial": tutorial.run,
}
OPT_IN: dict[str, Callable[[Session], None]] = {"mining": mining.run}
SUITES = DEFAULT | OPT_IN
NEED_FIXTURES = ["rpc-compat", "simulate", "blockchain-tests", "ethash", "chains"]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="hive/run",
        description="Test a nimble binary against public fixtures, Geth, wallets and the tutorial, all on loopback.",
        epilog=f"Default suites: {', '.join(DEFAULT)}. Only when named: {', '.join(OPT_IN)}.",
    )
    parser.add_argument("suites", nargs="*", metavar="suite")
    parser.add_argument(
        "--fixtures",
        type=Path,
        metavar="DIR",
        default=os.environ.get("NIMBLE_FIXTURES") or None,
        help=f"the folder that holds {', '.join(NEED_FIXTURES)} (default: $NIMBLE_FIXTURES)",
    )
    parser.add_argument(
        "--nimble",
        type=Path,
        metavar="PATH",
        default=PROJECT / "target/debug/nimble",
        help="the binary (default: target/debug/nimble)",
    )
    parser.add_argument("--match", default="", metavar="TEXT", help="only the cases of fixture files named with this")
    args = parser.parse_intermixed_args()
    args.suites = list(dict.fromkeys(args.suites or DEFAULT))
    for suite in args.suites:
        if suite not in SUITES:
            parser.error(f"no suite is called {suite}; choose from {', '.join(SUITES)}")
        if suite in NEED_FIXTURES and not (args.fixtures and (args.fixtures / suite).is_dir()):
            parser.error(f"{suite} needs --fixtures DIR, with a folder DIR/{suite}")
    if not (args.nimble.is_file() and os.access(args.nimble, os.X_OK)):
        parser.error(f"{args.nimble} is not an executable: run `cargo build`, or give --nimble")
    return args


def main() -> int:
    args = parse_arguments()
    # Unwinding is what stops the nodes.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A background job starts with SIGINT ignored, and its servers would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    report = Report()
    work = Path(tempfile.mkdtemp(prefix="nimble-hive-"))
    for suite in args.suites:
        fixtures = (args.fixtures or Path()).resolve() / suite
        session = Session(suite, args.nimble.resolve(), fixtures, work / suite, args.match, report)
        started, cases_before = time.monotonic(), report.passed + report.failed
        try:
            SUITES[suite](session)
        except Exception as error:
            session.record("(suite aborted)", error)
        if report.passed + report.failed == cases_before:
            session.record("(suite empty)", "no case was found")
        print(f"     {suite} took {time.monotonic() - started:.0f} s", flush=True)

    if report.failed:
        print(f"Logs and data directories are in {work}")
    else:
        shutil.rmtree(work)
    print(f"{report.passed} passed, {report.failed} failed")
    return 1 if report.failed else 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Interrupted")
