"""LDP's forwarding state: one protected next hop for each router and context identifier."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial

from tailguard.config.identity import Address, RouterId
from tailguard.forwarding.entries import (
    IMPLICIT_NULL,
    Cover,
    EnterSpace,
    Forward,
    InLabel,
    Leg,
    NamedNextHop,
    NextHop,
)
from tailguard.forwarding.ports import LOOPBACK_PORT
from tailguard.protocols import bfd
from tailguard.protocols.base import Base
from tailguard.protocols.ldp import Ldp
from tailguard.protocols.ldp.prefixes import Binding, Prefixes
from tailguard.protocols.routing import Topology
from tailguard.protocols.rsvp import BypassGoal
from tailguard.protocols.runtime import Json, Signal
from tailguard.protocols.transport.branches import Branch, Planner
from tailguard.protocols.transport.protector_bypasses import ProtectorBypasses

_Branches = tuple[Branch, ...] | None
"""None where the tunnel ends here, at the protector of a primary PE that is gone."""


class Tunnels:
    def __init__(self, base: Base, speaker: Ldp, bypasses: ProtectorBypasses) -> None:
        self.changed: Signal[[Address]] = Signal()
        """The tunnel to this address has come up or gone down."""
        self.prefixes = Prefixes(base, speaker)
        self._base = base
        self._fib = base.runtime.fib
        self._bypasses = bypasses
        self._speaker = speaker
        self._branches: dict[Binding, _Branches] = {}
        self._users: dict[BypassGoal, dict[Binding, None]] = defaultdict(dict)
        self._watchers: dict[BypassGoal, Callable[[], None]] = {}
        self._dirty: dict[Binding, None] = {}

        self._watched = {port: base.bfd.watches(port) for port in base.interfaces.core}
        self.prefixes.changed.connect(self._label_changed)
        base.igp.converged.connect(self._plan)
        base.igp.neighbor_changed.connect(lambda _: self._plan())
        base.igp.came_into_step.connect(lambda: self._mark(dict.fromkeys(self._branches)))
        base.bfd.changed.connect(self._link_changed)
        base.runtime.offer("services", self._describe_repairs)

    def via(self, address: Address) -> NamedNextHop:
        """The next hop that leads to a router's address or a context identifier."""
        return NamedNextHop(address)

    def is_up(self, address: Address) -> bool:
        return bool(self._fib.next_hop(self.via(address)))

    # Which ways each tunnel takes.

    def _plan(self, _: Topology | None = None) -> None:
        igp = self._base.igp
        planner, topology = Planner(self._base, self._bypasses), igp.topology
        if self._base.config.tunnels.fast_reroute:
            # Node protection needs the labels of the router after next. And with a neighbour,
            # the session then outlasts the link.
            for router in filter(topology.protects, self.prefixes.nearby):
                self._speaker.target(router, self)
        for binding in [binding for binding in self._branches if binding.label is None]:
            self._move(binding, _goals(self._branches.pop(binding)), [])
            self._fib.set_next_hop(self.via(binding.address), ())
            self.changed(binding.address)
        for address, subnet in topology.host_addresses.items():
            binding = self.prefixes.routed[address]
            if binding.label == IMPLICIT_NULL:
                continue
            old = self._branches.setdefault(binding, ())
            new: _Branches
            if subnet is not None:
                new = planner.to_router(igp.origins[subnet]) if subnet in igp.origins else ()
            elif (
                (context := topology.contexts[address]).protector
                == igp.router_id
                == igp.locate(context)[0]
            ):
                new = None
            else:
                new = planner.to_context(context)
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

    def _link_changed(self, session: bfd.Session) -> None:
        port = session.number
        if port in self._watched and self._watched[port] != self._base.bfd.watches(port):
            self._watched[port] = not self._watched[port]
            self._mark(dict.fromkeys(self._branches))

    def _mark(self, bindings: dict[Binding, None]) -> None:
        self._dirty |= bindings
        self._base.runtime.soon(self._install_dirty)

    def _install_dirty(self) -> None:
        dirty, self._dirty = self._dirty, {}
        for binding in dirty:
            if (label := binding.label) is None:
                continue
            via, branches = self.via(binding.address), self._branches[binding]
            was_up = bool(self._fib.next_hop(via))
            if branches is None:
                members = self._end_here(binding.address, label)
            else:
                usable = [branch for branch in branches if branch.neighbor in binding.remote]
                members = tuple(self._next_hop(binding, branch, usable) for branch in usable)
                self._fib.set(InLabel(label), Forward(via) if members else None)
            self._fib.set_next_hop(via, members)
            if self._base.runtime.is_recovering and self._is_relearnt(binding):
                self._fib.renew_if_rerouted(InLabel(label), via)
            if was_up != bool(members):
                self.changed(binding.address)

    def _is_relearnt(self, binding: Binding) -> bool:
        """A tunnel must move in its turn, and so cannot wait for the whole of a recovery."""
        neighbors = (branch.neighbor for branch in self._branches[binding] or ())
        return self._base.igp.is_in_step and all(each in binding.remote for each in neighbors)

    def _end_here(self, context: Address, label: int) -> tuple[NextHop, ...]:
        """With the primary PE gone, its tunnel ends at its protector (RFC 8104 section 4.3.3)."""
        labels, primary = self._base.labels, self._base.igp.topology.contexts[context].primary
        self._fib.set(InLabel(label), EnterSpace(labels.space_of(primary)))
        return (NextHop(Leg(LOOPBACK_PORT, labels.context_label(primary))),)

    def _next_hop(self, binding: Binding, branch: Branch, branches: list[Branch]) -> NextHop:
        primary = Leg(branch.port, binding.remote[branch.neighbor])
        backup, cover = self._backup(binding, branch)
        if backup is not None and branch.to_protector and len(branches) > 1:
            # RFC 8104 section 4.1: while a parallel link is up, only this one has failed.
            other = branches[branches.index(branch) - 1].port
            return NextHop(primary, backup, None, Leg(other, primary.label), other, cover)
        return NextHop(primary, backup, cover=cover)

    def _backup(self, binding: Binding, branch: Branch) -> tuple[Leg | None, Cover]:
        goal, gap = branch.bypass, None
        if goal is not None:
            label = IMPLICIT_NULL if branch.to_protector else binding.remote.get(goal.tail)
            if not self._base.bfd.watches(branch.port):
                gap = f"{branch.neighbor} does not run BFD"
            elif label is None:
                gap = f"{goal.tail} has given no label for {binding.address}"
            elif leg := self._bypasses.leg(goal, label):
                return leg, Cover(None, branch.node_gap)
            else:
                gap = self._bypasses.gap(goal)
        return None, Cover(branch.link_gap or gap, branch.node_gap or gap)

    def _describe_repairs(self) -> Iterator[Json]:
        """A row for each primary PE before which this router is the last hop."""
        for binding, branches in self._branches.items():
            context = self._base.igp.topology.contexts.get(binding.address)
            if context and binding.label and branches and branches[0].neighbor == context.primary:
                refused = self._fib.fault(InLabel(binding.label))
                gap = refused or self._backup(binding, branches[0])[1].node_gap
                yield {
                    "service": f"context {binding.address}",
                    "role": "point of local repair",
                    "state": "unprotected" if gap else "protected",
                    "peer": context.primary,
                    "reason": gap,
                }


def _goals(branches: _Branches) -> list[BypassGoal]:
    return list(dict.fromkeys(branch.bypass for branch in branches or () if branch.bypass))
