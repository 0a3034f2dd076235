"""Refuses a configuration whose values are each possible, but not all together."""

import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any

from tailguard.config import NodeConfig, RouterConfig, RouterId
from tailguard.config.customer import CustomerRoute
from tailguard.config.interfaces import CircuitInterface, Interface, Reversion
from tailguard.config.labels import LabelConfig
from tailguard.config.ospf import OspfTimers, ProtectedAddress
from tailguard.config.trees import Tree
from tailguard.config_file.forms import form_of, key_of
from tailguard.config_file.pseudowire_checks import check_pseudowires
from tailguard.config_file.te_checks import check_te
from tailguard.forwarding.ports import (
    FIRST_MULTIHOP_SESSION,
    INFRASTRUCTURE_MAC_PREFIX,
    SESSION_COUNT,
)
from tailguard.network.errors import MistakeError, Where, quote
from tailguard.network.file.values import format_mac
from tailguard.network.pools import Claims


def check(config: NodeConfig) -> None:
    """Raises `MistakeError`."""
    checks = _Checks(config)
    for where, value in _walk(config, ()):
        checks.look_at(value, where)
    if isinstance(config, RouterConfig):
        _check_multihop_bfd(config)
        check_pseudowires(config)
        check_te(config)


def _walk(value: Any, where: Where) -> Iterator[tuple[Where, Any]]:
    yield where, value
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from _walk(getattr(value, field.name), (*where, key_of(field.name)))
    elif isinstance(value, Mapping):
        for key, item in value.items():
            kind: type = type(key)
            inside = (*where, form_of(kind).write(key))
            yield inside, key
            yield from _walk(item, inside)
    elif isinstance(value, tuple | frozenset):
        for index, item in enumerate(value):
            yield from _walk(item, (*where, index))


class _Checks:
    def __init__(self, config: NodeConfig) -> None:
        self._here = config.router_id if isinstance(config, RouterConfig) else None
        self._circuits = [i.port for i in config.interfaces if isinstance(i, CircuitInterface)]
        self._claims = Claims()
        self._names: dict[RouterId, str] = {}
        if self._here is not None:
            self._claim("the address", self._here.address, "the router", ("router_id",))

    def look_at(self, value: Any, where: Where) -> None:
        match value:
            case Interface():
                self._interface(value, where)
            case RouterId():
                self._router(value, where)
            case ProtectedAddress():
                self._protected_address(value, where)
            case LabelConfig():
                self._labels(value, where)
            case Tree():
                self._claim("the name", value.name, _entry(where), (*where, "name"))
                fec = f"{value.type} {value.lsp_id} of {value.root}"
                self._claim("the tree", fec, _entry(where), (*where, "lsp_id"))
            case CustomerRoute() if not value.uplinks:
                cause = f"the route to {value.to} has no uplink"
                raise MistakeError((*where, "uplinks"), cause, "Give it one, or remove the route.")
            case Reversion() if value.max_wait_us < value.wait_us:
                cause = "'max_wait' is shorter than 'wait'"
                raise MistakeError(where, cause, "Raise the one or lower the other.")
            case OspfTimers() if value.dead_s <= value.hello_s:
                cause = f"'dead' ({value.dead_s}s) is no longer than 'hello' ({value.hello_s}s)"
                raise MistakeError(where, cause, "Make it about four times as long.")
            case _ if dataclasses.is_dataclass(value):
                self._part_of_a_service(value, where)

    def _claim(self, kind: str, value: object, owner: str, where: Where) -> None:
        self._claims.claim((kind, value), f"{kind} {value}", owner, where)

    def _interface(self, interface: Interface, where: Where) -> None:
        owner = _entry(where)
        self._claim("port", interface.port, owner, (*where, "port"))
        self._claim("the address", interface.address, owner, (*where, "address"))
        far_end = f"the far end of {owner}"
        self._claim("the address", interface.far_address, far_end, (*where, "address"))
        mac = format_mac(interface.mac)
        self._claim("the MAC address", mac, owner, (*where, "mac"))
        if interface.mac >> 24 != INFRASTRUCTURE_MAC_PREFIX >> 24:
            suggestion = f"Start a link end's with {format_mac(INFRASTRUCTURE_MAC_PREFIX)[:8]}."
            cause = f"{mac} cannot be told from a customer's MAC address"
            raise MistakeError((*where, "mac"), cause, suggestion)

    def _router(self, router: RouterId, where: Where) -> None:
        is_named = router.name != str(router.address)
        if is_named and (name := self._names.setdefault(router, router.name)) != router.name:
            cause = f"{router.address} is called both {quote(name)} and {quote(router.name)}"
            raise MistakeError(where, cause, "Only the address counts. Correct it, or the name.")

    def _protected_address(self, protected: ProtectedAddress, where: Where) -> None:
        self._claim("the address", protected.address, _entry(where), (*where, "address"))
        if (protected.primary == self._here) == (protected.protector == self._here):
            cause = (
                f"this router must be either the primary or the protector of {protected.address}"
            )
            raise MistakeError(where, cause, "Correct one, or remove the entry.")

    def _labels(self, labels: LabelConfig, where: Where) -> None:
        for inside, label in _walk(labels, where):
            if type(label) is int and len(inside) > len(where) + 1:
                self._claim("label", label, f"{inside[-1]} under '{inside[-2]}'", inside)

    def _part_of_a_service(self, record: Any, where: Where) -> None:
        """By the names of its fields: `port` is a circuit, and `name` the service's own."""
        if len(where) == 2 and hasattr(record, "name"):
            self._claim("the name", record.name, _entry(where), (*where, "name"))
        port = getattr(record, "port", None)
        is_here = getattr(record, "router", self._here) == self._here
        if port is not None and is_here and port not in self._circuits:
            listed = ", ".join(map(str, self._circuits))
            suggestion = f"Choose from {listed}." if listed else "Add one under 'circuits'."
            raise MistakeError((*where, "port"), f"there is no circuit on port {port}", suggestion)


def _entry(where: Where) -> str:
    return f"entry {int(where[-1]) + 1} of '{where[-2]}'"


def _check_multihop_bfd(config: RouterConfig) -> None:
    peers, where = config.multihop_bfd.peers, ("multihop_bfd", "peers")
    if len(peers) > (most := SESSION_COUNT - FIRST_MULTIHOP_SESSION):
        raise MistakeError(where, f"the pipeline has room for {most} peers", "List fewer.")
    for index, peer in enumerate(peers):
        if peer == config.router_id or peer in peers[:index]:
            cause = "is this router" if peer == config.router_id else "is listed twice"
            raise MistakeError((*where, index), f"{peer} {cause}", "Remove it.")
