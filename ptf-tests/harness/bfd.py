"""A BFD session with the test as its controller, its tick source and its neighbour.

A session's clock stops when a promised tick is late. So a tick that promises the next in one
microsecond holds it still, however slow the machine is, and `advance` moves it by an exact amount.
"""

import struct
import time

from scapy.contrib.bfd import BFD
from scapy.layers.inet import IP, UDP

from harness.outcomes import Drop, Punted, forwarded
from harness.packets import IMPLICIT_NULL, from_neighbor
from harness.ports import TICK_PORT, neighbor_ip, own_ip

ADMIN_DOWN, DOWN, INIT, UP = range(4)
TIME_EXPIRED, NEIGHBOR_DOWN, PATH_DOWN = 1, 3, 5
CARRIER_LOST, SEND_NOW, FINAL = 0x80, 0x40, 0x20
SINGLE_HOP_PORT, MULTIHOP_PORT = 3784, 4784

INTERVAL = 10_000
DETECTION_TIME = 3 * INTERVAL
SLOW_INTERVAL = 1_000_000
OURS, THEIRS = 0x1111_1111, 0x2222_2222
_TIMERS = {"min_tx_interval": INTERVAL, "min_rx_interval": INTERVAL, "echo_rx_interval": 0}


def tick_frame(session, elapsed=0, promise=0, flags=0):
    return struct.pack("!HBxIIH", session, flags, elapsed, promise, 0x88B5)


class Session:
    """Starts Up and trusted. Times are in microseconds."""

    def __init__(self, test, port, multihop_number=None, label=IMPLICIT_NULL, **entry):
        self.test, self.port = test, port
        if multihop_number is None:
            self.number, self.udp_port = port, SINGLE_HOP_PORT
            self.local, self.remote = own_ip(port), neighbor_ip(port)
        else:
            self.number, self.udp_port = multihop_number, MULTIHOP_PORT
            self.local, self.remote = "10.255.0.1", f"10.255.1.{multihop_number % 256}"
            addresses = {"src": self.remote, "dst": self.local}
            test.write("classify.bfd_multihop", addresses, "multihop_session", session=self.number)
        self.match = {"session": self.number}
        self.entry = {
            "epoch": 1,
            "trusted": 1,
            "session_state": UP,
            "diagnostic": 0,
            "poll": 0,
            "my_discriminator": OURS,
            "your_discriminator": THEIRS,
            "detect_mult": 3,
            "desired_min_tx": INTERVAL,
            "required_min_rx": INTERVAL,
            "tx_interval": INTERVAL,
            "detection_time": DETECTION_TIME,
            "remote_state": UP,
            "remote_detect_mult": 3,
            "remote_min_tx": INTERVAL,
            "remote_min_rx": INTERVAL,
        }
        ends = {"src": self.local, "dst": self.remote, "udp_port": self.udp_port}
        test.write("bfd.path", self.match, "send", port=port, label=label, **ends)

        # Registers outlive a test. A tick with no entry disarms them, and a packet that falls
        # due starts the transmit interval afresh.
        self.tick()
        self.configure()
        test.feed(TICK_PORT, tick_frame(self.number, elapsed=INTERVAL * 2, promise=1))
        if entry:
            self.configure(**entry)

    # As the controller

    def configure(self, **changes):
        """Writes the entry. The pipeline takes it up on the session's next tick or packet."""
        self.entry |= changes
        self.test.write("bfd.session", self.match, "run", **self.entry)

    def rearm(self, **changes):
        self.configure(epoch=self.entry["epoch"] + 1, **changes)
        self.tick()

    def report(self, diagnostic):
        return Punted(TICK_PORT, struct.pack("!HHB", self.number, self.entry["epoch"], diagnostic))

    # As the tick source

    def tick(self, outcome=Drop.NOT_A_LOSS, elapsed=0, promise=1, flags=0):
        self.test.check_frame(TICK_PORT, tick_frame(self.number, elapsed, promise, flags), outcome)

    def let_pass(self, duration):
        """Moves the session's clock on, with no tick at the end to notice."""
        self.tick(promise=duration)
        time.sleep(duration / 1e6)  # Any longer does no harm: the clock stops at the promise.

    def advance(self, duration, outcome=Drop.NOT_A_LOSS):
        self.let_pass(duration)
        self.tick(outcome)

    def fail(self):
        frame = tick_frame(self.number, promise=1, flags=CARRIER_LOST)
        self.test.feed(TICK_PORT, frame)
        self.tick(self.report(PATH_DOWN))

    # As the neighbour

    def incoming(self, ttl=255, **fields):
        fields = {"my_discriminator": THEIRS, "your_discriminator": OURS, "flags": ""} | fields
        return (
            IP(src=self.remote, dst=self.local, ttl=ttl)
            / UDP(sport=50000, dport=self.udp_port)
            / _control_packet(fields)
        )

    def hear(self, outcome=Drop.NOT_A_LOSS, **fields):
        self.test.check(self.port, self.incoming(**fields), outcome)

    def hear_news(self, **fields):
        """The neighbour says something that the controller must see."""
        self.hear(Punted(self.port, from_neighbor(self.port, self.incoming(**fields))), **fields)

    def outgoing(self, **fields):
        """RFC 5881 sections 4 and 5. The C bit says that no control plane is needed to go on."""
        fields = {"my_discriminator": OURS, "your_discriminator": THEIRS, "flags": "C"} | fields
        return (
            IP(src=self.local, dst=self.remote, ttl=255, tos=0xC0, id=0)
            / UDP(sport=49152 + self.number, dport=self.udp_port, chksum=0)
            / _control_packet(fields)
        )

    def says(self, **fields):
        return forwarded(self.port, self.outgoing(**fields))

    def says_down(self, diagnostic):
        """RFC 5880 sections 6.8.1 and 6.8.3."""
        slow = {"min_tx_interval": SLOW_INTERVAL}
        return self.says(sta=DOWN, diag=diagnostic, your_discriminator=0, **slow)


def _control_packet(fields):
    """RFC 5880 section 4.1. As octets, since scapy would add a section for the A bit."""
    defaults = {"version": 1, "diag": 0, "sta": UP, "detect_mult": 3, "len": 24, **_TIMERS}
    return bytes(BFD(**defaults | fields))[:24]
