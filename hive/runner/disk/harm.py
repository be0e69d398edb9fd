"""Copies of a data directory, each with the damage that a seed draws."""

import os
from dataclasses import dataclass
from pathlib import Path
from random import Random

from runner.disk.node import DATABASES
from runner.disk.pages import PAGE, Pages


@dataclass
class Harm:
    file: str
    offset: int
    # None cuts the file at the offset.
    bit: int | None
    place: str

    def __str__(self) -> str:
        action = "cut" if self.bit is None else f"bit {self.bit} flipped"
        return f"{self.file}, {action} at {self.offset} ({self.place})"

    def apply(self, data: Path) -> None:
        with (data / self.file).open("r+b") as file:
            if self.bit is None:
                file.truncate(self.offset)
            else:
                [byte] = os.pread(file.fileno(), 1, self.offset)
                os.pwrite(file.fileno(), bytes([byte ^ 1 << self.bit]), self.offset)


class Original:
    def __init__(self, data: Path) -> None:
        contents = {str(file.relative_to(data)): file.read_bytes() for file in data.rglob("*") if file.is_file()}
        # Most of a database is a hole at its end, which costs nothing to copy as one.
        self.files = {name: (content.rstrip(b"\0"), len(content)) for name, content in contents.items()}
        self.pages = {name: Pages(contents[name]) for name in DATABASES}

    def copy(self, data: Path) -> None:
        for name, (content, size) in self.files.items():
            (data / name).parent.mkdir(parents=True, exist_ok=True)
            (data / name).write_bytes(content)
            os.truncate(data / name, size)

    def draw(self, seed: int) -> Harm:
        random = Random(seed)
        file, way = random.choice(DATABASES), random.random()
        pages, bit = self.pages[file], random.randrange(8)
        offset = random.randrange(pages.used)
        if way < 0.1:
            end = random.choice([0, offset, offset - offset % PAGE, pages.used - PAGE, pages.used - 1, pages.used])
            return Harm(file, end, None, f"its pages end at {pages.used}")
        if way >= 0.2:
            # A small table matters as much as a large one, and a header as much as a long value.
            table = random.choice(sorted({span.table for span in pages.spans}))
            spans = [span for span in pages.spans if span.table == table and span.size]
            [span] = random.choices(spans, [span.size if way < 0.8 else 1 for span in spans])
            offset = span.start + random.randrange(span.size)
        return Harm(file, offset, bit, pages.describe(offset))
