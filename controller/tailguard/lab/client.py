"""Acting on a lab that is up, from any process that has root."""

import signal
import subprocess
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

from tailguard.lab.directory import DEFAULT_LAB, LabDirectory
from tailguard.lab.errors import BadRequestError, LabError
from tailguard.lab.supervision import records
from tailguard.lab.supervision.records import ChildState, NodeState, Plan, State
from tailguard.lab.supervision.requests import ask, describe, failure_requests
from tailguard.lab.system import machine
from tailguard.lab.system.namespaces import NamespaceId
from tailguard.lab.system.processes import ProcessId
from tailguard.network.failures import FailureSpec
from tailguard.network.model import Network
from tailguard.traffic.faults import Fault, gather_faults

if TYPE_CHECKING:  # What sends probes is slow to load, and most commands send none.
    from tailguard.experiments.driver import Hosts, Observer
    from tailguard.experiments.probing import Probing
    from tailguard.lab.traffic.hosts import LabHosts
    from tailguard.network.flows import Flow
    from tailguard.traffic.ledger import FailureWindow
    from tailguard.traffic.streams import Stream

Row = dict[str, Any]

QUERY_TIMEOUT_S = 3.0
_READY_POLL_S = 0.15
_HOSTS_POLL_US = 20_000
_MOST_CONVERGENCE_DELAYS = 4
_SIGNALLING_US = 2_000_000
_MOST_NODES_NAMED = 12


