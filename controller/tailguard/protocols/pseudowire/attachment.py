"""A PE's side of one attachment circuit: which pseudowire its frames take, and its faults."""

from collections import defaultdict
from collections.abc import Iterable
from functools import partial

from tailguard.forwarding.entries import Circuit
from tailguard.protocols.bfd import Bfd
from tailguard.protocols.circuits import Circuits
from tailguard.protocols.pseudowire.terminal import Terminal
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import Runtime
from tailguard.wire.circuit_status import Health


class Attachment:
    def __init__(self, runtime: Runtime, bfd: Bfd, igp: Igp, circuits: Circuits, port: int) -> None:
        self._runtime = runtime
        self._bfd = bfd
        self._igp = igp
        self._circuits = circuits
        self._port = port
        self._terminals: dict[int | None, list[Terminal]] = defaultdict(list)
        """By VLAN, in the configured order. A single-homed customer has several."""
        self._active: dict[int | None, Terminal] = {}
        self._is_up = True
        self._grace = runtime.timer(partial(self._tell_terminals, just_failed=False))

    def configure(self, terminals: Iterable[Terminal]) -> None:
        """With none, it leaves nothing behind."""
        old, self._terminals = self._terminals, defaultdict(list)
        for terminal in terminals:
            self._terminals[terminal.config.vlan].append(terminal)
            terminal.circuit_is_up = self._is_up
        for vlan, before in old.items():
            if vlan not in self._terminals:
                self._runtime.fib.set(Circuit(self._port, vlan), None)
                self._circuits.forget(self._port, vlan, self)
                self._active.pop(vlan, None)
            elif before != self._terminals[vlan]:
                self._terminals[vlan][0].update_soon()
        if self._terminals:
            self.link_changed()
        else:
            self._grace.stop()

    def link_changed(self) -> None:
        """A repaired failure is signalled after the convergence delay, to be seen apart."""
        session = self._bfd.sessions[self._port]
        if self._is_up != session.trusted:
            self._is_up = session.trusted
            just_failed = not self._is_up and session.restore.has_failed
            self._tell_terminals(just_failed)
            if just_failed:
                self._grace.start(self._igp.config.convergence_us)
            else:
                self._grace.stop()

    @property
    def is_holding_status(self) -> bool:
        return self._grace.running

    def _tell_terminals(self, just_failed: bool) -> None:
        for terminals in self._terminals.values():
            for terminal in terminals:
                terminal.circuit_is_up, terminal.repair_hides_fault = self._is_up, just_failed
                terminal.update_soon()

    def choose(self, vlan: int | None) -> None:
        """The first of the healthiest: global repair by the ingress PE (RFC 8104 section 5)."""
        runtime, circuit = self._runtime, Circuit(self._port, vlan)
        best = min(self._terminals[vlan], key=lambda t: (t.health(), t.ingress() is None))
        runtime.fib.set(circuit, best.ingress())
        fault = runtime.fib.fault(circuit)
        for terminal in self._terminals[vlan]:
            if terminal.entry_fault != fault:
                terminal.entry_fault = fault
                terminal.update_soon()
        self._circuits.report(self._port, vlan, self, Health.DOWN if fault else best.health())

        before, self._active[vlan] = self._active.get(vlan, best), best
        if before is not best and before.has_been_up and best.has_been_up:
            runtime.log("global repair", f"sends {best.customer}'s frames on {best.name}")
