"""ARP on a core link (RFC 826)."""

import pytest

from bench import MILLISECOND, SECOND
from ospf.scripted import X_ON_LINK
from tailguard.forwarding.tables import RowKey, Table

X_MAC, BROADCAST = "0200000000aa", "ff" * 6
R_ADDRESS, X_ADDRESS = "0a010001", X_ON_LINK.packed.hex()


def arp(to, operation, sender_mac, sender, target_mac, target):
    body = f"0001 0800 06 04 {operation:04x} {sender_mac} {sender} {target_mac} {target}"
    return bytes.fromhex(f"{to} {sender_mac} 0806 {body}")


class Link:
    def __init__(self, bench):
        self.bench, self.config = bench, bench.controller("R").config.links[0]
        self.r_mac = f"{self.config.mac:012x}"

    def hear(self, frame):
        self.bench.inject_frame("X", "R", frame)
        self.bench.run_for(10 * MILLISECOND)

    def sent(self, operation):
        frames = (each.frame for each in self.bench.message_log.transmissions)
        ours = (f for f in frames if f[6:14].hex() == f"{self.r_mac}0806")
        return [frame for frame in ours if frame[21] == operation]

    @property
    def destination(self):
        """Of the frames that the pipeline builds."""
        rows = self.bench.controller("R").device.switch.read_rows()
        return f"{rows[RowKey(Table.EGRESS_PORT, (self.config.port,))].params[1]:012x}"


@pytest.fixture
def link(stranger):
    return Link(stranger.bench)


def test_it_asks_until_it_is_answered(link):
    assert set(link.sent(1)) == {arp(BROADCAST, 1, link.r_mac, R_ADDRESS, "00" * 6, X_ADDRESS)}
    assert len(link.sent(1)) > 1
    link.hear(arp(link.r_mac, 2, X_MAC, X_ADDRESS, link.r_mac, R_ADDRESS))
    asked = len(link.sent(1))
    link.bench.run_for(5 * SECOND)
    assert (link.destination, len(link.sent(1)), link.sent(2)) == (X_MAC, asked, [])


def test_a_request_is_answered_and_learnt_from(link):
    link.hear(arp(BROADCAST, 1, X_MAC, X_ADDRESS, "00" * 6, R_ADDRESS).ljust(60, b"\0"))
    assert link.sent(2) == [arp(X_MAC, 2, link.r_mac, R_ADDRESS, X_MAC, X_ADDRESS)]
    assert link.destination == X_MAC


def test_a_gratuitous_request_moves_the_address_and_is_not_answered(link):
    for mac in (X_MAC, "0200000000bb"):
        link.hear(arp(BROADCAST, 1, mac, X_ADDRESS, "00" * 6, X_ADDRESS))
        assert (link.destination, link.sent(2)) == (mac, [])


@pytest.mark.parametrize(("mac", "sender"), [(X_MAC, "c0000201"), ("01005e000001", X_ADDRESS)])
def test_a_stranger_or_a_group_address_is_not_learnt(link, mac, sender):
    link.hear(arp(BROADCAST, 1, mac, sender, "00" * 6, R_ADDRESS))
    assert link.destination == BROADCAST
