"""Network namespaces: entering one, and finding what runs in it."""

import ctypes
import os
import socket
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from tailguard.lab.errors import LabError
from tailguard.lab.system.processes import ProcessId, boot_id

_CLONE_NEWNET = 0x4000_0000
_SO_NETNS_COOKIE = 71


@dataclass(frozen=True)
class NamespaceId:
    holder: ProcessId
    """The shell of the Mininet node, which keeps the namespace in being."""
    inode: int
    cookie: bytes | None
    """Unlike the inode, never used again. Linux has it from 5.14."""

    @classmethod
    def of(cls, pid: int) -> Self:
        return cls(ProcessId.of(pid), _link(pid).stat().st_ino, _cookie(pid))

    @property
    def pid(self) -> int:
        if not self.holder.is_alive:
            raise LabError("The node's namespace is gone. Take the lab down and start it again.")
        return self.holder.pid

    def enter(self) -> None:
        """Move the calling thread here for good."""
        _enter(self.pid)

    @contextmanager
    def entered(self) -> Iterator[None]:
        """Move the calling thread here for a while. Sockets that it opens stay here."""
        with _visiting(self.pid):
            yield

    def contains(self, pid: int) -> bool:
        if self.holder.boot != boot_id() or _link(pid).stat().st_ino != self.inode:
            return False
        return self.holder.is_alive or (self.cookie is not None and _cookie(pid) == self.cookie)


def residents(namespaces: Collection[NamespaceId]) -> list[ProcessId]:
    """Every process in any of the namespaces, whoever started it."""
    by_inode = {namespace.inode: namespace for namespace in namespaces}
    found = []
    for pid in (int(entry.name) for entry in Path("/proc").iterdir() if entry.name.isdigit()):
        with suppress(OSError):  # It has ended meanwhile, or is not ours to look at.
            process = ProcessId.of(pid)
            namespace = by_inode.get(_link(pid).stat().st_ino)
            if namespace and pid != os.getpid() and namespace.contains(pid):
                found.append(process)
    return found


def _link(pid: int) -> Path:
    return Path(f"/proc/{pid}/ns/net")


def _cookie(pid: int) -> bytes | None:
    with _visiting(pid), socket.socket(socket.AF_UNIX) as inside:
        try:
            return inside.getsockopt(socket.SOL_SOCKET, _SO_NETNS_COOKIE, 8)
        except OSError:
            return None


@contextmanager
def _visiting(pid: int) -> Iterator[None]:
    with Path("/proc/thread-self/ns/net").open("rb") as home:
        try:
            _enter(pid)
            yield
        finally:
            _setns(home.fileno())


def _enter(pid: int) -> None:
    with _link(pid).open("rb") as namespace:
        _setns(namespace.fileno())


def _setns(descriptor: int) -> None:
    # os.setns is new in Python 3.12.
    if ctypes.CDLL(None, use_errno=True).setns(descriptor, _CLONE_NEWNET) != 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
