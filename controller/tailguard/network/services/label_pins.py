"""Checks the labels that a file pins, against each other and against what they name."""

from collections.abc import Iterator
from dataclasses import replace
from ipaddress import ip_address

from tailguard.config.identity import Address
from tailguard.network.errors import MistakeError, Where, did_you_mean, quote, require_known
from tailguard.network.model import LabelPins, Network, Router
from tailguard.network.pools import Claims
from tailguard.network.schema import LabelsSpec, NetworkSpec

_FIRST_UNRESERVED_LABEL = 16  # RFC 3032 section 2.1


def pin_labels(network: Network, spec: NetworkSpec) -> dict[str, Router]:
    """The network's routers, each with its pins."""
    pins = _Pins(network)
    return {
        name: replace(router, labels=pins.of(name, spec.routers[name].labels))
        for name, router in network.routers.items()
    }


class _Pins:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._services = {*network.pseudowires, *network.lsps, *network.vpns, *network.trees}
        self._pairs = set(_protected_pairs(network))
        self._destinations: set[Address] = {router.address for router in network.routers.values()}
        for pseudowire in network.pseudowires.values():
            self._destinations.update(each.context for each in pseudowire.protect.values())

    def of(self, router: str, labels: LabelsSpec) -> LabelPins:
        where = ("routers", router, "labels")
        _check_values(router, labels, where)
        for service in labels.services:
            self._check_service(router, service, (*where, "services", service))
        for origin in labels.bypasses:
            require_known(origin, self._network.routers, "router", (*where, "bypasses", origin))
        for protected in labels.contexts:
            self._check_context(router, protected, (*where, "contexts", protected))
        tunnels: dict[Address, int] = {}
        for written, label in labels.tunnels.items():
            destination = self._destination(written, (*where, "tunnels", written))
            if tunnels.setdefault(destination, label) != label:
                cause = f"the tunnel to {destination} is pinned twice"
                raise MistakeError((*where, "tunnels", written), cause, "Remove one.")
        return LabelPins(labels.services, tunnels, labels.bypasses, labels.contexts)

    def _check_service(self, router: str, service: str, where: Where) -> None:
        network = self._network
        if service not in self._services:
            suggestion = did_you_mean(service, sorted(self._services))
            raise MistakeError(where, f"there is no service named {quote(service)}", suggestion)
        if pseudowire := network.pseudowires.get(service):
            switching = network.pw_routing.switching if pseudowire.dynamic else pseudowire.via
            pes = [pseudowire.ends[0].router, *switching, pseudowire.ends[1].router]
        elif vpn := network.vpns.get(service):
            pes = [site.router for site in vpn.sites]
        else:
            return  # Any router may turn out to be on an LSP or a tree.
        if router not in pes:
            cause = f"{router} is not a PE of {service}, so it has no label for it"
            raise MistakeError(where, cause, f"Pin it on one of {', '.join(dict.fromkeys(pes))}.")

    def _check_context(self, router: str, protected: str, where: Where) -> None:
        require_known(protected, self._network.routers, "router", where)
        if (protected, router) not in self._pairs:
            cause = f"{router} does not protect {protected}, so it has no context label for it"
            raise MistakeError(where, cause, "Pin it on the protector or the backup egress.")

    def _destination(self, written: str, where: Where) -> Address:
        if router := self._network.routers.get(written):
            return router.address
        try:
            if (address := ip_address(written)) in self._destinations:
                return address
        except ValueError:
            pass
        known = [*self._network.routers, *sorted(map(str, self._destinations))]
        cause = f"{quote(written)} is neither a router nor a context identifier"
        raise MistakeError(where, cause, did_you_mean(written, known))


def _protected_pairs(network: Network) -> Iterator[tuple[str, str]]:
    for pseudowire in network.pseudowires.values():
        for protected, protection in pseudowire.protect.items():
            yield protected, protection.protector
    for services in (network.lsps, network.vpns):
        for service in services.values():
            for protected, egress in service.protect.items():
                yield protected, egress.backup.router


def _check_values(router: str, labels: LabelsSpec, where: Where) -> None:
    claims = Claims()
    for kind, pins in labels:
        for key, label in pins.items():
            if label < _FIRST_UNRESERVED_LABEL:
                cause = f"label {label} is reserved (RFC 3032 section 2.1)"
                suggestion = f"Choose one from {_FIRST_UNRESERVED_LABEL} up."
                raise MistakeError((*where, kind, key), cause, suggestion)
            owner = f"{key} under '{kind}'"
            claims.claim(label, f"label {label} of {router}", owner, (*where, kind, key))
