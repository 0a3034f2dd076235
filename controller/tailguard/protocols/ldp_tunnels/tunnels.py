"""LDP's forwarding state: one protected next hop for each router and context identifier."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Protocol

from tailguard.config.identity import Address, RouterId
from tailguard.config.ospf import ProtectedAddress
from tailguard.config.router import TunnelConfig
from tailguard.forwarding.entries import (
    IMPLICIT_NULL,
    Cover,
    Forward,
    InLabel,
    Leg,
    NamedNextHop,
    NextHop,
)
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.protocols.bfd import Bfd, Session
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.ldp import Ldp
from tailguard.protocols.ldp.prefixes import Binding, Prefixes
from tailguard.protocols.ldp_tunnels.branches import Branch, BypassSource, Planner
from tailguard.protocols.routing import Igp, Topology
from tailguard.protocols.rsvp import BypassGoal
from tailguard.protocols.runtime import Runtime, Signal

_Branches = tuple[Branch, ...] | None
"""None where the tunnel ends here, although its address is another router's."""


class ContextRouting(Protocol):
    """Where the tunnels to context identifiers lead, which is RFC 8104's to say."""

    def branches(self, context: ProtectedAddress, planner: Planner) -> _Branches: ...

    def end_here(self, context: ProtectedAddress, label: int) -> NextHop:
        """Installs the tunnel's label, and returns the next hop for this router's own traffic."""


