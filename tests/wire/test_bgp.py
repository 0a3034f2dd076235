from ipaddress import ip_network

import pytest

from tailguard.wire import bgp
from tailguard.wire.bgp import Action
from wire.bgp_vectors import MANDATORY, MANDATORY_HEX, MESSAGES, RD, VPN_ROUTE, message, pw_route
from wire.vector import A, Vector, each

KEEPALIVE = message(b"\4")
NEXT_HOP = "40 03 04 c0000201"
ROUTE = bgp.Ipv4Nlri(ip_network("10.0.0.0/8"))
MARKER = "ff" * 16


def update(attributes, nlri="08 0a"):
    attributes = bytes.fromhex(attributes)
    return message(b"\2\0\0" + len(attributes).to_bytes(2) + attributes + bytes.fromhex(nlri))


def pw_withdrawal(length):
    nlri = bytes((length,)) + bytes((length + 7) // 8)
    return update(f"80 0f {3 + len(nlri):02x} 0019 06 {nlri.hex()}", nlri="")


@each(MESSAGES)
def test_message_matches_its_figure_both_ways(vector):
    octets = message(vector.octets)
    assert vector.value.encode() == octets
    assert bgp.decode(octets) in {vector.value}
    assert bgp.decode(octets).encode() == octets


def test_stream_is_read_octet_by_octet():
    reader = bgp.StreamReader()
    stream = b"".join(message(vector.octets) for vector in MESSAGES)
    received = [each for octet in stream for each in reader.feed(bytes((octet,)))]
    assert received == [vector.value for vector in MESSAGES]


@each(
    [
        Vector("marker", "01 01", "00" * 16 + "0013 04"),
        Vector("too long", "01 02 1001", f"{MARKER} 1001 02"),
        Vector("keepalive with a body", "01 02 0014", f"{MARKER} 0014 04 00"),
        Vector("short open", "01 02 0013", f"{MARKER} 0013 01"),
        Vector("type", "01 03 09", f"{MARKER} 0013 09"),
        Vector("version", "02 01 0004", f"{MARKER} 001d 01 03 fde8 005a c0000201 00"),
        Vector("identifier", "02 03", f"{MARKER} 001d 01 04 fde8 005a 00000000 00"),
        Vector("parameter", "02 04", f"{MARKER} 001f 01 04 fde8 005a c0000201 02 0100"),
        Vector("hold time", "02 06", f"{MARKER} 001d 01 04 fde8 0002 c0000201 00"),
        Vector("short capability", "02 00", f"{MARKER} 0021 01 04 fde8 005a c0000201 04 0202 0100"),
        Vector("attributes overrun", "03 01", f"{MARKER} 0017 02 0000 0001"),
        Vector("prefix of 33 bits", "03 0a", update("", "21 0a00000000").hex()),
        Vector("unknown well-known", "03 02 406300", update("40 63 00").hex()),
        Vector("two unreach", "03 01", update("80 0f 03 001906" * 2, "").hex()),
        Vector("family unreadable", "03 09 800f0100", update("80 0f 01 00", "").hex()),
        Vector("bad origin and no nlri", "03 06 40010103", update("40 01 01 03", "").hex()),
    ]
)
def test_session_is_reset_with_the_notification_of_the_rfc(vector):
    reader = bgp.StreamReader()
    _, error = reader.feed(KEEPALIVE + vector.octets + KEEPALIVE)
    assert error.action is Action.SESSION_RESET
    assert bgp.notification_for(error).encode() == message(bytes.fromhex("03" + vector.value))
    assert reader.feed(KEEPALIVE) == []


@pytest.mark.parametrize(
    "attributes",
    [
        pytest.param(f"40 01 01 03  40 02 00 {NEXT_HOP}", id="origin value"),
        pytest.param(f"c0 01 01 00  40 02 00 {NEXT_HOP}", id="origin flags"),
        pytest.param(f"40 01 01 00  40 02 02 0200 {NEXT_HOP}", id="empty segment"),
        pytest.param(MANDATORY_HEX, id="no next hop"),
        pytest.param(f"{MANDATORY_HEX} {NEXT_HOP} c0 10 00", id="no communities"),
        pytest.param(f"{MANDATORY_HEX} {NEXT_HOP} 40 05 04 00", id="last attribute overruns"),
        pytest.param(
            f"{MANDATORY_HEX} {NEXT_HOP} 40 06 01 00  80 04 00", id="strongest action wins"
        ),
    ],
)
def test_treat_as_withdraw(attributes):
    error, following = bgp.StreamReader().feed(update(attributes) + KEEPALIVE)
    assert error.action is Action.TREAT_AS_WITHDRAW
    assert (error.update.announced, error.update.withdrawn) == ((), (ROUTE,))
    assert following == bgp.Keepalive()


def test_treat_as_withdraw_covers_multiprotocol_routes():
    bare = bgp.Update((bgp.MpReachNlri(bgp.VPN_IPV4, A, (VPN_ROUTE,)),))
    (error,) = bgp.StreamReader().feed(bare.encode())
    assert (error.update.announced, error.update.withdrawn) == ((), (VPN_ROUTE,))


@pytest.mark.parametrize("bad", ["40 06 01 00", "c0 07 01 00", "40 01 01 02"])
def test_attribute_discard_keeps_the_route(bad):
    (error,) = bgp.StreamReader().feed(update(f"{MANDATORY_HEX} {NEXT_HOP} {bad}"))
    assert error.action is Action.ATTRIBUTE_DISCARD
    assert error.update == bgp.Update((*MANDATORY, bgp.NextHop(A)), (), (ROUTE,))


@pytest.mark.requirement("7267-4.1.3-f")
def test_only_the_valid_lengths_of_a_pw_route_are_accepted():
    results = {length: bgp.StreamReader().feed(pw_withdrawal(length))[0] for length in range(256)}
    errors = {length: each for length, each in results.items() if isinstance(each, bgp.BgpError)}
    assert errors.keys() == {*range(1, 96), *range(129, 160), *range(161, 256)}
    outcomes = {(error.action, error.family) for error in errors.values()}
    assert outcomes == {(Action.AFI_SAFI_DISABLE, bgp.PW_ROUTING)}


@pytest.mark.requirement("7267-4.1.3-d")
def test_next_hop_of_another_size_disables_the_family():
    (error,) = bgp.StreamReader().feed(update("80 0e 0a 0019 06 05 0102030405 00", ""))
    assert (error.action, error.family) == (Action.AFI_SAFI_DISABLE, bgp.PW_ROUTING)


def test_mask_that_bgp_cannot_carry_is_not_sent():
    with pytest.raises(ValueError, match="mask"):
        pw_route(80).encode()


def test_four_octet_as_numbers_are_read_once_negotiated():
    reader = bgp.StreamReader()
    reader.four_octet_as = True
    (received,) = reader.feed(update(f"40 01 01 00  40 02 06 02 01 00011170 {NEXT_HOP}"))
    assert received.find(bgp.AsPath).numbers == (70000,)


def test_many_routes_are_spread_over_full_updates():
    routes = [bgp.VpnIpv4Nlri(RD, ip_network(number), 16 + number) for number in range(600)]
    announcing = bgp.announcements(bgp.VPN_IPV4, A, routes, MANDATORY)
    withdrawing = bgp.withdrawals(bgp.VPN_IPV4, routes)
    assert (len(announcing), len(withdrawing)) == (3, 3)  # 600 routes of 16 octets
    received = bgp.StreamReader().feed(b"".join(each.encode() for each in announcing + withdrawing))
    assert [route.label for each in received for route in each.announced] == list(range(16, 616))
    assert [route for each in received for route in each.withdrawn] == routes


def test_route_distinguishers_are_written_as_operators_write_them():
    written = [str(bgp.RouteDistinguisher.of(who, 7)) for who in (65000, A, 70000)]
    assert written == ["65000:7", "192.0.2.1:7", "70000:7"]
    with pytest.raises(ValueError, match="16 bits"):
        bgp.RouteDistinguisher.of(A, 1 << 16)
