"""The router that protects an egress (RFC 8400 section 5.4), normally the one before it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from tailguard.config.identity import RouterId, as_ipv4
from tailguard.forwarding.entries import Leg
from tailguard.forwarding.gaps import Cause, Gap
from tailguard.forwarding.ports import LOOPBACK_PORT
from tailguard.protocols.interfaces import Interfaces
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.routing import Igp
from tailguard.protocols.rsvp import seros
from tailguard.protocols.rsvp.backup_egress import BackupEgress, ContextExit, OpaqueStore
from tailguard.protocols.rsvp.backups import (
    Backup,
    Holdings,
    backup_by,
    within_constraints,
    without_protection,
)
from tailguard.protocols.rsvp.bypasses import BackupTunnel, Bypasses, BypassGoal, through
from tailguard.protocols.rsvp.messages import Key, Path, Resv, tspec_for
from tailguard.protocols.rsvp.routes import RecordedHop, Route, strict_hops
from tailguard.protocols.rsvp.state import SubLsp
from tailguard.protocols.rsvp.tunnel import HeadEnd
from tailguard.protocols.runtime import Runtime
from tailguard.wire import rsvp
from tailguard.wire.rsvp import EgressFlag, EgressProtectionSero, Object

_MAX_OPAQUE_SIZE = 232
"""What fits in an SERO beside the primary egress."""


class BranchNode:
    def __init__(
        self,
        runtime: Runtime,
        interfaces: Interfaces,
        igp: Igp,
        labels: LabelSpaces,
        head: HeadEnd,
        bypasses: Bypasses,
        backup_egress: BackupEgress,
    ) -> None:
        self._runtime = runtime
        self._interfaces = interfaces
        self._igp = igp
        self._labels = labels
        self._head = head
        self._bypasses = bypasses
        self._backup_egress = backup_egress

    def backup_for(
        self, sub: SubLsp, resv: Resv, hops: list[RecordedHop], holdings: Holdings
    ) -> tuple[Backup, tuple[Object, ...]] | None:
        path, routers = sub.path, self._igp.topology.routers
        asked = self._for_this_router(path.extensions) + self._for_this_router(resv.extensions)
        backup_egress = self._backup_egress_of(sub, asked, hops, holdings)
        if backup_egress is None:
            return None
        primary, label = hops[-1].router, hops[-1].label
        if (
            backup_egress not in routers
            or primary not in routers
            or label is None
            or backup_egress == primary
        ):
            gap = Gap(Cause.BAD_BACKUP_EGRESS, primary, backup_egress)
            return Backup(None, gap), path.extensions

        wants_s2l = any(EgressFlag.S2L_SUB_LSP_BACKUP_DESIRED in s.protection.flags for s in asked)
        s2l = wants_s2l and sub.lsp.is_multipoint
        pieces = seros.opaque_data(self._for_this_router(resv.extensions))
        opaque = tuple(data for data in pieces if len(data) <= _MAX_OPAQUE_SIZE)
        identity: tuple[rsvp.Element, ...] = ()
        if backup_egress == self._igp.router_id:
            backup = self._in_own_table(primary, label, opaque, holdings)
        elif s2l:
            goal = self._goal(sub, hops, primary, backup_egress, s2l)
            branch = within_constraints(path, goal, partial(self._s2l_backup, sub, holdings))
            backup = backup_by(branch, branch.leg)
        else:
            goal = self._goal(sub, hops, primary, backup_egress, s2l)
            backup, session = self._p2p_backup(path, goal, label, opaque, holdings)
            identity = (rsvp.P2pLspId(session),)

        # Section 4.1: the primary egress is told which LSP, to which router, stands in for it.
        here = self._igp.router_id.address
        told = seros.make(here, backup_egress.address, seros.flags_for(wants_s2l), *identity)
        others = [each for each in path.extensions if not self._for_this_router((each,))]
        return backup, (*others, told)

    def resv_extensions(self, resv: Resv) -> tuple[Object, ...]:
        """The SERO by which the primary egress names its backup goes no further."""
        return tuple(each for each in resv.extensions if not self._for_this_router((each,)))

    def _for_this_router(self, objects: tuple[Object, ...]) -> list[EgressProtectionSero]:
        igp = self._igp
        return [s for s in seros.requests(objects) if igp.router_at(s.branch_node) == igp.router_id]

    def _backup_egress_of(
        self,
        sub: SubLsp,
        asked: list[EgressProtectionSero],
        hops: list[RecordedHop],
        holdings: Holdings,
    ) -> RouterId | None:
        """Named by the ingress, or by the egress, or else the other owner of the destination."""
        names = [self._igp.identify(s.backup_egress) for s in asked if s.backup_egress]
        for other in (name for name in names if name != names[0]):
            text = (
                f"the ingress of {sub.path.attribute.name} names {names[0]} as the backup egress "
                f"and {hops[-1].router} names {other}: {names[0]} is used"
            )
            holdings.hold(text, partial(_Complaint, self._runtime.log, text))
        if names:
            return names[0]
        shared = self._igp.topology.shared_addresses.get(sub.path.key.destination)
        if shared is None or not (asked or len(hops) == 1):
            return None
        return shared.primary if hops[-1].router == shared.protector else shared.protector

    def _goal(
        self, sub: SubLsp, hops: list[RecordedHop], primary: RouterId, backup: RouterId, s2l: bool
    ) -> BypassGoal:
        """It keeps clear of the whole segment from here to the primary egress."""
        here, routers = self._igp.router_id.address, self._igp.topology.routers
        segment = [hop.router for hop in hops[:-1] if hop.router in routers]
        return BypassGoal(
            backup.address,
            backup,
            self._interfaces.core[sub.port or 0],
            primary,
            also_avoid=tuple(router for router in segment if router != backup),
            extensions=seros.for_backup_lsp(here, primary.address, backup.address, s2l=s2l),
            name=f"backup from {self._igp.router_id} to {backup} for {primary}",
        )

    def _p2p_backup(
        self,
        path: Path,
        goal: BypassGoal,
        label: int,
        opaque: tuple[bytes, ...],
        holdings: Holdings,
    ) -> tuple[Backup, rsvp.LspTunnelSession]:
        """Sections 5.4.1 and 5.4.2. Only a facility backup keeps the primary egress's label."""
        if path.wants_one_to_one:
            # The RFC does not say how the backup egress learns what this LSP carries.
            session, _, leaf = path.key
            head = as_ipv4(session.extended_tunnel_id) or self._igp.router_id.address
            goal = replace(
                goal,
                name=path.attribute.name,
                dedicated_to=(session, leaf),
                session=rsvp.LspTunnelSession(goal.destination, session.tunnel_id, head),
            )
        bypass = within_constraints(path, goal, holdings.bypass)
        assert goal.avoid_router is not None
        here = self._igp.router_id.address
        primary, backup = goal.avoid_router.address, goal.tail.address
        bypass.carry(seros.for_backup_lsp(here, primary, backup, opaque) if opaque else ())
        leg = bypass.leg
        if leg is not None and not path.wants_one_to_one:
            leg = through(leg, label)
        return backup_by(bypass, leg), self._bypasses.session(bypass.goal)

    def _s2l_backup(self, sub: SubLsp, holdings: Holdings, goal: BypassGoal) -> BackupTunnel:
        make = partial(
            _BackupSubLsp, self._runtime, self._igp, self._head, sub.path, goal, holdings.changed
        )
        return holdings.hold((sub, goal), make)

    def _in_own_table(
        self, primary: RouterId, label: int, opaque: tuple[bytes, ...], holdings: Holdings
    ) -> Backup:
        """This router is itself the backup egress, so the packet only goes round again."""
        store = partial(OpaqueStore, self._backup_egress, primary)
        holdings.hold((OpaqueStore, primary), store).set(opaque)
        held = holdings.hold((ContextExit, primary), partial(ContextExit, self._labels, primary))
        assert held.label is not None
        context = Leg(LOOPBACK_PORT, held.label)
        return Backup(through(context, label))


