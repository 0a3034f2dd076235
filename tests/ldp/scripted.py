"""One router's LDP, with the test playing a neighbour of another make, X."""

from ipaddress import ip_network

from bench import SECOND, network_of
from tailguard.forwarding.entries import NamedNextHop
from tailguard.network.compiler import node_config
from tailguard.protocols.routing.igp import ALL_ROUTERS
from tailguard.protocols.runtime import Close, Connect, Write
from tailguard.router.node import Node
from tailguard.wire import ldp
from tailguard.wire.ldp import Message, MessageType
from tailguard.wire.packets import Ethernet, EtherType, IpProtocol, Ipv4, Udp

NETWORK = """
version: 1
routers:
  Us: {{address: 10.9.0.2}}
  X: {{address: {address}, external: true}}
customers: [Near, Far]
links: [[Us, X], [Near, Us], [Far, X]]
pseudowires:
  PW: {{ends: [Near@Us, Far@X], id: 7, {options}}}
"""
LOWER, HIGHER = "10.9.0.1", "10.9.0.3"


def pw_fec(control_word, pw_id=7):
    return ldp.FecTlv((ldp.PwIdFec(pw_id, control_word=control_word),))


class Script:
    def __init__(self, address=LOWER, options=""):
        network = network_of(NETWORK.format(address=address, options=options))
        self.node = Node(node_config(network, "Us"), now=0)
        self.own_end, self.link_end = (network.links[0].end_at(name) for name in ("Us", "X"))
        self.address = network.routers["X"].address
        self.identifier = ldp.LdpIdentifier(self.address)
        self.prefix = ldp.FecTlv((ldp.PrefixFec(ip_network(self.address)),))
        self.stream = None
        self._heard = []
        self._reader = ldp.StreamReader()
        self.run(100_000)  # Its route to X.

    def run(self, duration_us=0):
        end = self.node.runtime.now + duration_us
        while True:
            for output in self.node.take_work().outputs:
                match output:
                    case Connect(stream, _, ldp.PORT):
                        self.stream = stream
                    case Write(self.stream, data):
                        self._heard += self._reader.feed(data)
                    case Close(self.stream):
                        self.stream, self._reader = None, ldp.StreamReader()
            deadline = self.node.next_deadline
            if deadline is None or deadline > end:
                self.node.advance(end)
                return
            self.node.advance(deadline)

    def hello(self):
        tlvs = ldp.CommonHelloParameters(45), ldp.Ipv4TransportAddress(self.address)
        pdu = ldp.Pdu(self.identifier, (Message(MessageType.HELLO, tlvs),)).encode()
        ends = self.link_end.address, ALL_ROUTERS
        packet = Ipv4(*ends, IpProtocol.UDP, Udp(ldp.PORT, ldp.PORT, pdu).encode(*ends), 1)
        frame = Ethernet(0, self.link_end.mac, EtherType.IPV4, packet.encode())
        self.node.packet_in(self.own_end.number, frame.encode())
        self.run()

    def open(self, *more):
        self.hello()
        self.initialize(*more)
        return self

    def initialize(self, *more):
        if self.stream is None:
            self.stream = self.node.accept(ldp.PORT, self.address)
        else:
            self.node.connected(self.stream)
        common = ldp.CommonSessionParameters(180, self.node.stack.ldp.identifier)
        self.send(Message(MessageType.INITIALIZATION, (common, *more)))
        self.say(MessageType.KEEPALIVE)

    def send(self, *messages):
        self.node.received(self.stream, ldp.Pdu(self.identifier, messages).encode())
        self.run()

    def say(self, kind, *tlvs):
        self.send(Message(kind, tlvs, 900))

    def map_pseudowire(self, control_word=True):
        status = ldp.PwStatus(ldp.PwStatusCode.FORWARDING)
        self.say(MessageType.LABEL_MAPPING, pw_fec(control_word), ldp.GenericLabel(500), status)

    def heard(self, within_us=0):
        """What has been sent to X since this was last asked, and is in the next while."""
        self.run(within_us)
        heard, self._heard = self._heard, []
        return heard

    def heard_of_labels(self, within_us=SECOND // 10):
        """The same, as each pseudowire label message's type and C-bit."""
        return [
            (message.type, message.fecs[0].control_word)
            for message in self.heard(within_us)
            if message.type != MessageType.NOTIFICATION
            and message.fecs
            and isinstance(message.fecs[0], ldp.PwIdFec)
        ]

    @property
    def state(self):
        return self.node.query("ldp")[0]["state"]

    @property
    def terminal(self):
        return self.node.stack.pseudowires.terminals["PW"]

    @property
    def tunnel_labels(self):
        """What is pushed to reach X."""
        members = self.node.runtime.fib.next_hop(NamedNextHop(self.address))
        return [member.primary.label for member in members or ()]
