"""Keystore files between `nimble account` and another tool, in both directions."""

from collections.abc import Callable
from pathlib import Path

from runner import process
from runner.devnet import account
from runner.session import Session, expect

PASSWORD = "sésame, ouvre-toi"
# The same letters to a reader, with the accent as a character of its own.
DECOMPOSED = "se\u0301same, ouvre-toi"


def exchange(session: Session, write: Callable[[Path, Path], Path], read: Callable[[Path, Path], str]) -> None:
    """`write` encrypts a key file under a password file. `read` decrypts a keystore with one, and gives the address."""
    folder, owner = session.folder("keystores"), account(0)
    key, plain, decomposed = folder / "key", folder / "plain", folder / "decomposed"
    key.write_text(owner.key.hex())
    plain.write_text(PASSWORD + "\n", encoding="utf-8")
    decomposed.write_text(DECOMPOSED + "\r\n", encoding="utf-8")

    def our_import(file: Path, password: Path, *flags: str) -> list[str]:
        into = ("--keystore", folder / password.stem.upper())
        command: process.Command = [session.nimble, "account", "import", *into, "--password-file", password, *flags]
        return process.run([*command, file]).stdout.strip().split("  ")

    with session.case("we read its keystore"):
        address, _ = our_import(write(key, decomposed), decomposed, "--lightkdf")
        expect("address", address, owner.address)

    with session.case("it reads our keystore"):
        _, file = our_import(key, plain)
        expect("address", read(Path(file), plain).lower(), owner.address.lower())


def password_in(file: Path) -> str:
    return file.read_text(encoding="utf-8").splitlines()[0]
