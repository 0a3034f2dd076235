"""A router's path and reservation state, and the places where extensions plug into it.

A P2P LSP is handled as a tree with one leaf: an `Lsp` with a single `SubLsp`.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from tailguard.forwarding.entries import Leg, NextHop, Replica
from tailguard.protocols.rsvp.messages import Key, Path, Resv
from tailguard.protocols.rsvp.neighbors import Refresher
from tailguard.protocols.runtime import Timer
from tailguard.wire.rsvp import ErrorSpec, Object, RroFlag, RsvpHop


class Owner(Protocol):
    """Whoever starts an LSP at this router."""

    def lsp_changed(self) -> None: ...

    def path_error(self, sub: "SubLsp", error: ErrorSpec) -> None: ...


@dataclass(eq=False, slots=True)
class PreviousHop:
    """A sender of a sub-LSP's Path. At a merge point there are several."""

    key: Key
    hop: RsvpHop
    port: int | None
    """None if it is not a neighbour."""
    sub: "SubLsp"
    refresher: Refresher
    expiry: Timer = field(init=False)
    heard: Path | None = None
    told: Resv | None = None
    may_have_forgotten: bool = False
    """It may have had no Path for the last Resv, so its next one is answered even if not new."""
    is_stale: bool = False
    """It has been lost or has forgotten the LSP, and its state is about to time out."""


@dataclass(eq=False, slots=True)
class SubLsp:
    lsp: "Lsp"
    path: Path
    """As it came, but for its route, which now starts at the next hop."""
    port: int | None
    """None at the egress."""
    refresher: Refresher
    tunnel: Leg | None = None
    """The bypass through which its Path is sent (RFC 4090 section 6.4.3)."""
    previous_hops: list[PreviousHop] = field(default_factory=list)
    exit: "Exit | None" = None
    sent: tuple[Path, tuple[Object, ...], Leg | None] | None = None
    """What the last Path was made from."""
    resv: Resv | None = None
    resv_expiry: Timer = field(init=False)
    is_cut: bool = False
    """The next hop was lost, and has not answered since: its label may mean nothing by now."""
    is_expired: bool = False
    """The reservation is over, and is kept only for as long as a local repair needs it."""

    @property
    def is_up(self) -> bool:
        return self.resv is not None or self.exit is not None


class Branch(NamedTuple):
    """The sub-LSPs that leave by one port, and so share one copy of each packet."""

    leg: Leg
    subs: list[SubLsp]


@dataclass(eq=False, slots=True)
class Lsp:
    """The sub-LSPs that come in on one label."""

    identity: Hashable
    is_multipoint: bool
    owner: Owner | None
    guard: "Guard"
    subs: list[SubLsp] = field(default_factory=list)
    label: int | None = None
    owns_label: bool = False
    """The label was taken for this LSP, and not lent by its exit."""

    def branches(self) -> list[Branch]:
        branches: dict[int, Branch] = {}
        for sub in self.subs:
            if sub.resv is not None and sub.port is not None:
                # After a cut, the first sub-LSP to be answered has the label that counts.
                known = branches.get(sub.port)
                if known is None or not sub.is_cut:
                    subs = known.subs if known else []
                    branches[sub.port] = Branch(Leg(sub.port, sub.resv.label), subs)
                branches[sub.port].subs.append(sub)
        return list(branches.values())

    def next_hop(self) -> NextHop | None:
        """Of a P2P LSP."""
        branches = self.branches()
        if branches:
            return self.guard.next_hop(branches[0])
        return self.subs[0].exit.next_hop() if self.subs[0].exit else None

    def replicas(self) -> tuple[Replica, ...]:
        replicas = [r for branch in self.branches() for r in self.guard.replicas(branch)]
        replicas += [r for sub in self.subs if sub.exit for r in sub.exit.replicas()]
        return tuple(dict.fromkeys(replicas))


class Guard:
    """Protects an LSP's branches at this router. This one does not: see `fast_reroute.py`."""

    def plan(self) -> None:
        """Called whenever the LSP has changed, before any of the questions below."""

    def close(self) -> None:
        """The LSP is gone."""

    def next_hop(self, branch: Branch) -> NextHop:
        return NextHop(branch.leg)

    def replicas(self, branch: Branch) -> list[Replica]:
        return [Replica(branch.leg)]

    def flags(self, sub: SubLsp) -> RroFlag:
        """For this router's own hop of the recorded route."""
        return RroFlag.NONE

    def take_over(self, sub: SubLsp) -> bool:
        """The next hop has given up. Says whether a backup with its own reservation steps in."""
        return False

    def path_extensions(self, sub: SubLsp) -> tuple[Object, ...]:
        return sub.path.extensions

    def resv_extensions(self, resv: Resv) -> tuple[Object, ...]:
        return resv.extensions


UNGUARDED = Guard()


class Exit:
    """What an egress does with a sub-LSP's packets: a label that it lends, or ways out."""

    def __init__(self, label: int | None = None) -> None:
        self.label = label
        """One that the router has anyway, such as implicit null or a context label."""

    def next_hop(self) -> NextHop | None:
        """For a P2P LSP that has one way out."""
        return None

    def replicas(self) -> tuple[Replica, ...]:
        return ()

    def resv_extensions(self) -> tuple[Object, ...]:
        return ()

    def update(self) -> None:
        """Called whenever the LSP has changed, once it has its label."""

    def close(self) -> None:
        """The sub-LSP is gone."""


class Extension:
    """Plugs into the LSPs of a router. Each is asked in turn, until one has an answer."""

    def exit_for(self, sub: SubLsp) -> Exit | None:
        """What to do with a sub-LSP that ends here."""
        return None

    def guard_for(self, lsp: Lsp) -> Guard | None:
        """Asked about each LSP that wants local protection."""
        return None

    def merges_into(self, path: Path) -> SubLsp | None:
        """The protected sub-LSP that a Path is a backup of, if it rejoins it here."""
        return None
