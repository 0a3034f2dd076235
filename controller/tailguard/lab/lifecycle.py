"""Starting and stopping a lab."""

import errno
import fcntl
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from tailguard.bundled_files import COMPILED_PIPELINE
from tailguard.forwarding.compiler import BMV2_JSON, P4INFO, require_current
from tailguard.forwarding.errors import PipelineError
from tailguard.lab.client import Lab
from tailguard.lab.directory import (
    DEFAULT_LAB,
    RUN_ROOT,
    START_TIMEOUT_S,
    LabDirectory,
    StorageError,
)
from tailguard.lab.errors import BadRequestError, LabError
from tailguard.lab.programs import bmv2
from tailguard.lab.supervision import records
from tailguard.lab.supervision.records import Plan, State
from tailguard.lab.supervision.requests import DETACH
from tailguard.lab.system import machine
from tailguard.lab.system.processes import ProcessId
from tailguard.lab.system.teardown import tear_down
from tailguard.lab.targets import Target, default_target
from tailguard.network.model import Network

Progress = Callable[[str], None]

_STOP_TIMEOUT_S = 10.0
_POLL_S = 0.03


@contextmanager
def running_lab(
    network: Network,
    target: Target | str | None = None,
    *,
    name: str = DEFAULT_LAB,
    pipeline: Path = COMPILED_PIPELINE,
    pcap: Path | None = None,
    timeout: float = START_TIMEOUT_S,
    progress: Progress = lambda step: None,
    keep: bool = False,
    wait: bool = True,
) -> Iterator[Lab]:
    """Start a lab, and yield it once its services and their protection are in place.

    It ends with the block, or with this process however that ends. With `keep` it stays up after
    a block that raised nothing, until `stop_lab`. Without `wait` it is yielded as soon as it is
    built, for services that depend on an external router which the caller has yet to start.
    """
    directory = LabDirectory(name)
    plan = _checked_plan(network, Target(target or default_target()), pipeline, pcap)
    deadline = time.monotonic() + timeout
    progress(f"Building {network.name} (target: {plan.target})")
    supervisor, log = _start_supervisor(directory, plan)
    identity, detached = ProcessId.of(supervisor.pid), False
    assert supervisor.stdin is not None
    try:
        _wait_until_built(directory, supervisor, log, deadline)
        lab = Lab(name)
        if wait:
            lab.wait_until_ready(deadline - time.monotonic(), progress, starting=True)
        yield lab
        if keep:
            supervisor.stdin.write(DETACH)
            detached = True
    finally:
        log.close()
        supervisor.stdin.close()
        if not detached:
            _stop(directory, identity)
            supervisor.wait()


def stop_lab(name: str = DEFAULT_LAB) -> bool:
    """Stop a lab, or clear the remains of one that was killed. Tell whether there was either."""
    directory = LabDirectory(name)
    if not directory.path.exists():
        return False
    machine.require(machine.root)
    with _taking_turns():
        supervisor = records.load(directory.supervisor, ProcessId)
    _stop(directory, supervisor)
    return True


def _checked_plan(network: Network, target: Target, pipeline: Path, pcap: Path | None) -> Plan:
    for file in (pipeline / BMV2_JSON, pipeline / P4INFO):
        if not file.is_file():
            raise BadRequestError(
                f"{file} is missing. A pipeline is the directory of p4c's output."
            )
    try:
        require_current(pipeline)
    except PipelineError as error:
        raise BadRequestError(str(error)) from error
    if pcap and not pcap.parent.is_dir():
        raise BadRequestError(f"Cannot write {pcap}: there is no directory {pcap.parent}.")
    if target is Target.BMV2:
        bmv2.log_directory()
    machine.require_lab(target)
    if any(router.make == "frr" for router in network.routers.values()):
        machine.require(machine.frr)
    return Plan(network, target, pipeline.resolve(), pcap.resolve() if pcap else None)


@contextmanager
def _storing() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(error) from error


@contextmanager
def _taking_turns() -> Iterator[None]:
    """Keep two commands from making or clearing a lab's directory at the same time."""
    with _storing():
        RUN_ROOT.mkdir(mode=0o755, exist_ok=True)
    lock = os.open(RUN_ROOT, os.O_RDONLY | os.O_DIRECTORY)
    try:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield
    finally:
        os.close(lock)


def _start_supervisor(
    directory: LabDirectory, plan: Plan
) -> tuple[subprocess.Popen[bytes], BinaryIO]:
    with _taking_turns(), ExitStack() as undo:
        if _is_up(directory):
            raise LabError(
                f"A lab named {directory.name} is already up. Stop it with "
                f"`tailguard down{directory.option}`, or name another with --lab."
            )
        tear_down(directory)
        undo.callback(tear_down, directory)
        with _storing():
            directory.path.mkdir(mode=0o700)
            log = undo.enter_context(directory.log("supervisor").open("a+b"))
        records.save(directory.plan, plan)
        # In a session of its own, so that Ctrl-C reaches only the caller, which stops it in order.
        supervisor = subprocess.Popen(
            [sys.executable, "-P", "-m", "tailguard.lab.supervision.supervisor", directory.name],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        undo.enter_context(supervisor)
        undo.callback(supervisor.kill)
        records.save(directory.supervisor, ProcessId.of(supervisor.pid))
        undo.pop_all()
    return supervisor, log


def _is_up(directory: LabDirectory) -> bool:
    supervisor = records.load(directory.supervisor, ProcessId)
    return supervisor is not None and supervisor.is_alive


def _wait_until_built(
    directory: LabDirectory, supervisor: subprocess.Popen[bytes], log: BinaryIO, deadline: float
) -> None:
    while not ((state := records.load(directory.state, State)) and state.started):
        if supervisor.poll() is not None or time.monotonic() > deadline:
            if supervisor.returncode == errno.ENOSPC:
                raise StorageError(OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)))
            log.seek(0)
            cause = "could not be built" if supervisor.returncode else "was not built in time"
            raise LabError(f"The lab {cause}. Its last words:\n{records.last_words(log.read())}")
        time.sleep(_POLL_S)


def _stop(directory: LabDirectory, supervisor: ProcessId | None) -> None:
    if supervisor:
        supervisor.signal(signal.SIGTERM)
        supervisor.signal(signal.SIGCONT)
        if not supervisor.wait(_STOP_TIMEOUT_S):
            supervisor.signal(signal.SIGKILL)
            supervisor.wait(_STOP_TIMEOUT_S)
    with _taking_turns():
        if not _is_up(directory):  # Another lab may have taken the name by now.
            tear_down(directory)
