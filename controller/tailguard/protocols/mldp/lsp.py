"""What a router knows of one multipoint LSP, and how an extension plugs into it."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field, replace

from tailguard.config.identity import RouterId
from tailguard.config.trees import Tree
from tailguard.forwarding.entries import Gate, Leg, Match, Replica
from tailguard.forwarding.gaps import Gap
from tailguard.protocols.label_spaces import LabelSpaces
from tailguard.protocols.ldp.session import Session, State
from tailguard.protocols.routing import Igp
from tailguard.protocols.runtime import Json, Runtime
from tailguard.wire import ldp

Fec = ldp.P2mpFec | ldp.Mp2mpDownstreamFec
"""An MP2MP LSP goes by its downstream FEC."""


@dataclass(eq=False)
class Binding:
    """The labels that two LSRs have given each other for one LSP."""

    peer: RouterId
    label: int
    """For packets from the root. The downstream LSR chose it."""
    session: Session | None = None
    upstream_label: int | None = None
    """On an MP2MP LSP, for packets to the root. The upstream LSR chose it."""

    @property
    def is_signalled(self) -> bool:
        """Labels outlive their session, since a bypass may still carry packets under them."""
        return self.session is not None and self.session.state is State.OPERATIONAL


@dataclass(eq=False)
class Upstream(Binding):
    """An accepting element (RFC 6388 section 8.4.2)."""

    is_acknowledged: bool = False
    """The LSP is known to reach the root this way."""
    is_withdrawn: bool = False


@dataclass(eq=False)
class Branch(Binding):
    """The forwarding state for one downstream LSR."""

    awaits_ack: bool = False
    awaits_upstream_label: bool = False


@dataclass(frozen=True)
class Member:
    """A customer's circuit that is on the LSP."""

    vrf: int | None
    """Where its packets are looked up, if it sends."""
    leg: Leg | None
    """Its copy, if it receives."""


@dataclass(eq=False)
class Side:
    """A neighbour or a customer, as the pipeline sees it.

    What comes in from one side is copied to all the others, and so never goes back the way it
    came (RFC 6388 section 3).
    """

    inlets: dict[Match, Gate] = field(default_factory=dict)
    replicas: list[Replica] = field(default_factory=list)
    """The first is the one in use while nothing has failed, and carries the `Cover`."""
    stands_in_for: "Side | None" = None
    """It carries what that side would have, so the two exchange nothing."""

    def claim_node(self, gap: Gap | None, branch_gaps: tuple[tuple[str, Gap], ...] = ()) -> None:
        """Says how far the failure of the neighbour itself is repaired."""
        if self.replicas and (cover := self.replicas[0].cover):
            cover = replace(cover, node_gap=gap, branch_gaps=branch_gaps)
            self.replicas[0] = replace(self.replicas[0], cover=cover)


class Role:
    """An extension's part in one LSP. RFC 7715 has three."""

    @property
    def is_idle(self) -> bool:
        """It holds nothing, so the LSP may be forgotten."""
        return True

    @property
    def needs_traffic(self) -> bool:
        """The router must stay on the tree for its sake."""
        return False

    def receive(self, session: Session, message: ldp.Message) -> bool:
        """Returns True if the message was for this role alone."""
        return False

    def forget(self, session: Session) -> None:
        """The session ended a while ago, and its labels have been kept long enough."""

    def may_activate(self, upstream: Upstream) -> bool:
        """False holds make-before-break back, at most until its timeout."""
        return True

    def signal(self) -> None:
        """Tells the peers whatever follows from the LSP as it now is."""

    def shape(self, sides: dict[Hashable, Side]) -> None:
        """Adds to the forwarding state. Sides go by their neighbour, or their customer's name."""

    def describe(self) -> Json:
        """More fields for the LSP's row in `show mldp`."""
        return {}


class Lsp:
    def __init__(
        self,
        runtime: Runtime,
        igp: Igp,
        labels: LabelSpaces,
        fec: Fec,
        update: Callable[[Fec], None],
    ) -> None:
        self.fec = fec
        self.tree: Tree | None = None
        """Known only at its root, its members and its protected nodes."""
        self.members: dict[str, Member] = {}
        """By customer."""
        self.branches: dict[RouterId, Branch] = {}
        self.active: Upstream | None = None
        self.inactive: Upstream | None = None
        """The upstream LSR to which it is moving."""
        self.roles: list[Role] = []
        self._runtime = runtime
        self._igp = igp
        self._labels = labels
        self._update = update

    @property
    def name(self) -> str:
        return self.tree.name if self.tree else _name(self.root, self.fec)

    @property
    def root(self) -> RouterId:
        return self._igp.identify(self.fec.root)

    @property
    def is_mp2mp(self) -> bool:
        return isinstance(self.fec, ldp.Mp2mpDownstreamFec)

    @property
    def is_root(self) -> bool:
        return self.root == self._igp.router_id

    @property
    def upstreams(self) -> list[Upstream]:
        return [upstream for upstream in (self.active, self.inactive) if upstream]

    def installed_branches(self) -> Iterator[Branch]:
        """A mapping from the upstream LSR is retained, but not used (RFC 6388 section 2.4.1.4)."""
        if self.is_root or self.active:
            upstream = self.active and self.active.peer
            yield from (branch for branch in self.branches.values() if branch.peer != upstream)

    def take_label(self, use: str, peer: RouterId) -> int:
        """After a restart, the one that it had for the same use and peer."""
        return self._labels.take((self.fec, use, peer))

    def release_label(self, label: int) -> None:
        self._labels.release(label)

    def touch(self) -> None:
        """Has signalling and forwarding brought up to date, once the inputs at hand are taken."""
        self._runtime.soon(self._run_update)

    def log(self, text: str) -> None:
        self._runtime.log("mldp", f"{self.name}: {text}")

    def _run_update(self) -> None:
        self._update(self.fec)


def _name(root: RouterId, fec: Fec) -> str:
    """As RFC 6388 section 2.4 writes it."""
    identifier = fec.lsp_identifier
    return f"<{root}, {fec.opaque.hex() if identifier is None else identifier}>"