class _BackupSubLsp(BackupTunnel):
    """Section 5.4.3: one more S2L sub-LSP of the tree, which starts here.

    Its DETOUR keeps it off the tree's labels, so it is idle even on links that the tree uses.
    """

    def __init__(
        self,
        runtime: Runtime,
        igp: Igp,
        head: HeadEnd,
        protected: Path,
        goal: BypassGoal,
        changed: Callable[[], None],
    ) -> None:
        name = f"{protected.attribute.name} to {goal.tail} for {goal.avoid_router}"
        super().__init__(runtime, igp, head, name, goal, changed)
        self._protected = protected
        self.review()

    def make_path(self, egress: RouterId, route: Route, lsp_id: int) -> Path:
        protected = self._protected
        session, sender, _ = protected.key
        assert isinstance(sender, rsvp.P2mpSenderTemplate)
        here = self._igp.router_id.address
        sender = replace(sender, sub_group_originator=here, sub_group_id=lsp_id)
        assert self.goal.avoid_router is not None
        avoided = self.goal.avoid_router.address
        return Path(
            Key(session, sender, self.goal.destination),
            without_protection(protected.attribute),
            tspec_for(self.goal.bandwidth),
            strict_hops(self._igp.router_id, route),
            extensions=(rsvp.Detour((rsvp.DetourPair(here, avoided),)), *self.goal.extensions),
        )


class _Complaint:
    """Held for as long as its cause lasts, so that it is logged once."""

    def __init__(self, log: Callable[[str, str], None], text: str) -> None:
        log("error", text)

    def close(self) -> None:
        pass
