"""Binds the controller's rows to a compiled pipeline's keys and parameters, by their P4 names.

A row holds its values in the order given here, whatever order the P4 declares them in.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

from tailguard.forwarding.errors import PipelineError
from tailguard.forwarding.tables import Row, RowKey, Table

T = TypeVar("T")


class Signature(NamedTuple):
    key: Mapping[str, str]
    """Each field's match kind."""
    actions: Mapping[str, Sequence[str]]
    """Each action's parameters."""


def _exact(*fields: str) -> dict[str, str]:
    return dict.fromkeys(fields, "exact")


def _leg(role: str = "") -> tuple[str, ...]:
    return f"{role}port", f"{role}label", f"{role}encapsulation"


_GATE = ("gate", "link_session", "node_session")
_PROTECT = ("session", *_leg(), *_leg("backup_"))
_CIRCUIT_ACTIONS = {
    "start_pseudowire": ("label", "next_hop", "control_word", "flow_label"),
    "bridge": ("next_hop",),
}
_LABEL_ACTIONS = {
    "forward": ("next_hop",),
    "swap_service": ("label", "next_hop"),
    "end_pseudowire": ("next_hop", "control_word", "flow_label"),
    "route_in_vrf": ("vrf",),
    "replicate": ("group", *_GATE),
}
_BFD_SESSION = (
    *("epoch", "trusted", "session_state", "diagnostic", "poll"),
    *("my_discriminator", "your_discriminator"),
    *("detect_mult", "desired_min_tx", "required_min_rx", "tx_interval", "detection_time"),
    *("remote_state", "remote_detect_mult", "remote_min_tx", "remote_min_rx"),
)

SIGNATURES = {
    Table.INGRESS_PORT: Signature(
        _exact("port"),
        {"core_port": ("address",), "circuit_port": ("address", "neighbor"), "host_port": ()},
    ),
    Table.BFD_MULTIHOP: Signature(_exact("src", "dst"), {"multihop_session": ("session",)}),
    Table.BFD_SESSION: Signature(_exact("session"), {"run": _BFD_SESSION}),
    Table.BFD_PATH: Signature(
        _exact("session"), {"send": ("port", "label", "src", "dst", "udp_port")}
    ),
    Table.HOST_DESTINATION: Signature(_exact("vlan", "dst"), {"bridge": ("next_hop",)}),
    Table.VLAN_CIRCUIT: Signature(_exact("port", "vlan"), _CIRCUIT_ACTIONS),
    Table.PORT_CIRCUIT: Signature(_exact("port"), {**_CIRCUIT_ACTIONS, "route_in_vrf": ("vrf",)}),
    Table.OWN_SPACE: Signature(_exact("label"), {**_LABEL_ACTIONS, "enter_space": ("space",)}),
    Table.IP_BYPASS: Signature(_exact("dst"), {"end_ip_bypass": ("space",)}),
    Table.CONTEXT_SPACE: Signature(_exact("space", "label"), _LABEL_ACTIONS),
    Table.IPV4_ROUTE: Signature(
        {"vrf": "exact", "dst": "lpm"},
        {
            "route": ("next_hop",),
            "route_with_label": ("label", "next_hop"),
            "replicate": ("group",),
            "punt": (),
        },
    ),
    Table.ECMP: Signature(_exact("next_hop"), {"spread": ("members",)}),
    Table.NEXT_HOP: Signature(
        _exact("next_hop", "member"),
        {
            "leave_by": _leg(),
            "protect": _PROTECT,
            "protect_with_detour": (*_PROTECT, "node_session", *_leg("detour_")),
        },
    ),
    Table.REPLICA: Signature(_exact("replica"), {"send": ("label", "encapsulation", *_GATE)}),
    Table.EGRESS_PORT: Signature(
        _exact("port"), {"core_port": ("src", "dst"), "circuit_port": ("src", "dst")}
    ),
    Table.ENCAPSULATION: Signature(
        _exact("encapsulation"),
        {"mpls_tunnel": ("label",), "ip_tunnel": ("src", "dst"), "vlan_tag": ("vlan",)},
    ),
}
"""What the controller writes. A pipeline may have more tables, and more actions in these."""


class Binding:
    def __init__(self, offered: Mapping[str, Signature]) -> None:
        """`offered` is a pipeline's tables, with actions by their full names."""
        if missing := [table for table in SIGNATURES if table not in offered]:
            raise PipelineError(f"The pipeline lacks tables: {', '.join(missing)}.")
        faults = [fault for table in SIGNATURES for fault in _mismatches(table, offered[table])]
        if faults:
            raise PipelineError.of_mismatches(faults)
        self.to_pipeline = _Reordering()
        self.from_pipeline = _Reordering()
        for table, ours in SIGNATURES.items():
            theirs = offered[table]
            self._bind(table, None, [*ours.key], [*theirs.key])
            for action, params in ours.actions.items():
                self._bind(table, action, [*params], [*theirs.actions[table.action_name(action)]])

    def _bind(self, table: Table, action: str | None, ours: list[str], theirs: list[str]) -> None:
        if ours != theirs:
            self.to_pipeline.orders[table, action] = [ours.index(name) for name in theirs]
            self.from_pipeline.orders[table, action] = [theirs.index(name) for name in ours]


class _Reordering:
    def __init__(self) -> None:
        self.orders: dict[tuple[Table, str | None], list[int]] = {}
        """Where each value comes from, in an action's parameters or, with no action, in a key."""

    def __call__(self, at: RowKey, row: Row) -> tuple[RowKey, Row]:
        if not self.orders:
            return at, row
        key = _reordered(at.key, self.orders.get((at.table, None)))
        params = _reordered(row.params, self.orders.get((at.table, row.action)))
        return at._replace(key=key), row._replace(params=params)


def _reordered(values: tuple[T, ...], order: list[int] | None) -> tuple[T, ...]:
    return values if order is None else tuple(values[index] for index in order)


def _mismatches(table: Table, theirs: Signature) -> Iterator[str]:
    ours = SIGNATURES[table]
    if theirs.key != ours.key:
        yield f"{table} has the key {_key(theirs)}, and must have {_key(ours)}."
    for action, wanted in ours.actions.items():
        name = table.action_name(action)
        if name not in theirs.actions:
            yield f"{table} lacks the action {action}."
        elif sorted(found := theirs.actions[name]) != sorted(wanted):
            yield f"{name} takes ({', '.join(found)}), and must take ({', '.join(wanted)})."


def _key(signature: Signature) -> str:
    return f"({', '.join(f'{field}: {kind}' for field, kind in signature.key.items())})"
