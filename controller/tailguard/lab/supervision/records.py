"""What a lab's client and its supervisor tell each other through files.

The files are pickles, which is safe because only root can enter a lab's directory.
"""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from tailguard.lab.directory import StorageError
from tailguard.lab.system.namespaces import NamespaceId
from tailguard.lab.system.processes import ProcessId
from tailguard.lab.targets import Target
from tailguard.network.failures import Failure
from tailguard.network.model import Network

_Record = TypeVar("_Record")

LAST_WORDS_LINES = 15


@dataclass(frozen=True)
class Plan:
    """What to start."""

    network: Network
    target: Target
    pipeline: Path
    pcap: Path | None


@dataclass(frozen=True)
class ChildState:
    process: ProcessId | None
    """None while it is not running."""
    exits: int
    ending: str
    """How it last ended: "The switch of PE2 was killed by signal 9". Empty after a reboot."""
    log_tail: str

    @property
    def last_words(self) -> str:
        return f"{self.ending}. Its last words:\n{self.log_tail}"


@dataclass(frozen=True)
class NodeState:
    stem: str
    address: str
    namespace: NamespaceId
    """Where the user's commands run: a customer's host, or a router."""
    switch: ChildState | None
    controller: ChildState | None
    """None, like `switch`, at an external router."""


@dataclass(frozen=True)
class State:
    """What is there now. The supervisor writes it anew after each change."""

    network: str
    target: Target
    started: bool = False
    namespaces: tuple[NamespaceId, ...] = ()
    wires: NamespaceId | None = None
    nodes: Mapping[str, NodeState] = field(default_factory=dict)
    children: tuple[ChildState, ...] = ()
    failures: tuple[Failure, ...] = ()


def save(path: Path, record: object) -> None:
    """Replace the file in one step, so that a reader never sees half of it."""
    draft = path.with_suffix(".draft")
    try:
        draft.write_bytes(pickle.dumps(record))
        draft.replace(path)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise StorageError(error) from error


def load(path: Path, kind: type[_Record]) -> _Record | None:
    try:
        record = pickle.loads(path.read_bytes())
    except FileNotFoundError:
        return None
    return record if isinstance(record, kind) else None


def last_words(log: bytes) -> str:
    lines = log.decode(errors="replace").strip().splitlines()[-LAST_WORDS_LINES:]
    return "\n".join(f"  {line}" for line in lines) or "  (it wrote nothing)"
