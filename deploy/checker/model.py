"""What an engine would start."""

from dataclasses import dataclass, field


@dataclass
class File:
    content: bytes
    owner: int
    group: int
    mode: int


@dataclass
class Container:
    image: str
    command: list[str]
    user: str
    files: dict[str, File]
    volumes: dict[str, str]
    """The name of the volume at each path."""


@dataclass
class Node:
    host: str
    setup: list[Container]
    """Each must succeed before the next, and the last before `main`."""
    main: Container
    ready: list[str]
    alive: list[list[str]] = field(default_factory=list)
    """The probes whose failure restarts the node."""
    published: tuple[str, int, int] | None = None
    """The host's address and port, and the container's port."""

    def flag(self, name: str) -> str:
        return next(word for word in self.main.command if word.startswith(f"--{name}=")).partition("=")[2]
