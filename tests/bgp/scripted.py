"""One router's speaker, with the test playing its neighbours over pretended connections."""

from ipaddress import IPv4Network

from bench import network_of
from tailguard.network.compiler import node_config, router_ids
from tailguard.protocols.runtime import MILLISECOND, Close, Connect, Write
from tailguard.router.node import Node
from tailguard.wire import bgp

NETWORK = """
version: 1
routers:
  Low: {address: 10.9.0.1, external: true}
  Us: {address: 10.9.0.2}
  High: {address: 10.9.0.3, external: true}
  Stranger: {address: 10.9.0.4, external: true}
links: [[Us, Low], [Us, High], [Us, Stranger]]
"""
TARGET = bgp.ExtendedCommunity.route_target(65000, 1)
ATTRIBUTES = bgp.Origin(), bgp.AsPath(), bgp.LocalPref(100), bgp.ExtendedCommunities((TARGET,))


def nlri(prefix="192.0.2.0/24", label=100):
    return bgp.VpnIpv4Nlri(bgp.RouteDistinguisher.of(65000, 1), IPv4Network(prefix), label)


class Line:
    """The neighbour's end of one connection."""

    def __init__(self, script, peer, stream):
        self.script, self.stream = script, stream
        self.address = script.network.routers[peer].address
        self.heard = []
        self.is_closed = False
        self.reader = bgp.StreamReader()

    def say(self, *messages):
        data = b"".join(m if isinstance(m, bytes) else m.encode() for m in messages)
        self.script.node.received(self.stream, data)
        self.script.run()

    def open(self, as_number=65000, hold_time=90, families=(bgp.VPN_IPV4,), more=()):
        capabilities = bgp.Capabilities((*map(bgp.MultiprotocolCapability, families), *more))
        self.say(bgp.Open(as_number, hold_time, self.address, (capabilities,)))

    def announce(self, *destinations, attributes=ATTRIBUTES, next_hop=None):
        self.say(self.update(*destinations, attributes=attributes, next_hop=next_hop))

    def update(self, *destinations, attributes=ATTRIBUTES, next_hop=None):
        reach = bgp.MpReachNlri(destinations[0].FAMILY, next_hop or self.address, destinations)
        return bgp.Update((reach, *attributes))

    def hang_up(self):
        self.script.node.disconnected(self.stream)
        self.script.run()

    @property
    def notification(self):
        """The code and subcode with which the speaker closed the connection."""
        assert self.is_closed
        return self.heard[-1].code, self.heard[-1].subcode


class Script:
    def __init__(self, peers=("Low", "High"), found=None):
        self.network = network_of(NETWORK)
        self.node = Node(node_config(self.network, "Us"), now=0, found=found)
        self.vpn = self.node.stack.bgp.vpn_ipv4
        self.rows = {}
        """What it has written to its switch."""
        self.lines = {}
        self.dialled = []
        """When each connection was asked for, and its line."""
        self.run(100 * MILLISECOND)  # Its routes to its neighbours.
        for peer in peers:
            self.vpn.add_peer(router_ids(self.network)[peer])
        self.run()

    def run(self, duration_us=0):
        end = self.node.runtime.now + duration_us
        while True:
            batches, outputs = self.node.take_work()
            self.rows |= {update.at: update.row for batch in batches for update in batch}
            for output in outputs:
                self._carry_out(output)
            deadline = self.node.next_deadline
            if deadline is None or deadline > end:
                self.node.advance(end)
                return
            self.node.advance(deadline)

    def _carry_out(self, output):
        match output:
            case Connect(stream, address, bgp.PORT):
                peer = self.node.stack.igp.router_at(address).name
                self.lines[stream] = Line(self, peer, stream)
                self.dialled.append((self.node.runtime.now, self.lines[stream]))
            case Write(stream, data) if stream in self.lines:
                self.lines[stream].heard += self.lines[stream].reader.feed(data)
            case Close(stream) if stream in self.lines:
                self.lines[stream].is_closed = True

    def answer(self, peer):
        """Completes the speaker's own attempt to connect."""
        address = self.network.routers[peer].address
        line = [line for _, line in self.dialled if line.address == address][-1]
        self.node.connected(line.stream)
        self.run()
        return line

    def call(self, peer):
        stream = self.node.accept(bgp.PORT, self.network.routers[peer].address)
        if stream is not None:
            self.lines[stream] = Line(self, peer, stream)
            self.run()
        return self.lines.get(stream)

    def session(self, peer, **options):
        line = self.call(peer)
        line.open(**options)
        line.say(bgp.Keepalive())
        return line

    def row(self, peer):
        return next(row for row in self.node.query("bgp") if row["peer"] == peer)

    def labels(self):
        return {str(route.nlri.prefix): route.nlri.label for route in self.vpn.routes()}
