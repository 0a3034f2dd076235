"""The processes of a lab. They are forked, so that Python's imports are paid for only once."""

import ctypes
import gc
import io
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

from tailguard.lab.supervision.records import ChildState, last_words
from tailguard.lab.system.processes import ProcessId

FIRST_BACKOFF_S = 0.25
LONGEST_BACKOFF_S = 8.0
_STEADY_AFTER_S = 30.0

_PR_SET_PDEATHSIG = 1
_PR_SET_NAME = 15


def fork(name: str, work: Callable[[], object], log: Path | None = None) -> ProcessId:
    """Do `work` in a process that ends when this one does. The caller must have no threads."""
    parent = os.getpid()
    sys.stdout.flush()
    sys.stderr.flush()
    if (pid := os.fork()) == 0:
        _be_child(parent, name, work, log)
    return ProcessId.of(pid)


class _Log(io.FileIO):
    """A full disk costs a process its log, and not its life."""

    def write(self, data: Any) -> int:
        with suppress(OSError):
            super().write(data)
        return len(data)


def _be_child(parent: int, name: str, work: Callable[[], object], log: Path | None) -> NoReturn:
    status = 1
    try:
        # If the parent's objects were collected, they would close descriptors that are not theirs.
        gc.freeze()
        signal.set_wakeup_fd(-1)
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGCHLD):
            signal.signal(number, signal.SIG_DFL)
        prctl = ctypes.CDLL(None).prctl
        prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
        prctl(_PR_SET_NAME, name.encode())
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        if log:
            written = os.open(log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600)
            os.dup2(written, 1)
            os.dup2(written, 2)
            sys.stdout = sys.stderr = io.TextIOWrapper(
                _Log(2, "w", closefd=False), errors="backslashreplace", write_through=True
            )
        os.closerange(3, os.sysconf("SC_OPEN_MAX"))
        if os.getppid() == parent:
            work()
            status = 0
    except SystemExit as exit_request:
        print(exit_request, file=sys.stderr)
    except BaseException:
        traceback.print_exc()
    finally:
        try:
            sys.stdout.flush()
            sys.stderr.flush()
        finally:
            os._exit(status)


@dataclass
class Child:
    """A process that is started again when it ends, ever more slowly if it keeps ending."""

    title: str
    """For people: "The switch of PE2"."""
    name: str
    """For `ps` and `top`."""
    work: Callable[[], object]
    log: Path
    ready_file: Path | None = None
    """What it makes once it is ready: the socket on which it listens."""
    needs: "Child | None" = None
    restarts: bool = True
    process: ProcessId | None = field(default=None, init=False)
    _exits: int = field(default=0, init=False)
    _ending: str = field(default="", init=False)
    _log_tail: str = field(default="", init=False)
    _started_at: float = field(default=0.0, init=False)
    _start_after: float = field(default=0.0, init=False)
    _backoff_s: float = field(default=FIRST_BACKOFF_S, init=False)

    @property
    def state(self) -> ChildState:
        return ChildState(self.process, self._exits, self._ending, self._log_tail)

    @property
    def has_run(self) -> bool:
        return self._exits > 0

    @property
    def is_ready(self) -> bool:
        return self.process is not None and (self.ready_file is None or self.ready_file.exists())

    @property
    def is_pending(self) -> bool:
        return self.process is None and (self.restarts or not self._exits)

    def tend(self) -> None:
        """Notice that it has ended, or start it if its time has come."""
        if self.process:
            pid, status = os.waitpid(self.process.pid, os.WNOHANG)
            if pid:
                self._ended(os.waitstatus_to_exitcode(status))
        elif self._may_start():
            if self.ready_file:
                self.ready_file.unlink(missing_ok=True)
            self._started_at = time.monotonic()
            self.process = fork(self.name, self.work, self.log)

    def replace(self) -> None:
        """End it without warning, and have a new one started at once."""
        if self.process:
            self.process.signal(signal.SIGKILL)
            os.waitpid(self.process.pid, 0)
            self._exits += 1
        self.process, self._ending, self._start_after = None, "", 0.0

    def _may_start(self) -> bool:
        is_due = self.is_pending and time.monotonic() >= self._start_after
        return is_due and (self.needs is None or self.needs.is_ready)

    def _ended(self, code: int) -> None:
        how = f"exited with status {code}" if code >= 0 else f"was killed by signal {-code}"
        log = self.log.read_bytes() if self.log.exists() else b""
        self._ending, self._log_tail = f"{self.title} {how}", last_words(log)
        self._exits += 1
        self.process = None

        now = time.monotonic()
        if now - self._started_at > _STEADY_AFTER_S:
            self._backoff_s = FIRST_BACKOFF_S
        self._start_after = now + self._backoff_s
        self._backoff_s = min(2 * self._backoff_s, LONGEST_BACKOFF_S)
