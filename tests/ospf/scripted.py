"""A neighbour of another make, which a test speaks for: X, in the line X - R - S."""

from ipaddress import IPv4Address, IPv4Network
from random import Random

from bench import MILLISECOND, SECOND, Bench
from tailguard.protocols.ospf import LdpSync
from tailguard.wire import ospf
from tailguard.wire.capture import Dissector, Frame
from tailguard.wire.fragments import fragment
from tailguard.wire.ospf import DescriptionFlag, LinkType, LsType, Options, RouterLink
from tailguard.wire.packets import Ethernet, EtherType, IpProtocol, Ipv4

NETWORK = """
convergence: 100ms
routers:
  R: {address: 10.255.0.5}
  S: {address: 10.255.0.6}
  X: {address: 10.255.0.9, external: true}
links:
  - {ends: [X, R], addresses: [10.1.0.0, 10.1.0.1]}
  - {ends: [R, S], addresses: [10.1.0.2, 10.1.0.3]}
"""
R, S, X = (IPv4Address(f"10.255.0.{n}") for n in (5, 6, 9))
X_ON_LINK, R_ON_LINK = IPv4Address("10.1.0.0"), IPv4Address("10.1.0.1")
FIRST = -0x7FFF_FFFF  # RFC 2328 section 12.1.6: 0x80000001, signed.
LAST = 0x7FFF_FFFF
MAX_AGE = 3600
INIT, MORE, MASTER = DescriptionFlag.INIT, DescriptionFlag.MORE, DescriptionFlag.MASTER
TO_R = RouterLink(LinkType.POINT_TO_POINT, R, X_ON_LINK, 10)


def lsa(kind, link_state_id, router, body, sequence=FIRST, age=0):
    key = ospf.key_of(kind, IPv4Address(link_state_id), IPv4Address(router))
    return ospf.make_lsa(key, body if isinstance(body, bytes) else body.encode(), sequence).aged(
        age
    )


def router_lsa(router, *links, flags=0, **header):
    body = ospf.RouterLsa(links, ospf.RouterFlag(flags))
    return lsa(LsType.ROUTER, router, router, body, **header)


def stub(prefix, metric=0):
    network = IPv4Network(prefix)
    return RouterLink(LinkType.STUB, network.network_address, network.netmask, metric)


def external(prefix, router=X, metric=1, type_2=True, via="0.0.0.0", **header):
    network = IPv4Network(prefix)
    body = ospf.ExternalLsa(network.netmask, metric, type_2, IPv4Address(via))
    return lsa(LsType.AS_EXTERNAL, network.network_address, router, body, **header)


def database(bench, router):
    """The instances that a router holds, without their ages."""
    rows = bench.show("lsdb", router)
    return {
        (r["type"], r["id"], r["advertising_router"]): (r["sequence"], r["checksum"]) for r in rows
    }


def held(bench, router, kind, link_state_id, advertising_router=None):
    key = ospf.key_of(
        kind, IPv4Address(link_state_id), IPv4Address(advertising_router or link_state_id)
    )
    instance = bench.stack(router).igp._ospf.lsdb.instances.get(key)
    return instance and instance.lsa


def neighbor_row(bench, router, peer):
    (row,) = (row for row in bench.show("ospf", router) if row["peer"] == peer)
    return row


def routes(bench, router):
    return {row["to"]: row["metric"] for row in bench.show("routes", router)}


class Peer:
    def __init__(self, more="", router_id=X, key=None, has_labels=True):
        self.bench = Bench(NETWORK + more)
        self.bench.crash_controller("X")
        self.router_id, self.key, self.signed = router_id, key, 100
        self.options = Options.EXTERNAL_ROUTING | Options.OPAQUE
        self._dissector, self._read = Dissector(), 0
        self.bench.run_for(SECOND)
        if has_labels:  # It speaks no LDP, for which the link would wait.
            self.bench.stack("R").igp.report_labels(self.row["port"], LdpSync.OPERATIONAL)

    @property
    def row(self):
        return neighbor_row(self.bench, "R", "X")

    def encode(self, body, **fields):
        signature = ospf.Signature(1, self.signed) if self.key else None
        fields = {"router_id": self.router_id, "signature": signature} | fields
        return ospf.Packet(body=body, **fields).encode(self.key)

    def send(self, body, source=X_ON_LINK, destination=ospf.ALL_SPF_ROUTERS, wait=5 * MILLISECOND):
        """Returns what R has sent to X since the last time, and soon after."""
        payload = body if isinstance(body, bytes) else self.encode(body)
        packet = Ipv4(source, destination, IpProtocol.OSPF, payload, 1)
        for piece in fragment(packet, 1500, Random(len(payload))):
            frame = Ethernet(0x0100_5E00_0005, 0x0200_0000_0009, EtherType.IPV4, piece)
            self.bench.inject_frame("X", "R", frame.encode())
        return self.listen(wait)

    def listen(self, duration):
        self.bench.run_for(duration)
        sent = self.bench.message_log.transmissions
        frames, self._read = [t.frame for t in sent[self._read :] if t.sender == "R"], len(sent)
        messages = [m for frame in frames for m in self._dissector.feed(Frame(frame, 0, 0))]
        ours = (m for m in messages if m.protocol == "ospf" and m.place.source == R_ON_LINK)
        return [message.decoded.result.body for message in ours]

    def hello(self, *neighbors, hello=10, dead=40, options=Options.EXTERNAL_ROUTING, **more):
        return ospf.Hello(IPv4Address("255.255.255.254"), hello, dead, options, neighbors, **more)

    def description(self, flags, sequence, *lsas):
        headers = tuple(each.header for each in lsas)
        return ospf.DatabaseDescription(
            1500, self.options, DescriptionFlag(flags), sequence, headers
        )

    def update(self, *lsas, wait=300 * MILLISECOND):
        return self.send(ospf.LinkStateUpdate(lsas), wait=wait)

    def acknowledge(self, *lsas):
        return self.send(ospf.LinkStateAcknowledgment(tuple(each.header for each in lsas)))

    def exchange(self):
        """As master, with nothing of its own. Returns the headers that R described."""
        self.send(self.hello(R))
        headers, sequence, flags = [], 1000, INIT | MORE | MASTER
        while True:
            *_, answer = only(
                ospf.DatabaseDescription, self.send(self.description(flags, sequence))
            )
            headers += answer.headers
            if MORE not in flags | answer.flags:
                return headers
            sequence, flags = sequence + 1, MASTER

    def become_adjacent(self):
        self.exchange()
        self.run(SECOND, router_lsa(X, TO_R, stub(f"{X}/32")))
        assert self.row["state"] == "Full"
        return self

    def run(self, duration, *lsas):
        """Floods these, and keeps up its Hellos and acknowledgments. Returns the LSAs that came."""
        came, end = [], self.bench.now + duration
        heard = self.update(*lsas, wait=0) if lsas else []
        while self.bench.now < end:
            heard += self.send(self.hello(R), wait=min(duration // 4, 5 * SECOND))
            came += (new := lsas_in(heard))
            heard = self.acknowledge(*new) if new else []
        return came


def only(kind, bodies):
    return [body for body in bodies if isinstance(body, kind)]


def lsas_in(bodies):
    return [each for update in only(ospf.LinkStateUpdate, bodies) for each in update.lsas]


def acknowledged(bodies):
    return [h.key for each in only(ospf.LinkStateAcknowledgment, bodies) for h in each.headers]
