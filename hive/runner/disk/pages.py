"""Which bytes of an MDBX file are in use, and for what. Flips are aimed by this, and failures explained."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass

PAGE = 4096
META_PAGES = 3
PAGE_HEADER, NODE_HEADER, META_END = 20, 8, 244
# Offsets in a meta page, and in the description of a tree.
COMMIT, PAGE_COUNT, FREE_TREE, MAIN_TREE, ROOT = 28, 56, 60, 108, 8
NO_PAGE = 0xFFFF_FFFF
BRANCH_PAGE, LARGE_VALUE, TABLE_VALUE = 1, 1, 2


@dataclass(frozen=True)
class Span:
    table: str
    what: str
    start: int
    size: int


class Pages:
    def __init__(self, content: bytes) -> None:
        self.content = content
        metas = range(0, META_PAGES * PAGE, PAGE)
        newest = max(metas, key=lambda meta: self._read("Q", meta + COMMIT))
        self.used = self._read("I", newest + PAGE_COUNT) * PAGE
        self.spans = [
            *(Span("(meta pages)", "the newest" if it == newest else "an older one", it, META_END) for it in metas),
            *self._tree("(free pages)", newest + FREE_TREE),
            *self._tree("(tables)", newest + MAIN_TREE),
        ]

    def describe(self, offset: int) -> str:
        for span in self.spans:
            if 0 <= offset - span.start < span.size:
                return f"{span.table}, {span.what}, byte {offset - span.start} of {span.size}"
        return "not in use"

    def _read(self, code: str, offset: int) -> int:
        return int(struct.unpack_from("<" + code, self.content, offset)[0])

    def _tree(self, table: str, description: int) -> Iterator[Span]:
        if (root := self._read("I", description + ROOT)) != NO_PAGE:
            yield from self._page(table, root * PAGE)

    def _page(self, table: str, page: int) -> Iterator[Span]:
        flags, index_size = struct.unpack_from("<HH", self.content, page + 10)
        kind = "branch" if flags & BRANCH_PAGE else "leaf"
        yield Span(table, f"a {kind} page's header", page, PAGE_HEADER)
        yield Span(table, f"a {kind} page's index", page + PAGE_HEADER, index_size)
        for entry in range(page + PAGE_HEADER, page + PAGE_HEADER + index_size, 2):
            node = page + PAGE_HEADER + self._read("H", entry)
            size_or_child, node_flags, key_size = struct.unpack_from("<IBxH", self.content, node)
            value = node + NODE_HEADER + key_size
            key = self.content[node + NODE_HEADER : value]
            name = key.decode() if key.replace(b"_", b"").isalnum() else f"0x{key.hex()}"
            yield Span(table, f"the {kind} node's header of {name}", node, NODE_HEADER)
            yield Span(table, f"the {kind} key {name}", node + NODE_HEADER, key_size)
            if flags & BRANCH_PAGE:
                yield from self._page(table, size_or_child * PAGE)
                continue
            if node_flags & LARGE_VALUE:
                large = self._read("I", value) * PAGE
                yield Span(table, f"the page number of {name}", value, 4)
                yield Span(table, f"the large page's header of {name}", large, PAGE_HEADER)
                value = large + PAGE_HEADER
            yield Span(table, f"the value of {name}", value, size_or_child)
            if node_flags & TABLE_VALUE:
                yield from self._tree(name, value)
