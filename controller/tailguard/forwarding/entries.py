"""The forwarding state that protocols ask for: what a packet matches, and what is done with it.

Nothing here has a number from the switch. `fib.py` shares equal next hops, tunnels and replicas,
and numbers them.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from enum import IntEnum
from ipaddress import IPv4Address

from tailguard.forwarding.constants import CONSTANTS
from tailguard.forwarding.gaps import Gap

IMPLICIT_NULL = 3
"""As a label to push: push nothing (RFC 3032 section 2.1)."""

NO_SESSION = 0
"""A BFD session that is never up."""

CORE_VRF = 0


# Ways out of the router.


@dataclass(frozen=True, slots=True)
class MplsTunnel:
    label: int


@dataclass(frozen=True, slots=True)
class IpTunnel:
    source: IPv4Address
    destination: IPv4Address


@dataclass(frozen=True, slots=True)
class VlanTag:
    vlan: int


Encapsulation = MplsTunnel | IpTunnel | VlanTag


@dataclass(frozen=True, slots=True)
class Leg:
    """Push `label`, wrap the result in `encapsulation`, and send it on `port`."""

    port: int
    label: int = IMPLICIT_NULL
    encapsulation: Encapsulation | None = None


@dataclass(frozen=True, slots=True)
class Cover:
    """Which failures a router claims to repair on one way out. `verify` explains by it.

    A gap is None where there is protection, and otherwise says why there is none.
    """

    link_gap: Gap | None
    node_gap: Gap | None
    branch_gaps: tuple[tuple[str, Gap], ...] = ()
    """On a tree: the nodes just past the neighbour that node protection misses, and why."""


@dataclass(frozen=True, slots=True)
class NextHop:
    """The primary while its BFD session is up, else the detour while that is, else the backup."""

    primary: Leg
    backup: Leg | None = None
    session: int | None = None
    """The session that guards the primary, where it is not that of the primary's port."""
    detour: Leg | None = None
    detour_session: int = NO_SESSION
    cover: Cover | None = None


@dataclass(frozen=True, slots=True)
class NamedNextHop:
    """Stands for whatever `Fib.set_next_hop` last gave this name, so one write moves them all."""

    name: Hashable


Via = NextHop | NamedNextHop


class When(IntEnum):
    ALWAYS = CONSTANTS["GATE_OPEN"]
    WHILE_UP = CONSTANTS["GATE_WHILE_UP"]
    WHILE_DOWN = CONSTANTS["GATE_WHILE_DOWN"]
    WHILE_ONLY_LINK_DOWN = CONSTANTS["GATE_WHILE_ONLY_LINK_DOWN"]


@dataclass(frozen=True, slots=True)
class Gate:
    """A condition on a neighbour, which is up while either BFD session is."""

    when: When
    link_session: int = NO_SESSION
    node_session: int = NO_SESSION


OPEN = Gate(When.ALWAYS)


@dataclass(frozen=True, slots=True)
class Replica:
    leg: Leg
    gate: Gate = OPEN
    cover: Cover | None = None


# What a packet matches.


@dataclass(frozen=True, slots=True)
class InLabel:
    label: int
    space: int | None = None
    """A context label space; None is the router's own."""


@dataclass(frozen=True, slots=True)
class IpBypass:
    destination: IPv4Address


@dataclass(frozen=True, slots=True)
class Circuit:
    """The frames of one VLAN on a port or, with no VLAN, all its other frames."""

    port: int
    vlan: int | None = None


@dataclass(frozen=True, slots=True)
class HostDestination:
    """On a customer's switch: the host's frames for one MAC address."""

    mac: int
    vlan: int | None = None


@dataclass(frozen=True, slots=True)
class Prefix:
    address: IPv4Address
    length: int = 32
    vrf: int = CORE_VRF


Match = InLabel | IpBypass | Circuit | HostDestination | Prefix


# What is done with it. A matched label is popped first.


@dataclass(frozen=True, slots=True)
class Forward:
    """To a next hop, under `service_label`: a pseudowire's next label, or a VPN label."""

    via: Via
    service_label: int = IMPLICIT_NULL


@dataclass(frozen=True, slots=True)
class StartPseudowire:
    label: int
    via: Via
    control_word: bool
    flow_label: bool


@dataclass(frozen=True, slots=True)
class EndPseudowire:
    """On a circuit the customer's frame is unwrapped. On any other leg the label stays on."""

    via: Via
    control_word: bool
    flow_label: bool


@dataclass(frozen=True, slots=True)
class RouteInVrf:
    vrf: int


@dataclass(frozen=True, slots=True)
class Replicate:
    replicas: tuple[Replica, ...]
    gate: Gate = OPEN
    """Only a label can have one."""


@dataclass(frozen=True, slots=True)
class EnterSpace:
    space: int


@dataclass(frozen=True, slots=True)
class Punt:
    """To the controller."""


Action = Forward | StartPseudowire | EndPseudowire | RouteInVrf | Replicate | EnterSpace | Punt