class LdpTunnels:
    _contexts: ContextRouting

    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        bfd: Bfd,
        igp: Igp,
        labels: LabelSpaces,
        speaker: Ldp,
        bypasses: BypassSource,
    ) -> None:
        self.changed: Signal[[Address]] = Signal()
        """The tunnel to this address has come up or gone down."""
        self.prefixes = Prefixes(runtime, interfaces, bfd, igp, labels, speaker)
        self._runtime = runtime
        self._interfaces = interfaces
        self._bfd = bfd
        self._igp = igp
        self._speaker = speaker
        self._bypasses = bypasses
        self._fib = runtime.fib
        self._fast_reroute = False
        self._branches: dict[Binding, _Branches] = {}
        self._users: dict[BypassGoal, dict[Binding, None]] = defaultdict(dict)
        self._watchers: dict[BypassGoal, Callable[[], None]] = {}
        self._dirty: dict[Binding, None] = {}
        self._watched: dict[int, bool] = {}

        self.prefixes.changed.connect(self._label_changed)
        igp.converged.connect(self._plan)
        igp.neighbor_changed.connect(lambda _: self._plan())
        igp.came_into_step.connect(lambda: self._mark(dict.fromkeys(self._branches)))
        bfd.changed.connect(self._link_changed)

    def register(self, contexts: ContextRouting) -> None:
        self._contexts = contexts

    def configure(self, config: TunnelConfig) -> None:
        self._watched = {port: self._bfd.watches(port) for port in self._interfaces.core}
        if self._fast_reroute != config.fast_reroute:
            self._fast_reroute = config.fast_reroute
            self._plan()
            for router in () if config.fast_reroute else self.prefixes.nearby:
                self._speaker.untarget(router, self)

    def next_hop(self, address: Address) -> NamedNextHop:
        return NamedNextHop(address)

    def is_up(self, address: Address) -> bool:
        return bool(self._fib.next_hop(self.next_hop(address)))

    # Which ways each tunnel takes.

    def _plan(self, _: Topology | None = None) -> None:
        igp = self._igp
        planner, topology = (
            Planner(self._interfaces, igp, self._bypasses, self._fast_reroute),
            igp.topology,
        )
        if self._fast_reroute:
            # Node protection needs the labels of the router after next. And with a neighbour,
            # the session then outlasts the link.
            for router in filter(topology.protects, self.prefixes.nearby):
                self._speaker.target(router, self)
        for binding in [binding for binding in self._branches if binding.label is None]:
            self._move(binding, _goals(self._branches.pop(binding)), [])
            self._fib.set_next_hop(self.next_hop(binding.address), ())
            self.changed(binding.address)
        for address, subnet in topology.host_addresses.items():
            binding = self.prefixes.routed[address]
            if binding.label == IMPLICIT_NULL:
                continue
            old = self._branches.setdefault(binding, ())
            new: _Branches
            if subnet is not None:
                origin = igp.origins.get(subnet)
                new = () if origin is None else planner.to_router(origin)
            else:
                new = self._contexts.branches(topology.contexts[address], planner)
            if new != old:
                self._branches[binding] = new
                self._move(binding, _goals(old), _goals(new))
                self._dirty[binding] = None
        self._install_dirty()

    def _move(self, binding: Binding, old: list[BypassGoal], new: list[BypassGoal]) -> None:
        for goal in new:
            self._users[goal][binding] = None
            if goal not in self._watchers:
                self._watchers[goal] = partial(self._bypass_changed, goal)
                self._bypasses.acquire(goal, self._watchers[goal])
        for goal in old:
            if goal not in new:
                del self._users[goal][binding]
                if not self._users[goal]:
                    del self._users[goal]
                    self._bypasses.release(goal, self._watchers.pop(goal))

    # What goes into the pipeline.

    def _label_changed(self, binding: Binding, peer: RouterId) -> None:
        for branch in self._branches.get(binding) or ():
            if peer == branch.neighbor or (branch.bypass and peer == branch.bypass.tail):
                self._mark({binding: None})

    def _bypass_changed(self, goal: BypassGoal) -> None:
        self._mark(self._users.get(goal, {}))

    def _link_changed(self, session: Session) -> None:
        port = session.number
        if port in self._watched and self._watched[port] != self._bfd.watches(port):
            self._watched[port] = not self._watched[port]
            self._mark(dict.fromkeys(self._branches))

    def _mark(self, bindings: dict[Binding, None]) -> None:
        self._dirty |= bindings
        self._runtime.soon(self._install_dirty)

    def _install_dirty(self) -> None:
        dirty, self._dirty = self._dirty, {}
        for binding in dirty:
            if (label := binding.label) is None:
                continue
            via, branches = self.next_hop(binding.address), self._branches[binding]
            was_up = bool(self._fib.next_hop(via))
            members: tuple[NextHop, ...]
            if branches is None:
                context = self._igp.topology.contexts[binding.address]
                members = (self._contexts.end_here(context, label),)
            else:
                usable = [branch for branch in branches if branch.neighbor in binding.remote]
                members = tuple(self._member(binding, branch, usable) for branch in usable)
                self._fib.set(InLabel(label), Forward(via) if members else None)
            self._fib.set_next_hop(via, members)
            if self._runtime.is_recovering and self._is_relearnt(binding):
                self._fib.renew_if_rerouted(InLabel(label), via)
            if was_up != bool(members):
                self.changed(binding.address)

    def _is_relearnt(self, binding: Binding) -> bool:
        """A tunnel must move in its turn, and so cannot wait for the whole of a recovery."""
        neighbors = (branch.neighbor for branch in self._branches[binding] or ())
        return self._igp.is_in_step and all(each in binding.remote for each in neighbors)

    def _member(self, binding: Binding, branch: Branch, branches: list[Branch]) -> NextHop:
        primary = Leg(branch.port, binding.remote[branch.neighbor])
        backup, cover = self._backup(binding, branch)
        if backup is not None and branch.to_protector and len(branches) > 1:
            # RFC 8104 section 4.1: while a parallel link is up, only this one has failed.
            other = branches[branches.index(branch) - 1].port
            return NextHop(primary, backup, None, Leg(other, primary.label), other, cover)
        return NextHop(primary, backup, cover=cover)

    def _backup(self, binding: Binding, branch: Branch) -> tuple[Leg | None, Cover]:
        goal = branch.bypass
        gap: Gap | None = None
        if goal is not None:
            label = IMPLICIT_NULL if branch.to_protector else binding.remote.get(goal.tail)
            if not self._bfd.watches(branch.port):
                gap = Gap(Cause.NO_BFD, self._igp.router_id, branch.neighbor)
            elif label is None:
                gap = Gap(Cause.NO_LABEL, peer=goal.tail, subject=binding.address)
            elif leg := self._bypasses.leg(goal, label):
                return leg, Cover(None, branch.node_gap)
            else:
                gap = self._bypasses.gap(goal)
        return None, Cover(branch.link_gap or gap, branch.node_gap or gap)

    # The operator.

    def next_routers(self) -> Iterator[tuple[Address, RouterId]]:
        """Each tunnel that leaves this router, with the neighbour on its first branch."""
        for binding, branches in self._branches.items():
            if binding.label and branches:
                yield binding.address, branches[0].neighbor

    def node_gap(self, address: Address) -> Gap | str | None:
        """Why one of those would not outlive that neighbour: a gap, or the switch's refusal."""
        binding = self.prefixes.routed[address]
        branches = self._branches[binding]
        assert binding.label
        assert branches
        refused = self._fib.fault(InLabel(binding.label))
        return refused or self._backup(binding, branches[0])[1].node_gap


def _goals(branches: _Branches) -> list[BypassGoal]:
    return list(dict.fromkeys(branch.bypass for branch in branches or () if branch.bypass))
