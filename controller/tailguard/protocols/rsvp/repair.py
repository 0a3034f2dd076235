"""How one branch of an LSP is repaired, as entries that let the pipeline choose by itself."""

from dataclasses import dataclass

from tailguard.config.identity import RouterId
from tailguard.forwarding.entries import NO_SESSION, Cover, Gate, Leg, NextHop, Replica, When
from tailguard.forwarding.gaps import Gap
from tailguard.protocols.rsvp.backups import Backup
from tailguard.protocols.rsvp.state import SubLsp
from tailguard.wire.rsvp import RroFlag


@dataclass(frozen=True)
class Repair:
    """With a way around both the link and the node, `node_session` says which has failed."""

    around_link: Backup
    around_node: dict[SubLsp, Backup]
    beyond: dict[SubLsp, RouterId | None]
    """The router after next; None where the next is the egress."""
    link_session: int
    """`NO_SESSION` holds traffic on the backup, until the neighbour has given a label again."""
    node_session: int
    in_use: bool

    def taken_by(self, sub: SubLsp) -> Backup:
        """The backup that carries the traffic if the link is down now."""
        return self.around_link if self.around_link.leg else self.around_node[sub]

    def flags(self, sub: SubLsp) -> RroFlag:
        """RFC 4090 sections 4.4 and 6."""
        node, link = self.around_node[sub], self.around_link
        if node.leg is None and link.leg is None:
            return RroFlag.NONE
        flags = RroFlag.LOCAL_PROTECTION_AVAILABLE
        if node.leg is not None:
            flags |= RroFlag.NODE_PROTECTION
        if (node if node.leg else link).has_bandwidth:
            flags |= RroFlag.BANDWIDTH_PROTECTION
        return flags | RroFlag.LOCAL_PROTECTION_IN_USE if self.in_use else flags

    def next_hop(self, primary: Leg) -> NextHop:
        (node,), link, cover = self.around_node.values(), self.around_link, self._cover()
        session = None if self.link_session == primary.port else self.link_session
        if node.leg and link.leg:
            return NextHop(primary, node.leg, session, link.leg, self.node_session, cover)
        backup = node.leg or link.leg
        return NextHop(primary, backup, session if backup else None, cover=cover)

    def replicas(self, primary: Leg) -> list[Replica]:
        """A backup is an inactive replica until the failure (RFC 8400 section 5.4.3)."""
        node_is_down = Gate(When.WHILE_DOWN, self.link_session, self.node_session)
        backups = [Replica(b.leg, node_is_down) for b in self.around_node.values() if b.leg]
        if self.around_link.leg:
            # A node that is taken for dead may be alive, and would pass this copy on as well.
            when = When.WHILE_ONLY_LINK_DOWN if backups else When.WHILE_DOWN
            gate = Gate(when, self.link_session, self.node_session)
            backups.append(Replica(self.around_link.leg, gate))
        if not backups:
            return [Replica(primary, cover=self._cover())]
        return [Replica(primary, Gate(When.WHILE_UP, self.link_session), self._cover()), *backups]

    def _cover(self) -> Cover:
        missed = {self.beyond[s]: b.gap for s, b in self.around_node.items() if not b.leg}
        link_gap = self.around_link.gap if missed and not self.around_link.leg else None
        if None in missed or len(self.around_node) == 1:
            return Cover(link_gap, missed.get(None) or next(iter(missed.values()), None))
        return Cover(link_gap, None, tuple((r.name, gap) for r, gap in missed.items() if r and gap))


def choose(
    link: Backup, node: dict[SubLsp, Backup], node_session: int, cannot_tell: Gap
) -> tuple[Backup, dict[SubLsp, Backup], int]:
    """Keeps both kinds of backup only where a session tells a dead node from a dead link.

    Both at once would send every packet twice.
    """
    legs = [backup.leg for backup in node.values()]
    if link.leg is None or not any(legs):
        return link, node, NO_SESSION
    if node_session != NO_SESSION:
        return link, node, node_session
    if all(legs):
        return Backup(None), node, NO_SESSION
    unused = Backup(None, cannot_tell)
    return link, {sub: unused if backup.leg else backup for sub, backup in node.items()}, NO_SESSION
