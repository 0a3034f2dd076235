"""The point of local repair (RFC 4090 section 6, RFC 4875 section 15).

It goes around the next router where it can, and around the link where it must. The pipeline
switches by itself; this module prepares that, and keeps the LSP alive afterwards.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Protocol

from tailguard.config.identity import RouterId
from tailguard.config.interfaces import CoreInterface
from tailguard.forwarding.entries import NO_SESSION, NextHop, Replica
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.protocols.bfd import Bfd, Session
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.routing import Igp, Topology
from tailguard.protocols.rsvp.backups import Backup, Holdings, backup_by, within_constraints
from tailguard.protocols.rsvp.bypasses import Bypasses, BypassGoal, through
from tailguard.protocols.rsvp.detours import BypassedPath, Detour, protected_by
from tailguard.protocols.rsvp.lsps import Lsps
from tailguard.protocols.rsvp.messages import Path, Resv
from tailguard.protocols.rsvp.repair import Repair, choose
from tailguard.protocols.rsvp.routes import RecordedHop, recorded_hops
from tailguard.protocols.rsvp.state import Branch, Extension, Guard, Lsp, SubLsp
from tailguard.protocols.rsvp.tunnel import HeadEnd
from tailguard.protocols.runtime import Runtime
from tailguard.wire.rsvp import ErrorCode, ErrorSpec, Notify, Object, RroFlag, SessionFlag

_SWITCHED_OFF = Backup(None, Gap(Cause.FAST_REROUTE_OFF))


class EgressGuard(Protocol):
    """Protects the one node that RFC 4090 cannot: see `branch_node.py`."""

    def backup_for(
        self, sub: SubLsp, resv: Resv, hops: list[RecordedHop], holdings: Holdings
    ) -> tuple[Backup, tuple[Object, ...]] | None:
        """If it is this router's job: the backup, and the objects for the LSP's own Path."""

    def resv_extensions(self, resv: Resv) -> tuple[Object, ...]: ...


class FastReroute(Extension):
    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        bfd: Bfd,
        igp: Igp,
        lsps: Lsps,
        head: HeadEnd,
        bypasses: Bypasses,
        egress: EgressGuard,
    ) -> None:
        self.protects_transit = True
        self._igp = igp
        self._lsps = lsps
        self._guarded: dict[Lsp, None] = {}
        self._new_guard = partial(
            _PointOfLocalRepair, runtime, interfaces, bfd, igp, lsps, head, bypasses, egress, self
        )
        bfd.changed.connect(self._session_changed)
        igp.converged.connect(self._converged)
        igp.neighbor_changed.connect(lambda _: self._touch_all())

    def configure(self, protects_transit: bool) -> None:
        """Each LSP is planned again, since the multihop BFD sessions may have changed too."""
        self.protects_transit = protects_transit
        self._touch_all()

    def guard_for(self, lsp: Lsp) -> Guard:
        self._guarded[lsp] = None
        return self._new_guard(lsp)

    def forget(self, lsp: Lsp) -> None:
        del self._guarded[lsp]

    def merges_into(self, path: Path) -> SubLsp | None:
        return protected_by(self._lsps, path)

    def _session_changed(self, session: Session) -> None:
        igp = self._igp
        peer = igp.identify(session.address)
        for lsp in self._guarded:
            if any(sub.port and igp.facing(sub.port) == peer for sub in lsp.subs):
                self._lsps.touch(lsp)

    def _converged(self, old: Topology) -> None:
        """A recorded route may have named a router or an address before OSPF did."""
        new = self._igp.topology
        if (new.routers, new.shared_addresses) != (old.routers, old.shared_addresses):
            self._touch_all()

    def _touch_all(self) -> None:
        for lsp in self._guarded:
            self._lsps.touch(lsp)


class _PointOfLocalRepair(Guard):
    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        bfd: Bfd,
        igp: Igp,
        lsps: Lsps,
        head: HeadEnd,
        bypasses: Bypasses,
        egress: EgressGuard,
        fast_reroute: FastReroute,
        lsp: Lsp,
    ) -> None:
        self._runtime = runtime
        self._interfaces = interfaces
        self._bfd = bfd
        self._igp = igp
        self._lsps = lsps
        self._head = head
        self._egress = egress
        self._fast_reroute = fast_reroute
        self._lsp = lsp
        self._holdings = Holdings(bypasses, partial(lsps.touch, lsp))
        self._repairs: dict[int, Repair] = {}
        self._resvs: dict[SubLsp, Resv] = {}
        """As they were before any failure: a backup in use goes on with the labels it had."""
        self._extensions: dict[SubLsp, tuple[Object, ...]] = {}
        self._lost_nodes: set[int] = set()
        """The ports whose neighbour is known to be gone, and not only its link."""
        self._refusals: set[tuple[SubLsp, RouterId]] = set()
        """The merge points that have turned a bypassed Path down."""

    def plan(self) -> None:
        before, resvs = self._repairs, self._resvs
        self._repairs, self._resvs, self._extensions = {}, {}, {}
        with self._holdings.renewing():
            for branch in self._lsp.branches():
                port = branch.leg.port
                old = before.get(port)
                repair = self._repairs[port] = self._plan_branch(branch, old, resvs)
                if repair.in_use:
                    self._keep_alive(repair)
                self._announce(port, old, repair)
        self._lost_nodes &= {port for port, repair in self._repairs.items() if repair.in_use}
        self._refusals = {(sub, router) for sub, router in self._refusals if sub.is_cut}

    def close(self) -> None:
        self._fast_reroute.forget(self._lsp)
        self._holdings.close()

    def next_hop(self, branch: Branch) -> NextHop:
        repair = self._repair_of(branch.subs[0])
        return repair.next_hop(branch.leg) if repair else super().next_hop(branch)

    def replicas(self, branch: Branch) -> list[Replica]:
        repair = self._repairs.get(branch.leg.port)
        return repair.replicas(branch.leg) if repair else super().replicas(branch)

    def flags(self, sub: SubLsp) -> RroFlag:
        repair = self._repair_of(sub)
        return repair.flags(sub) if repair else RroFlag.NONE

    def take_over(self, sub: SubLsp) -> bool:
        """Section 6.3.2: while a detour or a backup egress stands, a ResvTear goes no further."""
        repair = self._repair_of(sub)
        if repair is None or sub.port is None or len(repair.around_node) > 1:
            return False
        if repair.around_node[sub].leg is None or repair.around_node[sub].bypass:
            return False
        self._lost_nodes.add(sub.port)
        return True

    def path_extensions(self, sub: SubLsp) -> tuple[Object, ...]:
        return self._extensions.get(sub, sub.path.extensions)

    def resv_extensions(self, resv: Resv) -> tuple[Object, ...]:
        return self._egress.resv_extensions(resv)

    def _repair_of(self, sub: SubLsp) -> Repair | None:
        repair = self._repairs.get(sub.port or 0)
        return repair if repair and sub in repair.around_node else None

    # Before the failure.

    def _plan_branch(self, branch: Branch, old: Repair | None, resvs: dict[SubLsp, Resv]) -> Repair:
        here, port = self._igp.router_id, branch.leg.port
        ends, session = self._interfaces.core[port], self._bfd.sessions[port]
        neighbor = self._igp.facing(ends.port)
        is_cut = any(sub.is_cut for sub in branch.subs)
        in_use = is_cut or (session.restore.has_failed and not session.trusted)

        hops: dict[SubLsp, list[RecordedHop]] = {}
        for sub in branch.subs:
            assert sub.resv is not None
            resv = self._resvs[sub] = resvs.get(sub, sub.resv) if in_use else sub.resv
            beyond = recorded_hops(self._igp, resv.recorded)[1:]
            hops[sub] = [RecordedHop(neighbor, RroFlag.NONE, resv.label), *beyond]
        after_next = {sub: each[1].router if each[1:] else None for sub, each in hops.items()}
        if not (session.trusted or session.restore.has_failed):
            blind = Backup(None, Gap(Cause.NO_BFD, here, neighbor))
            return Repair(blind, dict.fromkeys(hops, blind), after_next, port, NO_SESSION, False)

        leaf_first = sorted(branch.subs, key=lambda sub: after_next[sub] is not None)
        node = {sub: self._around_node(sub, ends, hops) for sub in leaf_first}
        node_session = self._node_session(ends)
        if in_use and old and old.node_session != NO_SESSION and node_session == NO_SESSION:
            self._lost_nodes.add(port)
        link = Backup(None, Gap(Cause.NO_LINK_BYPASS_YET, here, neighbor))
        # A way around the link is also kept while the way around the node is being signalled.
        if None in after_next.values() or any(
            not b.leg and (not b.is_coming or (old and old.around_link.leg)) for b in node.values()
        ):
            link = self._around_link(branch, ends, hops[branch.subs[0]])
        if port in self._lost_nodes:
            link = Backup(None, Gap(Cause.NEIGHBOR_HAS_FAILED, here, neighbor))
        cannot_tell = Gap(Cause.NO_MULTIHOP_BFD, here, neighbor)
        link, node, node_session = choose(link, node, node_session, cannot_tell)
        return Repair(link, node, after_next, NO_SESSION if is_cut else port, node_session, in_use)

    def _around_node(
        self, sub: SubLsp, ends: CoreInterface, branch: dict[SubLsp, list[RecordedHop]]
    ) -> Backup:
        hops, neighbor = branch[sub], self._igp.facing(ends.port)
        # From further upstream, the backup egress can stand in only for a branch with one leaf.
        if (len(hops) == 1 or len(branch) == 1) and (
            found := self._egress.backup_for(sub, self._resvs[sub], hops, self._holdings)
        ):
            backup, self._extensions[sub] = found
            if backup.leg or len(hops) == 1:
                return backup
        name = sub.path.attribute.name
        if len(hops) == 1:
            return Backup(None, Gap(Cause.EGRESS_NOT_PROTECTED, peer=neighbor, subject=name))
        if not self._may_protect(branch):
            return _SWITCHED_OFF
        if SessionFlag.NODE_PROTECTION_DESIRED not in sub.path.attribute.flags:
            return Backup(None, Gap(Cause.NODE_PROTECTION_NOT_ASKED, subject=name))
        return self._backup_to(hops[1], sub, ends, hops, neighbor)

    def _around_link(self, branch: Branch, ends: CoreInterface, hops: list[RecordedHop]) -> Backup:
        if self._may_protect(branch.subs):
            return self._backup_to(hops[0], branch.subs[0], ends, hops, None)
        return _SWITCHED_OFF

    def _may_protect(self, subs: Iterable[SubLsp]) -> bool:
        """Always, for a protected egress's link and next hops (RFC 8400 sections 5.4.1, 5.4.4)."""
        return self._fast_reroute.protects_transit or any(sub in self._extensions for sub in subs)

    def _backup_to(
        self,
        merge_point: RecordedHop,
        sub: SubLsp,
        ends: CoreInterface,
        hops: list[RecordedHop],
        avoid_router: RouterId | None,
    ) -> Backup:
        tail, path = merge_point.router, sub.path
        if tail not in self._igp.topology.routers or merge_point.label is None:
            return Backup(None, Gap(Cause.NO_RECORDED_LABEL, peer=tail))
        goal = BypassGoal(tail.address, tail, ends, avoid_router)
        if path.wants_one_to_one and not self._lsp.is_multipoint:
            downstream = tuple(hop.router for hop in hops)
            detour = within_constraints(path, goal, partial(self._detour, sub, downstream))
            return backup_by(detour, detour.leg)
        if path.wants_one_to_one:
            goal = replace(goal, dedicated_to=path.key.session)
        bypass = within_constraints(path, goal, self._holdings.bypass)
        if (sub, tail) in self._refusals:
            return Backup(None, Gap(Cause.LSP_IS_GONE, peer=tail, subject=path.attribute.name))
        if (tunnel := bypass.leg) is None:
            return backup_by(bypass, None)
        backup = backup_by(bypass, through(tunnel, merge_point.label))
        return replace(backup, bypass=(tail, tunnel))

    def _detour(self, sub: SubLsp, downstream: tuple[RouterId, ...], goal: BypassGoal) -> Detour:
        make = partial(
            Detour,
            self._runtime,
            self._igp,
            self._head,
            sub.path,
            downstream,
            goal,
            self._holdings.changed,
        )
        return self._holdings.hold((sub, downstream, goal), make)

    def _node_session(self, ends: CoreInterface) -> int:
        """The multihop session with the neighbour, if it is up and keeps off this link."""
        neighbor = self._igp.facing(ends.port)
        keeps_off = self._igp.best_link_to(neighbor) is ends
        session = self._bfd.multihop_with(neighbor.address)
        return session.number if session and session.trusted and keeps_off else NO_SESSION

    # During the repair (sections 6.4.3 and 6.5).

    def _keep_alive(self, repair: Repair) -> None:
        """A backup egress is sent no Path of the LSP's (RFC 8400 section 5.4.4)."""
        for sub in repair.around_node:
            if bypass := repair.taken_by(sub).bypass:
                merge_point, tunnel = bypass
                neighbor = self._igp.facing(sub.port or 0)
                refused = partial(self._refused, sub, merge_point)
                passed = neighbor, merge_point
                make = partial(
                    BypassedPath, self._igp, self._lsps, self._head, sub, passed, tunnel, refused
                )
                self._holdings.hold((sub, merge_point), make).follow(tunnel)

    def _refused(self, sub: SubLsp, merge_point: RouterId) -> None:
        self._refusals.add((sub, merge_point))
        self._holdings.changed()

    def _announce(self, port: int, old: Repair | None, new: Repair) -> None:
        was, now = _repaired(old), _repaired(new)
        for sub in now:
            if sub not in was:
                notice = ErrorCode.NOTIFY, Notify.TUNNEL_LOCALLY_REPAIRED
                self._lsps.report(sub, ErrorSpec(self._igp.router_id.address, 0, *notice))
        name, neighbor = self._lsp.subs[0].path.attribute.name, self._igp.facing(port)
        if now and not was:
            self._runtime.log("local repair", f"{name} is on its backup, without {neighbor}")
        elif was and not new.in_use:
            self._runtime.log("reversion", f"{name} is back on the link to {neighbor}")


def _repaired(repair: Repair | None) -> list[SubLsp]:
    if repair is None or not repair.in_use:
        return []
    return [sub for sub in repair.around_node if repair.taken_by(sub).leg]
