"""The record that recorder.c makes of a node's writes, and what a disk could hold after any part of it."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from random import Random

from runner import process

SECTOR = 512
BLANK = bytes(SECTOR)
HEADER = struct.Struct("=4Q")
# MDBX writes this through a memory map, and makes it anew at each start.
LOCK_FILE = "mdbx.lck"


class Kind(IntEnum):
    WRITE = 0
    RESIZE = 1
    SYNC = 2
    SYNC_RANGE = 3
    RENAME = 4
    UNLINK = 5


@dataclass
class Step:
    kind: Kind
    file: str
    offset: int
    size: int
    content: bytes
    # The length of the trace with this step in it.
    end: int


def recorder(data: Path, trace: Path) -> dict[str, str]:
    """Builds the library, and gives the environment in which a node uses it."""
    source, library = Path(__file__).with_name("recorder.c"), trace.with_name("recorder.so")
    process.run(["cc", "-Wall", "-Wextra", "-Werror", "-O1", "-shared", "-fPIC", "-o", library, source, "-ldl"])
    trace.touch()
    return {"LD_PRELOAD": str(library), "RECORDER_DIR": str(data), "RECORDER_TRACE": str(trace)}


def read(trace: Path) -> Iterator[Step]:
    content, at = trace.read_bytes(), 0
    while at < len(content):
        kind, name_size, offset, size = HEADER.unpack_from(content, at)
        start = at + HEADER.size + name_size
        name = content[at + HEADER.size : start].decode()
        at = start + (size if kind in (Kind.WRITE, Kind.RENAME) else 0)
        if not name.endswith(LOCK_FILE):
            yield Step(Kind(kind), name, offset, size, content[start:at], at)


def sectors(offset: int, size: int) -> range:
    return range(offset // SECTOR, -(-(offset + size) // SECTOR))


@dataclass
class File:
    """Each list starts with what is safely on the disk, and goes on with the versions since. The node sees the last."""

    sizes: list[int] = field(default_factory=lambda: [0])
    versions: dict[int, list[bytes]] = field(default_factory=dict)

    def write(self, offset: int, content: bytes) -> None:
        for sector in sectors(offset, len(content)):
            versions, start = self.versions.setdefault(sector, [BLANK]), sector * SECTOR
            skipped, part = max(offset - start, 0), content[max(start - offset, 0) : start + SECTOR - offset]
            versions.append(versions[-1][:skipped] + part + versions[-1][skipped + len(part) :])
        if offset + len(content) > self.sizes[-1]:
            self.sizes.append(offset + len(content))

    def resize(self, size: int) -> None:
        for sector, versions in self.versions.items():
            if (kept := size - sector * SECTOR) < SECTOR:
                versions.append(versions[-1][: max(kept, 0)].ljust(SECTOR, b"\0"))
        self.sizes.append(size)

    def sync(self, only: range | None = None) -> None:
        for sector in only or self.versions:
            del self.versions[sector][:-1]
        del self.sizes[:-1]


class Disk:
    """Names are taken to reach the disk at once. The contents and sizes of files need a sync."""

    def __init__(self, before: dict[str, bytes], steps: list[Step]) -> None:
        self.files = {name: File() for name in before}
        for name, content in before.items():
            self.files[name].write(0, content.rstrip(b"\0"))
            self.files[name].resize(len(content))
            self.files[name].sync()
        for step in steps:
            self._take(step)

    def _take(self, step: Step) -> None:
        match step.kind:
            case Kind.WRITE:
                self.files.setdefault(step.file, File()).write(step.offset, step.content)
            case Kind.RESIZE:
                self.files.setdefault(step.file, File()).resize(step.offset)
            case Kind.SYNC if step.file in self.files:
                self.files[step.file].sync()
            case Kind.SYNC_RANGE:
                self.files[step.file].sync(sectors(step.offset, step.size))
            case Kind.RENAME:
                old, new = Path(step.file), Path(step.content.decode())
                for name in [name for name in self.files if Path(name).is_relative_to(old)]:
                    self.files[str(new / Path(name).relative_to(old))] = self.files.pop(name)
            case Kind.UNLINK:
                self.files.pop(step.file, None)

    def unsynced(self) -> int:
        return sum(len(versions) > 1 for file in self.files.values() for versions in file.versions.values())

    def rebuild(self, data: Path, random: Random | None) -> None:
        """Writes the files as a loss of power could leave them, or with no `random` as the node saw them."""
        # Losing nearly all, or nearly nothing, finds other faults than losing half.
        reached = random.choice([0, 0.1, 0.5, 0.9, 0.99]) if random else 1

        def pick(count: int) -> int:
            # Some of a sector's writes, in any order, leave it with any one of them.
            if not random or count == 1:
                return count - 1
            return random.randrange(1, count) if random.random() < reached else 0

        for name, file in self.files.items():
            (data / name).parent.mkdir(parents=True, exist_ok=True)
            with (data / name).open("wb") as output:
                for sector, versions in file.versions.items():
                    output.seek(sector * SECTOR)
                    output.write(versions[pick(len(versions))])
                output.truncate(file.sizes[pick(len(file.sizes))])


def contents(data: Path) -> dict[str, bytes]:
    """The files of a directory, but for its locks, which hold nothing."""
    files = [file for file in data.rglob("*") if file.is_file() and file.name not in (LOCK_FILE, "LOCK")]
    return {str(file.relative_to(data)): file.read_bytes() for file in files}
