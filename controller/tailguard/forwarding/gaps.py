"""Why a way out has no protection. `advice.py` puts these into words."""

from enum import IntEnum, auto
from typing import NamedTuple


class Cause(IntEnum):
    # The path computation (RFC 4090 section 6.2).
    UNREACHABLE = auto()
    NO_BANDWIDTH_LEFT = auto()
    NO_BANDWIDTH = auto()
    HOP_LIMIT = auto()
    ONLY_BY_EXTERNAL_ROUTER = auto()
    NO_PATH_AROUND_NODE = auto()
    NO_PATH_AROUND_LINK = auto()
    NO_PATH_AROUND_NODE_AND_SRLG = auto()
    NO_PATH_AROUND_LINK_AND_SRLG = auto()

    # The bypass, and the label beneath it.
    NO_BYPASS = auto()
    BYPASS_NOT_UP = auto()
    BYPASS_REFUSED = auto()
    NO_LINK_BYPASS_YET = auto()
    PEER_MAY_LACK_RSVP = auto()
    NO_LABEL = auto()
    NO_RECORDED_LABEL = auto()
    NO_BACKUP_LABEL = auto()
    NO_UPSTREAM_LABEL = auto()
    LSP_IS_GONE = auto()

    # Detection.
    NO_BFD = auto()
    NO_MULTIHOP_BFD = auto()
    NEIGHBOR_HAS_FAILED = auto()
    INGRESS_REPAIR = auto()

    # Protection that was not asked for.
    FAST_REROUTE_OFF = auto()
    TREE_FAST_REROUTE_OFF = auto()
    NODE_PROTECTION_NOT_ASKED = auto()
    TRANSIT_PE_NOT_PROTECTED = auto()
    PE_NOT_PROTECTED = auto()
    TREE_NODE_NOT_PROTECTED = auto()
    EGRESS_NOT_PROTECTED = auto()
    NO_BACKUP_EGRESS = auto()
    SINGLE_CIRCUIT = auto()
    BACKUP_CIRCUIT = auto()

    # The protector, or backup egress.
    BAD_BACKUP_EGRESS = auto()
    CONTEXT_NOT_ANNOUNCED = auto()
    ENCAPSULATION_REFUSED = auto()


class Gap(NamedTuple):
    cause: Cause
    router: object = None
    peer: object = None
    subject: object = None
    """A service, an address, or what a bypass must avoid."""
    srlgs: tuple[int, ...] = ()


class Unprotected(NamedTuple):
    """A state that is shown together with its reason."""

    gap: Gap
