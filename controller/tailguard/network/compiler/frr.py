"""A router of the network file, in FRR's configuration language."""

import re
from collections.abc import Iterable, Iterator

from tailguard.network.model import Link, Network, Router
from tailguard.wire.ospf import MAX_LINK_METRIC, PRIORITIES

PASSWORD_RULE = "FRR takes a password of up to 79 printable ASCII characters, with no spaces"

_PASSWORD = re.compile(r"[!-~]{1,79}")
_SHORTEST_BFD_INTERVAL_MS = 10
_LEAST_BFD_MULTIPLIER = 2
_LONGEST_SPF_DELAY_MS = 600_000
_VETH_OCTETS_A_SECOND = 1_250_000_000


class FrrConfigError(ValueError):
    """The network has a setting that FRR cannot be given."""


def takes_password(password: str | None) -> bool:
    """FRR's language has no quoting."""
    return not password or _PASSWORD.fullmatch(password) is not None


def frr_config(network: Network, name: str) -> str:
    """The whole of the router's frr.conf."""
    return "".join(daemon_configs(network, name).values())


def daemon_configs(network: Network, name: str) -> dict[str, str]:
    """Each daemon's part of it. zebra is first, since the others connect to it."""
    if not takes_password(network.password):
        raise FrrConfigError(f"{PASSWORD_RULE}.")
    router = _FrrRouter(network, network.routers[name])
    parts = {
        "zebra": router.zebra(),
        "bfdd": router.bfdd(),
        "ospfd": router.ospfd(),
        "ldpd": router.ldpd(),
    }
    return {daemon: "\n".join([f"! {daemon}", *lines, ""]) for daemon, lines in parts.items()}


class _FrrRouter:
    def __init__(self, network: Network, router: Router) -> None:
        self._network = network
        self._name, self._address = router.name, router.address
        self._links = {
            f"eth{end.number}": link
            for link in network.links
            for end in link.ends
            if end.node == router.name
        }
        self._core = {name: link for name, link in self._links.items() if not link.is_circuit}

    def zebra(self) -> Iterator[str]:
        yield f"hostname {_word(self._name)}"
        yield "ip forwarding"
        yield from _block("interface lo", [f"ip address {self._address}/32"])
        for interface, link in self._links.items():
            yield from _block(f"interface {interface}", self._addressing(link))

    def _addressing(self, link: Link) -> Iterator[str]:
        yield f"description {_word(link.end_facing(self._name).node)}"
        yield f"ip address {link.end_at(self._name).address}/31"
        if not link.is_circuit:
            yield from _block("link-params", _te_parameters(link), "exit-link-params")

    def bfdd(self) -> Iterator[str]:
        peers = []
        for interface, link in self._core.items():
            interval_ms = max(-(-link.bfd.interval_us // 1000), _SHORTEST_BFD_INTERVAL_MS)
            peers += _block(
                f"peer {link.end_facing(self._name).address} interface {interface}",
                [
                    f"detect-multiplier {max(link.bfd.multiplier, _LEAST_BFD_MULTIPLIER)}",
                    f"receive-interval {interval_ms}",
                    f"transmit-interval {interval_ms}",
                ],
            )
        yield from _block("bfd", peers)

    def ospfd(self) -> Iterator[str]:
        yield from _block("interface lo", ["ip ospf area 0"])
        for interface, link in self._core.items():
            yield from _block(f"interface {interface}", self._ospf_interface(link))
        delay_ms = min(self._network.convergence_us // 1000, _LONGEST_SPF_DELAY_MS)
        yield from _block(
            "router ospf",
            [
                f"ospf router-id {self._address}",
                f"timers throttle spf {delay_ms} {delay_ms} {delay_ms}",
                # By default one change holds back the next, for 5 s where it starts and 1 s here.
                "timers throttle lsa all 10",
                "timers lsa min-arrival 0",
                "capability opaque",
                "mpls-te on",
                f"mpls-te router-address {self._address}",
                "graceful-restart helper enable",
            ],
        )

    def _ospf_interface(self, link: Link) -> Iterator[str]:
        yield "ip ospf network point-to-point"
        yield f"ip ospf cost {min(link.metric, MAX_LINK_METRIC - 1)}"
        yield f"ip ospf hello-interval {self._network.ospf.hello_s}"
        yield f"ip ospf dead-interval {self._network.ospf.dead_s}"
        yield "ip ospf retransmit-interval 1"
        if password := self._network.password:
            yield "ip ospf authentication message-digest"
            yield f"ip ospf message-digest-key 1 md5 {password}"
        yield "ip ospf bfd"
        yield "ip ospf area 0"

    def ldpd(self) -> Iterator[str]:
        lines = [f"router-id {self._address}"]
        if password := self._network.password:
            others = (each for each in self._network.routers.values() if each.name != self._name)
            lines += (f"neighbor {each.address} password {password}" for each in others)
        family = [f"discovery transport-address {self._address}", "discovery targeted-hello accept"]
        for interface in self._core:
            family += _block(f"interface {interface}", ())
        lines += _block("address-family ipv4", family, "exit-address-family")
        yield from _block("mpls ldp", lines)
        yield from self._pseudowires()

    def _pseudowires(self) -> Iterator[str]:
        """FRR signals those of FEC 128."""
        for number, pseudowire in enumerate(self._network.pseudowires.values()):
            first, last = (end.router for end in pseudowire.ends)
            if pseudowire.fec != 128 or (first == self._name) == (last == self._name):
                continue
            pes = [first, *pseudowire.via, last]
            peer = self._network.routers[pes[1] if first == self._name else pes[-2]]
            member = [f"neighbor lsr-id {peer.address}", f"pw-id {pseudowire.pw_id}"]
            member += ["control-word exclude"] * (not pseudowire.control_word)
            yield from _block(
                f"l2vpn pw{number} type vpls",
                [f"mtu {pseudowire.mtu}", *_block(f"member pseudowire mpw{number}", member)],
            )


def _te_parameters(link: Link) -> Iterator[str]:
    yield "enable"
    yield f"metric {link.metric}"
    if link.bandwidth is not None:
        octets = link.bandwidth // 8
        yield f"max-bw {max(octets, _VETH_OCTETS_A_SECOND)}"  # None of the others may exceed it.
        yield f"max-rsv-bw {octets}"
        yield from (f"unrsv-bw {priority} {octets}" for priority in range(PRIORITIES))


def _block(opening: str, lines: Iterable[str], closing: str = "exit") -> list[str]:
    return [opening, *(f" {line}" for line in lines), closing]


def _word(name: str) -> str:
    """A name as FRR takes one for a host, in which nothing can be read as a command."""
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name).lstrip("_.-")[:63] or "router"
