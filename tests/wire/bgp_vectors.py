"""One of every BGP message, attribute and NLRI. A message's octets start at its Type."""

from ipaddress import ip_network

from tailguard.wire import bgp
from tailguard.wire.aii import Aii, AiiPrefix
from wire.vector import A6, A6_HEX, A, B, Vector

RD, RD_HEX = bgp.RouteDistinguisher.of(65000, 1), "0000 fde8 00000001"
MANDATORY, MANDATORY_HEX = (bgp.Origin(), bgp.AsPath()), "40 01 01 00  40 02 00"
VPN_ROUTE = bgp.VpnIpv4Nlri(RD, ip_network("10.1.0.0/16"), 1000)
TARGET = bgp.ExtendedCommunity.route_target


def pw_route(mask, prefix=0xC0000201, ac_id=0):
    return bgp.PwNlri(AiiPrefix(Aii(65000, prefix, ac_id), mask), RD)


def pw_update(next_hop, *routes):
    return bgp.Update((bgp.MpReachNlri(bgp.PW_ROUTING, next_hop, routes), *MANDATORY))


MESSAGES = [
    Vector("keepalive", bgp.Keepalive(), "04"),
    Vector("notification", bgp.Notification(1, 2, b"\0\5"), "03 01 02 0005"),
    Vector(
        "open",
        bgp.Open.offering(65000, 90, A, [bgp.PW_ROUTING, bgp.VPN_IPV4]),
        "01 04 fde8 005a c0000201 0e 02 0c 01 04 0019 00 06 01 04 0001 00 80",
        "7267-4.1.3-a",
    ),
    Vector(
        "other capabilities",
        bgp.Open(
            23456,
            0,
            A,
            (bgp.Capabilities((bgp.FourOctetAsCapability(70000), bgp.RawElement(2, b""))),),
        ),
        "01 04 5ba0 0000 c0000201 0a 02 08 41 04 00011170 02 00",
    ),
    Vector(
        "ipv4 unicast",
        bgp.Update(
            (
                bgp.Origin(bgp.OriginCode.INCOMPLETE),
                bgp.AsPath((bgp.AsPathSegment((65000, 1)),)),
                bgp.NextHop(A),
                bgp.MultiExitDisc(5),
                bgp.LocalPref(100),
                bgp.AtomicAggregate(),
                bgp.Aggregator(65000, B),
                bgp.Communities((0xFFFFFF01,)),
                bgp.OriginatorId(A),
                bgp.ClusterList((B,), extended_length=True),
                bgp.RawAttribute(200, b"x", partial=True),
            ),
            (bgp.Ipv4Nlri(ip_network("10.0.0.0/8")),),
            (bgp.Ipv4Nlri(ip_network("10.1.128.0/17")),),
        ),
        "02 0002 08 0a 0048  40 01 01 02  40 02 06 02 02 fde8 0001  40 03 04 c0000201"
        "80 04 04 00000005  40 05 04 00000064  40 06 00  c0 07 06 fde8 c0000202"
        "c0 08 04 ffffff01  80 09 04 c0000201  90 0a 0004 c0000202  e0 c8 01 78  11 0a0180",
    ),
    Vector(
        "vpn route",
        bgp.Update((bgp.MpReachNlri(bgp.VPN_IPV4, A, (VPN_ROUTE,)), *MANDATORY)),
        f"02 0000 0029 80 0e 1f 0001 80 0c 0000000000000000 c0000201 00 "
        f"68 003e81 {RD_HEX} 0a01 {MANDATORY_HEX}",
    ),
    Vector(
        "route targets",
        bgp.Update((bgp.ExtendedCommunities((TARGET(65000, 1), TARGET(A, 2), TARGET(70000, 3))),)),
        "02 0000 001b c0 10 18 0002 fde8 00000001 0102 c0000201 0002 0202 00011170 0003",
        "7267-4.1.3-c",
    ),
    Vector(
        "pw route",
        pw_update(A, pw_route(64)),
        f"02 0000 0024 80 0e 1a 0019 06 04 c0000201 00 "
        f"80 {RD_HEX} 0000fde8 c0000201 {MANDATORY_HEX}",
        "7267-4.1.3-a 7267-4.1.3-d 7267-4.1.3-e",
    ),
    Vector(
        "default pw route by ipv6",
        pw_update(A6, bgp.PwNlri(AiiPrefix(Aii(0, 0), 0))),
        f"02 0000 0020 80 0e 16 0019 06 10 {A6_HEX} 00 00 {MANDATORY_HEX}",
        "7267-4.1.3-d 7267-4.1.3-e",
    ),
    Vector(
        "pw withdrawals",
        bgp.Update(
            (
                bgp.MpUnreachNlri(
                    bgp.PW_ROUTING,
                    (pw_route(32, 0), pw_route(41, 0xC0800000), pw_route(96, ac_id=7)),
                ),
            )
        ),
        f"02 0000 0037 80 0f 34 0019 06 60 {RD_HEX} 0000fde8 69 {RD_HEX} 0000fde8 c080"
        f"a0 {RD_HEX} 0000fde8 c0000201 00000007",
        "7267-4.1.3-e",
    ),
    Vector(
        "unknown family",
        bgp.Update(
            (bgp.MpReachNlri(bgp.Family(2, 1), A6.packed, (bgp.RawNlri(b"\x08\x20"),)), *MANDATORY)
        ),
        f"02 0000 0021 80 0e 17 0002 01 10 {A6_HEX} 00 0820 {MANDATORY_HEX}",
    ),
]


def message(type_and_body):
    return b"\xff" * 16 + (18 + len(type_and_body)).to_bytes(2) + type_and_body
