"""The execution-apis cases, replayed in hive's order against one node and compared as hive does."""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path

from runner import client
from runner.rpc import Rpc
from runner.session import Failure, Session


def run(session: Session) -> None:
    """For `rpc-compat` and for `simulate`, whose cases were recorded on the same chain."""
    root, chain = session.folder("node"), session.fixtures.with_name("rpc-compat")
    shutil.copyfile(chain / "chain.rlp", root / "chain.rlp")
    genesis = json.loads((chain / "genesis.json").read_bytes())
    with client.start(session, root, genesis, {}) as node:
        for file in sorted(session.fixtures.rglob("*.io")):
            name = str(file.relative_to(session.fixtures).with_suffix(""))
            if session.match in name:
                with session.case(name):
                    replay(node, file)


def replay(node: Rpc, file: Path) -> None:
    lines = [line.strip() for line in file.read_text(encoding="utf-8-sig").splitlines()]
    if any(line.startswith("// speconly:") for line in lines):
        raise Failure("this case is to be checked against the OpenRPC schema, which only hive's simulator does")
    messages = [line for line in lines if line and not line.startswith("//")]
    if not messages or [line[:2] for line in messages] != [">>", "<<"] * (len(messages) // 2):
        raise Failure("the file is not a series of >> requests, each with a << response")
    for request, response in zip(messages[::2], messages[1::2], strict=True):
        if found := list(differences(node.post(request[2:]), json.loads(response[2:]), "response")):
            raise Failure("\n".join(found))


def differences(got: object, want: object, path: str) -> Iterator[str]:
    """Everything must match, extra fields too, but for the wording of an error that both sides have."""
    if isinstance(got, dict) and isinstance(want, dict):
        for key in sorted(got.keys() | want.keys()):
            if key not in got:
                yield f"{path}.{key}: missing, want {json.dumps(want[key])}"
            elif key not in want:
                yield f"{path}.{key}: unexpected {json.dumps(got[key])}"
            elif not (key == "message" and path.endswith(".error")):
                yield from differences(got[key], want[key], f"{path}.{key}")
    elif isinstance(got, list) and isinstance(want, list) and len(got) == len(want):
        for index, (ours, theirs) in enumerate(zip(got, want, strict=True)):
            yield from differences(ours, theirs, f"{path}[{index}]")
    elif got != want or isinstance(got, bool) != isinstance(want, bool):
        yield f"{path}: got {json.dumps(got)}, want {json.dumps(want)}"
