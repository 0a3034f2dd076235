"""Seeded entries and frames for Tailguard's pipeline.

Values come from small pools, so that frames hit entries and entries point at each other.
"""

import random
import struct

from dpkt import in_cksum

from softswitch.tables import Match

from .bench import CPU_PORT
from .client import Schema
from .samples import TAILGUARD

WIRES = (1, 2, 3)
LOOPBACK_PORT, TICK_PORT = 508, 509
LABELS = (3, 16, 17, 18, 19, 20)
ADDRESSES = (0x0A000001, 0x0A000002, 0x0A010001, 0xE0000002, 0xE8000001)
MACS = (0x025447000001, 0x020000000002, 0xFFFFFFFFFFFF)
UDP_PORTS = (3784, 3784, 4784, 61001, 9)
SMALL = (0, 1, 2, 3)

# BMv2's clock and `random` cannot be set, so each interval is either nothing or half an hour.
LONG = 2**31
POOLS_BY_NAME = {
    "tx_interval": (0,),
    "detection_time": (0, LONG),
    "desired_min_tx": (LONG,),
    "required_min_rx": (LONG,),
    "remote_min_tx": (LONG,),
    "remote_min_rx": (LONG,),
    "my_discriminator": (1,),
    "your_discriminator": (1,),
    "udp_port": UDP_PORTS,
    "member": (0, 0, 1),
}
POOLS_BY_WIDTH = {
    1: (0, 1),
    9: (*WIRES, *WIRES, LOOPBACK_PORT),
    20: LABELS,
    32: ADDRESSES,
    48: MACS,
}
SCHEMA = Schema(TAILGUARD)


class Traffic:
    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.pick = self.rng.choice

    def entries(self, program):
        """(table, key, action, params) for every table that a controller can write."""
        names = {action.preamble.id: action.preamble.name for action in SCHEMA.p4info.actions}
        for info in SCHEMA.p4info.tables:
            table = program.tables[info.preamble.name]
            usable = [names[ref.id] for ref in info.action_refs if ref.scope != ref.DEFAULT_ONLY]
            keys = dict.fromkeys(self._key(table) for _ in range(16))
            for key in () if info.is_const_table else keys:
                action = table.actions[self.pick(usable)]
                yield table.name, key, action.name, tuple(map(self._value, action.params))

    def groups(self):
        for number in SMALL[1:]:
            yield number, list({(self.pick(WIRES), self.pick(SMALL)) for _ in range(3)})

    def arrival(self):
        """A port, the packet-out's port if that is the CPU port, and a frame."""
        kind = self.rng.random()
        if kind < 0.1:
            return CPU_PORT, TICK_PORT, self._tick()
        frame = self._ethernet()
        if self.rng.random() < 0.1:
            frame = frame[: self.rng.randrange(20, len(frame) + 1)]
        if kind < 0.25:
            return CPU_PORT, self.pick((*WIRES, LOOPBACK_PORT, LOOPBACK_PORT)), frame
        return self.pick(WIRES), None, frame

    def _value(self, slot):
        return self.pick(POOLS_BY_NAME.get(slot.name) or POOLS_BY_WIDTH.get(slot.width, SMALL))

    def _key(self, table):
        key = []
        for match, slot in zip(table.matches, table.slots, strict=True):
            value, length = self._value(slot), self.rng.randint(1, slot.width)
            key.append(value if match is Match.EXACT else (value & ~(slot.ones >> length), length))
        return tuple(key)

    def _tick(self):
        flags = self.pick((0, 0x4000, 0x4000, 0x6000, 0x8000))
        return struct.pack("!HHIIH", self.pick(SMALL), flags, 0, self.pick((0, LONG)), 0x88B5)

    def _ethernet(self):
        header = self.pick(MACS).to_bytes(6) + self.pick(MACS).to_bytes(6)
        if self.rng.random() < 0.15:
            header += struct.pack("!HH", 0x8100, self.pick(SMALL))
        kinds = [(0x0800, self._ipv4), (0x8847, self._mpls)] * 4 + [(0x0806, self._noise)]
        ether_type, payload = self.pick(kinds)
        return header + ether_type.to_bytes(2) + payload()

    def _mpls(self):
        depth, stack = self.pick((1, 1, 2, 2, 3, 4, 5, 6)), b""
        for index in range(1, depth + 1):
            entry = self.pick(LABELS) << 12 | self.rng.randrange(8) << 9 | (index == depth) << 8
            stack += (entry | self.pick((0, 1, 2, 9, 9, 255, 255))).to_bytes(4)
        return stack + self.pick((self._ipv4, self._pseudowire, self._pseudowire, self._noise))()

    def _pseudowire(self):
        return bytes(4) + self.pick(MACS).to_bytes(6) + self._noise()

    def _ipv4(self):
        kinds = [(17, self._udp)] * 3 + [(137, self._mpls), (6, self._noise), (46, self._noise)]
        protocol, make_payload = self.pick(kinds)
        payload = make_payload()
        front = struct.pack(
            "!BBHHHBB",
            self.pick((0x45,) * 9 + (0x46,)),
            self.pick((0, 0xC0)),
            20 + len(payload),
            self.rng.getrandbits(16),
            self.pick((0,) * 9 + (1,)),
            self.pick((1, 9, 255, 255, 255)),
            protocol,
        )
        addresses = struct.pack("!II", self.pick(ADDRESSES), self.pick(ADDRESSES))
        return front + in_cksum(front + addresses).to_bytes(2) + addresses + payload

    def _udp(self):
        flags = self.rng.randrange(4) << 6 | self.pick((0, 0, 0x20, 0x10))
        # No two are alike, since whether a repeat is punted depends on the clock.
        timers = LONG, LONG, self.rng.getrandbits(32)
        bfd = struct.pack("!4B5I", 0x20, flags, 3, 24, 1, self.pick((0, 1, 1)), *timers)
        return struct.pack("!4H", self.rng.getrandbits(16), self.pick(UDP_PORTS), 32, 0) + bfd

    def _noise(self):
        return self.rng.randbytes(self.pick((8, 46, 200)))
