"""The process that owns a lab: it builds it, keeps its processes running and fails its links.

It never waits for a switch or a controller, so it answers while they are frozen. Standard input
ties it to whoever started it: the lab ends when that is closed, unless `DETACH` came first.
"""

import errno
import os
import resource
import selectors
import signal
import socket
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from types import FrameType

from tailguard.lab.directory import LabDirectory, StorageError
from tailguard.lab.errors import BadRequestError, LabError
from tailguard.lab.programs.launch import Programs, build_pipeline
from tailguard.lab.supervision import records
from tailguard.lab.supervision.records import NodeState, Plan, State
from tailguard.lab.supervision.requests import DETACH, answer, describe
from tailguard.lab.supervision.topology import Topology
from tailguard.lab.system.processes import FAILURE_PRIORITY, realtime_priority, take_larger_share
from tailguard.lab.system.teardown import end_processes, remove_directory
from tailguard.network.failures import Failure, FailureError, combine, parse_failure

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
_PENDING_POLL_S = 0.02
_STORAGE_RETRY_S = 0.5
_CAPTURE_FLUSH_S = 5.0


class Supervisor:
    def __init__(self, directory: LabDirectory, plan: Plan) -> None:
        self._directory = directory
        self._plan = plan
        self._topology = Topology(plan.network, directory)
        self._programs = Programs(plan, directory, self._topology)
        self._failures: list[Failure] = []
        self._published: State | None = None
        self._selector = selectors.DefaultSelector()
        self._stopping = False

    def run(self) -> None:
        self._publish(started=False)
        self._topology.cable()
        self._listen()
        self._publish()
        children = self._programs.children
        while not self._stopping:
            for child in children:
                child.tend()
            timeout_s = None
            try:
                self._publish()
            except StorageError:  # The lab can forward without its record.
                timeout_s = _STORAGE_RETRY_S
            if any(child.is_pending for child in children):
                timeout_s = _PENDING_POLL_S
            for key, _ in self._selector.select(timeout_s):
                key.data(key.fileobj)

    def close(self) -> None:
        if (capture := self._programs.capture) and capture.process:
            capture.process.signal(signal.SIGTERM)
            capture.process.wait(_CAPTURE_FLUSH_S)
        end_processes(self._state())
        self._topology.close()
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass

    def _listen(self) -> None:
        requests = socket.socket(socket.AF_UNIX)
        requests.bind(str(self._directory.requests))
        requests.listen()
        self._selector.register(requests, selectors.EVENT_READ, self._on_request)
        self._selector.register(sys.stdin, selectors.EVENT_READ, self._on_owner)

        woken, waker = os.pipe2(os.O_NONBLOCK | os.O_CLOEXEC)
        signal.set_wakeup_fd(waker, warn_on_full_buffer=False)
        self._selector.register(woken, selectors.EVENT_READ, lambda _: os.read(woken, 4096))
        for number in (*_STOP_SIGNALS, signal.SIGCHLD):
            signal.signal(number, self._on_signal)

    def _on_signal(self, number: int, _frame: FrameType | None) -> None:
        self._stopping |= number in _STOP_SIGNALS

    def _on_owner(self, _stdin: object) -> None:
        self._selector.unregister(sys.stdin)
        self._stopping |= os.read(sys.stdin.fileno(), len(DETACH)) != DETACH

    def _on_request(self, requests: socket.socket) -> None:
        answer(requests, {"fail": self._fail, "restore": self._restore, "reboot": self._reboot})

    def _fail(self, *requests: Sequence[object]) -> list[int]:
        failure = self._parse(requests)
        for part in failure.parts:
            if part in self._failures:
                raise BadRequestError(f"{describe(part)} is in force already.")
        self._record_failures([*self._failures, *failure.parts])
        cut = self._topology.wires.prepare_failure(failure)
        with realtime_priority(FAILURE_PRIORITY):
            began_ns = time.time_ns()
            cut()
            complete_ns = time.time_ns()
        return [began_ns // 1000, complete_ns // 1000 + 1]

    def _restore(self, *requests: Sequence[object]) -> None:
        named = self._parse(requests).parts
        for part in named:
            if not any(_undoes(part, made) for made in self._failures):
                now = ", ".join(map(describe, self._failures)) or "none"
                raise BadRequestError(f"{describe(part)} is not in force. Failures now: {now}.")
        undone = [made for made in self._failures if any(_undoes(part, made) for part in named)]
        self._record_failures([made for made in self._failures if made not in undone])
        self._topology.wires.restore(undone)

    def _reboot(self, name: str) -> None:
        programs = self._programs.nodes[name]
        # The switch first, so that nothing says goodbye to the neighbours.
        programs.switch.replace()
        programs.controller.replace()
        with suppress(StorageError):
            self._publish()

    def _record_failures(self, failures: list[Failure]) -> None:
        """Before the wires are touched: what cannot be put on record is not done."""
        before, self._failures = self._failures, failures
        try:
            self._publish()
        except StorageError:
            self._failures = before
            raise

    def _parse(self, requests: Sequence[Sequence[object]]) -> Failure:
        try:
            return combine(
                parse_failure(self._plan.network, str(text), bool(one_way), bool(carrier))
                for text, one_way, carrier in requests
            )
        except FailureError as error:
            raise BadRequestError(str(error)) from error

    def _state(self, started: bool = True) -> State:
        return State(
            network=self._plan.network.name,
            target=self._plan.target,
            started=started,
            namespaces=tuple(self._topology.namespaces),
            wires=self._topology.wires_namespace,
            nodes={name: self._node_state(name) for name in self._topology.stems},
            children=tuple(child.state for child in self._programs.children),
            failures=tuple(self._failures),
        )

    def _node_state(self, name: str) -> NodeState:
        topology, programs = self._topology, self._programs.nodes.get(name)
        return NodeState(
            stem=topology.stems[name],
            address=str(topology.addresses[name]),
            namespace=topology.hosts.get(name) or topology.switches[name],
            switch=programs.switch.state if programs else None,
            controller=programs.controller.state if programs else None,
        )

    def _publish(self, started: bool = True) -> None:
        if (state := self._state(started)) != self._published:
            records.save(self._directory.state, state)
            self._published = state


def _undoes(named: Failure, made: Failure) -> bool:
    """A link is restored from either end, and in whichever manner it has failed."""
    if named.is_link and made.is_link:
        return made.cuts <= named.cuts
    return made.text == named.text


def supervise(directory: LabDirectory) -> None:
    plan = records.load(directory.plan, Plan)
    assert plan is not None
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError):  # A node takes two descriptors, and Mininet's own limits are off.
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 16384), most_files))

    take_larger_share()
    supervisor = None
    try:
        build_pipeline(plan)
        supervisor = Supervisor(directory, plan)
        supervisor.run()
    finally:
        # Shells that are not on record yet end by themselves, when their terminals close.
        if supervisor:
            supervisor.close()
        remove_directory(directory)


if __name__ == "__main__":
    try:
        supervise(LabDirectory(sys.argv[1]))
    except (StorageError, OSError) as error:
        # With no room for last words either, the status has to say it.
        if error.errno == errno.ENOSPC:
            sys.exit(errno.ENOSPC)
        raise
    except LabError as error:
        sys.exit(str(error))
