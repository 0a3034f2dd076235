"""Processes by identity. A bare pid may belong to a stranger by the time it is used."""

import ctypes
import os
import select
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Self

# Below any switch's packet path: switches that fall behind then slow the ticks down, and with
# them BFD's clock, in place of missing one another's packets.
TICK_PRIORITY = 8
# Above them while a round of ticks goes out, so that a switch wakes once for all of its own.
TICK_BURST_PRIORITY = 30
PROBE_PRIORITY = 25
FAILURE_PRIORITY = 6
BMV2_PRIORITY = 10

# Some builds of Python lack these two calls, such as conda-forge's. Their numbers are the same on
# x86, Arm, Power, RISC-V and s390.
_PIDFD_SEND_SIGNAL = 424
_PIDFD_OPEN = 434

_POLL_S = 0.005
_NICENESS = -10
_STATE_FIELD = 0
_START_TIME_FIELD = 19

_libc = ctypes.CDLL(None)


@cache
def boot_id() -> str:
    return Path("/proc/sys/kernel/random/boot_id").read_text().strip()


def _system_call(number: int, *arguments: int) -> int:
    """Its result, which is -1 for any error."""
    return int(_libc.syscall(*map(ctypes.c_long, (number, *arguments))))


def _stat(pid: int) -> list[bytes] | None:
    """The fields of /proc/PID/stat after the command's name, which may itself hold spaces."""
    try:
        return Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
    except (FileNotFoundError, ProcessLookupError):
        return None


@dataclass(frozen=True)
class ProcessId:
    pid: int
    start_time: int
    boot: str

    @classmethod
    def of(cls, pid: int) -> Self:
        if (fields := _stat(pid)) is None:
            raise ProcessLookupError(f"no process has pid {pid}")
        return cls(pid, int(fields[_START_TIME_FIELD]), boot_id())

    @property
    def is_alive(self) -> bool:
        return self._state() not in (None, b"Z", b"X")

    @property
    def is_frozen(self) -> bool:
        return self._state() == b"T"

    def signal(self, number: signal.Signals) -> None:
        """Signal the process, if it is still there."""
        with self._handle() as handle, suppress(ProcessLookupError):
            if handle is not None:
                _system_call(_PIDFD_SEND_SIGNAL, handle, number, 0, 0)
            elif self._state():
                os.kill(self.pid, number)

    def wait(self, timeout: float) -> bool:
        """Whether the process has ended within `timeout` seconds."""
        with self._handle() as handle:
            if handle is not None:
                ended = select.poll()
                ended.register(handle)
                return bool(ended.poll(timeout * 1000))
        deadline = time.monotonic() + timeout
        while self.is_alive and time.monotonic() < deadline:
            time.sleep(_POLL_S)
        return not self.is_alive

    def _state(self) -> bytes | None:
        fields = _stat(self.pid)
        if not fields or (int(fields[_START_TIME_FIELD]), boot_id()) != (
            self.start_time,
            self.boot,
        ):
            return None
        return fields[_STATE_FIELD]

    @contextmanager
    def _handle(self) -> Iterator[int | None]:
        """None if the process has gone, or if the kernel or a sandbox gives no pidfd."""
        if (handle := _system_call(_PIDFD_OPEN, self.pid, 0)) < 0:
            yield None
            return
        try:
            yield handle if self._state() else None
        finally:
            os.close(handle)


def take_realtime_priority(priority: int, thread: int = 0) -> bool:
    """Whether the machine allowed it. Containers often do not, and the lab runs without."""
    try:
        os.sched_setscheduler(thread, os.SCHED_RR, os.sched_param(priority))
    except PermissionError:
        return False
    return True


def take_larger_share() -> None:
    """For this session's processes, which on a busy machine would share one program's share."""
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, 0, _NICENESS)
        Path("/proc/self/autogroup").write_text(str(_NICENESS))  # See sched(7).


@contextmanager
def realtime_priority(priority: int) -> Iterator[bool]:
    """Run the calling thread at real-time priority for a while, where that is allowed."""
    policy, parameters = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        yield take_realtime_priority(priority)
    finally:
        os.sched_setscheduler(0, policy, parameters)