class Lab:
    def __init__(self, name: str = DEFAULT_LAB) -> None:
        self.directory = LabDirectory(name)
        self.target = self.state().target
        self.failure_windows: list[FailureWindow] = []
        self._open_hosts: list[LabHosts] = []

    @cached_property
    def network(self) -> Network:
        plan = records.load(self.directory.plan, Plan)
        if plan is None:
            raise self._absent()
        return plan.network

    def state(self) -> State:
        if not self.directory.path.exists():
            raise self._absent()
        machine.require(machine.root)
        supervisor = records.load(self.directory.supervisor, ProcessId)
        if supervisor and not supervisor.is_alive:
            down = f"tailguard down{self.directory.option}"
            raise LabError(f"The lab has been killed. `{down}` clears its remains.")
        state = records.load(self.directory.state, State)
        if state is None or not state.started:
            raise LabError("The lab is starting or stopping. Try again in a moment.")
        return state

    def node(self, name: str) -> NodeState:
        nodes = self.state().nodes
        if name not in nodes:
            raise BadRequestError(f"The lab has no node {name!r}. It has {', '.join(nodes)}.")
        return nodes[name]

    @property
    def wires(self) -> NamespaceId:
        wires = self.state().wires
        assert wires is not None
        return wires

    def status(self) -> dict[str, Any]:
        state = self.state()
        supervisor = records.load(self.directory.supervisor, ProcessId)
        return {
            "lab": self.directory.name,
            "network": state.network,
            "target": state.target.value,
            "supervisor_pid": supervisor.pid if supervisor else None,
            "failures": [describe(failure) for failure in state.failures],
            "nodes": {name: self._node_status(node) for name, node in state.nodes.items()},
        }

    def fail(
        self, failure: FailureSpec, one_way: bool = False, carrier: bool = False
    ) -> "FailureWindow":
        """Make a failure, and tell when, in microseconds of Unix time."""
        from tailguard.traffic.ledger import FailureWindow

        parts = failure_requests(failure, one_way, carrier)
        self.failure_windows.append(FailureWindow(*ask(self.directory.requests, "fail", parts)))
        return self.failure_windows[-1]

    def restore(self, failure: FailureSpec, one_way: bool = False) -> None:
        """The parts of a combined failure may be restored together or one by one."""
        ask(self.directory.requests, "restore", failure_requests(failure, one_way))

    def reboot(self, name: str) -> None:
        """A new switch and a new controller, which remember nothing. They start as this returns."""
        if self.node(name).switch is None:
            raise BadRequestError(f"{name} is external: restart the software that runs there.")
        ask(self.directory.requests, "reboot", [name])

    def command_line(self, node: str, command: Sequence[str]) -> list[str]:
        """What runs `command` at a router or on a customer's host. No shell sees it."""
        return ["mnexec", "-a", str(self.node(node).namespace.pid), "--", *command]

    def run(
        self, node: str, *command: str, timeout: float | None = None
    ) -> subprocess.CompletedProcess[str]:
        line = self.command_line(node, command)
        return subprocess.run(line, capture_output=True, text=True, timeout=timeout)

    @contextmanager
    def controllers_frozen(self, *names: str) -> Iterator[None]:
        """Stop the controllers named, or all (SIGSTOP), to show what the pipeline does alone."""
        nodes = map(self.node, names) if names else self.state().nodes.values()
        children = (node.controller for node in nodes)
        controllers = [child.process for child in children if child and child.process]
        try:
            for controller in controllers:
                controller.signal(signal.SIGSTOP)
            while any(each.is_alive and not each.is_frozen for each in controllers):
                time.sleep(0.001)
            yield
        finally:
            for controller in controllers:
                controller.signal(signal.SIGCONT)

    def show(
        self, topic: str, node: str | None = None, on_silence: Callable[[str], None] | None = None
    ) -> list[Row]:
        """One node's rows on a topic, or every node's.

        A node that does not answer is an error, unless `on_silence` is there to be told of it.
        """
        nodes = self.state().nodes if node is None else {node: self.node(node)}
        rows = []
        for name, each in nodes.items():
            if each.controller is None and node is None:
                continue
            try:
                rows += self._rows(topic, name, each)
            except _SilenceError as silence:
                if on_silence is None:
                    raise
                on_silence(str(silence))
        return sorted(rows, key=lambda row: row["time"]) if topic == "events" else rows

    def faults(self) -> list[Fault]:
        """What has gone wrong in the routers themselves, and which processes have died."""
        faults = gather_faults(self.show("faults", on_silence=lambda silence: None))
        ended = (child for child in self.state().children if child.ending)
        return [*faults, *(Fault(child.ending, (), child.exits) for child in ended)]

    def revert(self, node: str | None = None) -> dict[str, list[str]]:
        """Give traffic back to links that are up and waiting. Tell to whom each node now sends."""
        ours = [name for name, each in self.state().nodes.items() if each.controller]
        reverted = {name: self._ask(name, "revert") for name in ([node] if node else ours)}
        return {name: neighbors for name, neighbors in reverted.items() if neighbors}

    def protect(self, protector: str, enabled: bool, primary: str | None = None) -> list[str]:
        """Have a protector offer or withdraw its protection of one PE, or of all. Tell of which."""
        return list(self._ask(protector, "protect", primary, enabled))

    def join(self, tree: str, customer: str) -> bool:
        """Put a member back on its mLDP tree. Tell whether it was off it."""
        return True in [self._ask(at, "join", tree, customer) for at in self._sites(tree, customer)]

    def leave(self, tree: str, customer: str) -> bool:
        """Take a member off its mLDP tree. Tell whether it was on it."""
        return True in [
            self._ask(at, "leave", tree, customer) for at in self._sites(tree, customer)
        ]

    def waiting(self) -> dict[str, list[str]]:
        """What each node still waits for, before its services and their protection are in place."""
        waits = {}
        for name, node in self.state().nodes.items():
            try:
                rows = self._rows("waiting", name, node) if node.controller else []
            except _SilenceError:
                started = node.controller and node.controller.process
                rows = [{"what": "its controller to answer" if started else "its switch to start"}]
            if rows:
                waits[name] = [str(row["what"]) for row in rows]
        return waits

    def wait_until_ready(
        self,
        timeout: float,
        progress: Callable[[str], None] = lambda step: None,
        starting: bool = False,
    ) -> None:
        """Wait until no node waits, twice in a row: one may be about to hear from another.

        While the lab is `starting`, a process that ends is an error.
        """
        deadline = time.monotonic() + timeout
        quiet_rounds, told = 0, None
        while True:
            if starting and (ended := [child for child in self.state().children if child.ending]):
                raise LabError(ended[0].last_words)
            waits = self.waiting()
            quiet_rounds = 0 if waits else quiet_rounds + 1
            if quiet_rounds == 2:
                return
            if waits and starting:
                machine.require(machine.room)  # Else the record of who has started is stale.
            if waits and time.monotonic() > deadline:
                routers = self.network.routers.values()
                has_external = any(router.external and not router.make for router in routers)
                hint = "\nIf that needs an external router, use `up --no-wait`." * has_external
                causes = "\n".join([_describe(waits), *map(str, self.faults())])
                raise LabError(f"The lab was not ready in time.\n{causes}{hint}")
            if waits and len(waits) != told:
                told = len(waits)
                name, (what, *_) = next(iter(waits.items()))
                progress(f"Signalling: {told} to go; {name} waits for {what}")
            time.sleep(_READY_POLL_S)

    # Traffic and time, as a simulation has them.

    def probing(
        self, chosen: "Iterable[Flow] | None" = None, interval_us: int | None = None
    ) -> "Probing":
        """Sends on every flow, or on those chosen, for the length of a `with` block."""
        from tailguard.experiments.probing import Probing
        from tailguard.lab.traffic.pace import probe_interval_us
        from tailguard.network.flows import flows

        chosen = list(flows(self.network) if chosen is None else chosen)
        return Probing(self, chosen, interval_us or probe_interval_us(self.target, chosen))

    def hosts(self, streams: "Sequence[Stream]", observer: "Observer") -> "Hosts":
        from tailguard.lab.traffic.hosts import LabHosts

        return LabHosts(self.network, self.state(), streams, observer, self._open_hosts)

    @property
    def now(self) -> int:
        """Microseconds of Unix time, which is what the kernel stamps frames with."""
        return time.time_ns() // 1000

    def run_for(self, duration_us: float) -> None:
        end_us = time.monotonic() * 1e6 + duration_us
        while (left_us := end_us - time.monotonic() * 1e6) > 0:
            time.sleep(min(left_us, _HOSTS_POLL_US) / 1e6)
            for hosts in self._open_hosts:
                hosts.poll()

    def await_start(self, progress: Callable[[str], None]) -> None:
        """Whoever started the lab has waited, or has chosen not to."""

    def await_detection(self) -> None:
        self.run_for(self._detected_us - self.now)

    def await_convergence(self) -> int:
        """Returns what is left of four convergence delays and two seconds from detection."""
        detected_us, delay_us = self._detected_us, self.network.convergence_us
        deadline_us = detected_us + _MOST_CONVERGENCE_DELAYS * delay_us + _SIGNALLING_US
        self.run_for(detected_us + delay_us - self.now)
        # Routers converge in turn, so the last of them may be well after the delay.
        while self.now < deadline_us and self._is_converging():
            self.run_for(_HOSTS_POLL_US)
        return max(0, deadline_us - self.now)

    def at_full_pace(self) -> AbstractContextManager[None]:
        return nullcontext()

    @property
    def _detected_us(self) -> int:
        """By when BFD has found the latest failure that was made through this object."""
        timers = (link.bfd for link in self.network.links)
        made_us = self.failure_windows[-1].complete_us if self.failure_windows else self.now
        return made_us + max(bfd.interval_us * bfd.multiplier for bfd in timers)

    def _is_converging(self) -> bool:
        for name, node in self.state().nodes.items():
            with suppress(_SilenceError):  # A frozen controller is not waited for.
                if node.controller and self._ask(name, "is_converging", node=node):
                    return True
        return False

    def _rows(self, topic: str, name: str, node: NodeState) -> list[Row]:
        if topic != "forwarding":
            return list(self._ask(name, "show", topic, node=node))
        with _asking(name, "switch", node.switch):
            return self._read_forwarding(name, node)

    def _ask(self, name: str, verb: str, *arguments: object, node: NodeState | None = None) -> Any:
        from tailguard.router.control import ask

        node = node or self.node(name)
        with _asking(name, "controller", node.controller):
            control = self.directory.control(node.stem)
            try:
                return ask(control, verb, *arguments, timeout=QUERY_TIMEOUT_S)
            except LookupError as error:
                raise BadRequestError(str(error)) from error

    def _sites(self, tree: str, customer: str) -> list[str]:
        trees = self.network.trees
        if tree not in trees:
            known = ", ".join(trees) or "none"
            raise BadRequestError(f"The lab has no tree {tree!r}. It has {known}.")
        members = trees[tree].members
        if routers := [site.router for site in members if site.customer == customer]:
            return routers
        known = ", ".join(dict.fromkeys(site.customer for site in members))
        raise BadRequestError(f"{tree} has no member {customer!r}. It has {known}.")

    def _read_forwarding(self, name: str, node: NodeState) -> list[Row]:
        from tailguard.network.compiler import node_config, router_ids
        from tailguard.router.describe import describer
        from tailguard.router.readback import read_rows

        rows = read_rows(self.directory.p4runtime(node.stem))
        routers = router_ids(self.network).values()
        return describer(node_config(self.network, name), rows, routers).label_entries()

    def _node_status(self, node: NodeState) -> Row:
        status: Row = {"address": node.address, "namespace_pid": node.namespace.holder.pid}
        for role, child in (("switch", node.switch), ("controller", node.controller)):
            if child:
                status[role] = _condition(child)
                status[f"{role}_pid"] = child.process.pid if child.process else None
        if node.switch and node.controller:
            status["restarts"] = node.switch.exits + node.controller.exits
            status["p4runtime"] = self.directory.p4runtime(node.stem)
        return status

    def _absent(self) -> LabError:
        up = f"tailguard up NETWORK{self.directory.option}"
        return LabError(f"No lab named {self.directory.name} is up. Start one with `{up}`.")


class _SilenceError(LabError):
    """A switch or a controller is frozen, dead or slow."""


@contextmanager
def _asking(name: str, role: str, child: ChildState | None) -> Iterator[None]:
    if child is None:
        raise BadRequestError(f"{name} is external: ask the software that runs there.")
    if child.process is None or child.process.is_frozen:
        raise _SilenceError(f"The {role} of {name} is {_condition(child)}.")
    try:
        yield
    except OSError as error:
        raise _SilenceError(f"The {role} of {name} does not answer: {error}") from error


def _condition(child: ChildState) -> str:
    if child.process is None:
        return "starting"
    return "frozen" if child.process.is_frozen else "running"


def _describe(waits: dict[str, list[str]]) -> str:
    lines = [
        f"  {name} waits for {'; '.join(whats[:3])}"
        + (f"; and {len(whats) - 3} more" if len(whats) > 3 else "")
        for name, whats in waits.items()
    ]
    if len(lines) > _MOST_NODES_NAMED:
        lines[_MOST_NODES_NAMED:] = [f"  and {len(lines) - _MOST_NODES_NAMED} more nodes"]
    return "\n".join(lines)
