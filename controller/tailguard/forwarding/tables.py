"""The pipeline's tables by their P4 names, and rows in a form that either switch can take."""

from enum import Enum, IntEnum, StrEnum
from typing import NamedTuple

from tailguard.forwarding.constants import CONSTANTS


class Table(StrEnum):
    INGRESS_PORT = "IngressPipe.classify.ingress_port"
    BFD_MULTIHOP = "IngressPipe.classify.bfd_multihop"
    BFD_SESSION = "IngressPipe.bfd.session"
    BFD_PATH = "IngressPipe.bfd.path"
    HOST_DESTINATION = "IngressPipe.circuits.host_destination"
    VLAN_CIRCUIT = "IngressPipe.circuits.vlan_circuit"
    PORT_CIRCUIT = "IngressPipe.circuits.port_circuit"
    OWN_SPACE = "IngressPipe.labels.own_space"
    IP_BYPASS = "IngressPipe.labels.ip_bypass"
    CONTEXT_SPACE = "IngressPipe.labels.context_space"
    IPV4_ROUTE = "IngressPipe.routing.ipv4_route"
    ECMP = "IngressPipe.next_hops.ecmp"
    NEXT_HOP = "IngressPipe.next_hops.next_hop"
    REPLICA = "EgressPipe.replicas.replica"
    EGRESS_PORT = "EgressPipe.rewrite.egress_port"
    ENCAPSULATION = "EgressPipe.rewrite.encapsulation"
    MULTICAST_GROUP = "multicast_group"
    """The replication engine, as if a table: a row's parameters are port, replica, port, ..."""

    def action_name(self, action: str) -> str:
        """An action's full P4 name, which has the same control as its table's."""
        return f"{self.rpartition('.')[0]}.{action}"


Key = tuple[int | tuple[int, int], ...]
"""In the order of `binding.py`; a longest-match field is a value and a prefix length."""


class RowKey(NamedTuple):
    table: Table
    key: Key


class Row(NamedTuple):
    action: str
    params: tuple[int, ...] = ()
    purpose: bytes = b""
    """Kept by the switch for the next controller: see `stale_bindings.py`."""


Rows = dict[RowKey, Row]


class Operation(Enum):
    INSERT = "insert"
    MODIFY = "modify"
    DELETE = "delete"


class Update(NamedTuple):
    operation: Operation
    at: RowKey
    row: Row


DROP_COUNTER = "drops"
FAILURE_REGISTER = "IngressPipe.bfd.failure_cause"


class DropReason(IntEnum):
    """The cells of the `drops` counter."""

    UNKNOWN_PORT = CONSTANTS["DROP_UNKNOWN_PORT"]
    UNKNOWN_PROTOCOL = CONSTANTS["DROP_UNKNOWN_PROTOCOL"]
    NO_SERVICE = CONSTANTS["DROP_NO_SERVICE"]
    FORGED_SOURCE = CONSTANTS["DROP_FORGED_SOURCE"]
    UNKNOWN_LABEL = CONSTANTS["DROP_UNKNOWN_LABEL"]
    UNKNOWN_CONTEXT_LABEL = CONSTANTS["DROP_UNKNOWN_CONTEXT_LABEL"]
    BAD_PAYLOAD = CONSTANTS["DROP_BAD_PAYLOAD"]
    TTL_EXPIRED = CONSTANTS["DROP_TTL_EXPIRED"]
    NO_ROUTE = CONSTANTS["DROP_NO_ROUTE"]
    NO_NEXT_HOP = CONSTANTS["DROP_NO_NEXT_HOP"]
    GATE_CLOSED = CONSTANTS["DROP_GATE_CLOSED"]
    BAD_BFD = CONSTANTS["DROP_BAD_BFD"]
