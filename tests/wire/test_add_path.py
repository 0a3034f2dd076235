"""RFC 7911 in captures. The octets are written out from its sections 3 and 4."""

import pytest

from tailguard.wire import bgp
from tailguard.wire.capture import format_message
from tailguard.wire.packets import IpProtocol, Ipv4, Tcp, TcpFlag
from wire.frames import described, ethernet, pcap, tcp_frames
from wire.vector import A, B

ATTRIBUTES = "400101 00  400200  400304 c0000201"
TWO_WAYS = "18 c00002 18 c63364"
"""Two /24s, or the second of them with a large Path Identifier."""


def update(nlri="", attributes=ATTRIBUTES, withdrawn=""):
    parts = [bytes.fromhex(each) for each in (withdrawn, attributes)]
    body = b"".join(len(part).to_bytes(2) + part for part in parts) + bytes.fromhex(nlri)
    return bgp.RawMessage(bgp.MessageType.UPDATE, body).encode()


def offer(value):
    capabilities = (bgp.RawElement(69, bytes.fromhex(value)),) if value else ()
    return bgp.Open(65000, 90, A, (bgp.Capabilities(capabilities),)).encode()


def last_of(message, senders=None, receivers=None):
    frames = tcp_frames(179, [message] if senders is None else [offer(senders), message])
    if receivers is not None:
        segment = Tcp(179, 49152, 1, 1, TcpFlag.ACK, offer(receivers)).encode(B, A)
        frames.insert(-1, ethernet(Ipv4(B, A, IpProtocol.TCP, segment).encode()))
    return described(pcap(frames))[-1]


def routes(nlri):
    return [(each.get("path_identifier"), each.get("destination", each)["prefix"]) for each in nlri]


PLAIN = [(None, "192.0.2.0/24"), (None, "198.51.100.0/24")]
WITH_PATH = [(0x18C00002, "198.51.100.0/24")]


@pytest.mark.parametrize(
    ("senders", "receivers", "expected"),
    [
        ("0001 01 03", "0001 01 03", WITH_PATH),
        ("0001 01 02", "0001 01 01", WITH_PATH),
        ("0001 01 01", "0001 01 03", PLAIN),
        ("0001 01 03", "0001 01 02", PLAIN),
        ("0001 80 03", "0001 80 03", PLAIN),
        ("0001 01 07", "0001 01 03", PLAIN),
        ("", None, PLAIN),
        (None, "", PLAIN),
    ],
)
def test_the_opens_decide_for_each_direction_and_family(senders, receivers, expected):
    message = last_of(update(TWO_WAYS), senders, receivers)
    assert routes(message["fields"]["nlri"]) == expected
    assert "alternative" not in message


@pytest.mark.parametrize(
    ("nlri", "expected"),
    [
        ("00000001 20 c6336405", [(1, "198.51.100.5/32")]),
        ("00000000 08 0a", [(0, "10.0.0.0/8")]),
        ("00000001 10 0a00", [(1, "10.0.0.0/16")]),
        ("00000001 08 0a 00000002 08 0a", [(1, "10.0.0.0/8"), (2, "10.0.0.0/8")]),
        ("00", [(None, "0.0.0.0/0")]),
    ],
)
def test_without_the_opens_the_only_sensible_reading_is_taken(nlri, expected):
    message = last_of(update(nlri))
    assert routes(message["fields"]["nlri"]) == expected
    assert "alternative" not in message


@pytest.mark.parametrize("senders", [None, "0001 01 03"])
def test_two_sensible_readings_are_both_shown(senders):
    message = last_of(update(TWO_WAYS), senders)
    assert routes(message["fields"]["nlri"]) == PLAIN
    assert routes(message["alternative"]["nlri"]) == WITH_PATH
    assert "ambiguous" in format_message(message)


@pytest.mark.parametrize("opens", [(), ("0001 01 03 0001 80 03",) * 2])
def test_withdrawn_and_vpn_routes_have_path_identifiers_too(opens):
    unreach = "800f16 0001 80  00000009 70 800000 0000fde800000001 c00002"
    fields = last_of(update(attributes=unreach, withdrawn="00000002 08 0a"), *opens)["fields"]
    assert routes(fields["withdrawn_routes"]) == [(2, "10.0.0.0/8")]
    assert routes(fields["attributes"][0]["nlri"]) == [(9, "192.0.2.0/24")]


def test_path_identifiers_that_were_not_agreed_are_malformed():
    assert "error" in last_of(update("00000001 20 c6336405"), "0001 01 03", "")
