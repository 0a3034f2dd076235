"""One of every RSVP object and subobject."""

from tailguard.wire import rsvp
from tailguard.wire.rsvp import EgressFlag, EgressProtection, EgressProtectionSero
from wire.vector import A6, A6_HEX, B6, B6_HEX, A, B, C, Vector

SESSION = rsvp.LspTunnelSession(B, 5, A)
BUCKET = rsvp.TokenBucket(1000, 2000, 4000, 64, 1500)
BUCKET_HEX = "7f000005 447a0000 44fa0000 457a0000 00000040 000005dc"
FRR_FLAGS = rsvp.SessionFlag(0x13)
AT_A, AT_C = "01 08 c0000201 20 00", "01 08 c0000203 20 00"


def sero(*subobjects, flags=EgressFlag.EGRESS_LOCAL_PROTECTION, backup=C):
    return EgressProtectionSero(A, EgressProtection(flags, subobjects), backup).to_object()


BASE = [
    Vector("udp session", rsvp.UdpSession(A, 17, 1, 5004), "000c 01 01 c0000201 11 01 138c"),
    Vector("hop", rsvp.RsvpHop(A, 3), "000c 03 01 c0000201 00000003"),
    Vector("ipv6 hop", rsvp.RsvpHop(A6, 3), f"0018 03 02 {A6_HEX} 00000003"),
    Vector("time values", rsvp.TimeValues(30_000), "0008 05 01 00007530"),
    Vector(
        "locally repaired",
        rsvp.ErrorSpec(A, 0, rsvp.ErrorCode.NOTIFY, rsvp.Notify.TUNNEL_LOCALLY_REPAIRED),
        "000c 06 01 c0000201 00 19 0003",
    ),
    Vector("scope", rsvp.Scope((A, B)), "000c 07 01 c0000201 c0000202"),
    Vector("shared explicit", rsvp.Style(), "0008 08 01 00 000012"),
    Vector("fixed filter", rsvp.Style(rsvp.ReservationStyle.FIXED_FILTER), "0008 08 01 00 00000a"),
    Vector("udp filter", rsvp.UdpFilterSpec(A, 5004), "000c 0a 01 c0000201 0000 138c"),
    Vector(
        "flow label sender",
        rsvp.FlowLabelSenderTemplate(A6, 0x123456),
        f"0018 0b 03 {A6_HEX} 00 123456",
    ),
    Vector("confirm", rsvp.ResvConfirm(A), "0008 0f 01 c0000201"),
    Vector("tspec", rsvp.SenderTspec(BUCKET), f"0024 0c 02 00000007 01000006 {BUCKET_HEX}"),
    Vector("controlled load", rsvp.Flowspec(BUCKET), f"0024 09 02 00000007 05000006 {BUCKET_HEX}"),
    Vector(
        "guaranteed",
        rsvp.Flowspec(BUCKET, rsvp.Service.GUARANTEED, rsvp.Rspec(1000, 10)),
        f"0030 09 02 0000000a 02000009 {BUCKET_HEX} 82000002 447a0000 0000000a",
    ),
    Vector(
        "adspec",
        rsvp.Adspec(
            (
                rsvp.AdspecFragment(1, False, (rsvp.AdspecParameter(4, 0, b"\0\0\0\2"),)),
                rsvp.AdspecFragment(5, True, ()),
            )
        ),
        "0018 0d 02 00000004 01000002 04000001 00000002 05800000",
    ),
    Vector("unknown", rsvp.RawObject(0xF1, 9, b"data"), "0008 f1 09 64617461"),
]

TUNNELS = [
    Vector("label", rsvp.Label(1000), "0008 10 01 000003e8"),
    Vector("label request", rsvp.LabelRequest(), "0008 13 01 0000 0800"),
    Vector("session", SESSION, "0010 01 07 c0000202 0000 0005 c0000201"),
    Vector(
        "ipv6 session", rsvp.LspTunnelSession(B6, 5, A6), f"0028 01 08 {B6_HEX} 0000 0005 {A6_HEX}"
    ),
    Vector("sender", rsvp.LspTunnelSenderTemplate(A, 2), "000c 0b 07 c0000201 0000 0002"),
    Vector("filter", rsvp.LspTunnelFilterSpec(A, 2), "000c 0a 07 c0000201 0000 0002"),
    Vector(
        "explicit route",
        rsvp.ExplicitRoute(
            (
                rsvp.IpPrefix(A),
                rsvp.IpPrefix(A6, 64, loose=True),
                rsvp.AutonomousSystem(65000, loose=True),
                rsvp.RawElement(0xE3, b"xy"),
            )
        ),
        f"0028 14 01 {AT_A} 82 14 {A6_HEX} 40 00 a0 04 fde8 e3 04 7879",
    ),
    Vector(
        "record route",
        rsvp.RecordRoute(
            (
                rsvp.RecordedAddress(
                    A, rsvp.RroFlag.LOCAL_PROTECTION_AVAILABLE | rsvp.RroFlag.NODE_PROTECTION
                ),
                rsvp.RecordedLabel(1000),
                rsvp.RecordedAddress(A6),
            )
        ),
        f"0028 15 01 01 08 c0000201 20 09 03 08 01 01 000003e8 02 14 {A6_HEX} 80 00",
    ),
    Vector(
        "session attribute",
        rsvp.SessionAttribute("LSP-1", FRR_FLAGS, 7, 0),
        "0010 cf 07 07 00 13 05 4c53502d31000000",
    ),
    Vector(
        "affinities",
        rsvp.SessionAttribute("LSP1", affinities=rsvp.ResourceAffinities(1, 2, 4)),
        "0018 cf 01 00000001 00000002 00000004 07 07 00 04 4c535031",
    ),
    Vector("hello request", rsvp.HelloRequest(1, 2), "000c 16 01 00000001 00000002"),
    Vector("hello ack", rsvp.HelloAck(1, 2), "000c 16 02 00000001 00000002"),
    Vector(
        "fast reroute",
        rsvp.FastReroute(
            7,
            6,
            16,
            rsvp.FastRerouteFlag.FACILITY_BACKUP_DESIRED,
            1000,
            include_any=1,
            exclude_any=2,
            include_all=4,
        ),
        "0018 cd 01 07 06 10 02 447a0000 00000001 00000002 00000004",
    ),
    Vector("detour", rsvp.Detour((rsvp.DetourPair(A, B),)), "000c 3f 07 c0000201 c0000202"),
    Vector(
        "segment recovery",
        rsvp.SecondaryRecordRoute(
            (rsvp.ProtectionSubobject(rsvp.Protection(0x40, 8, 2, 0x80, 4)),)
        ),
        "0010 c9 01 25 0c 00 02 40080002 80040000",
    ),
    Vector("p2mp session", rsvp.P2mpSession(9, 5, A), "0010 01 0d 00000009 0000 0005 c0000201"),
    Vector(
        "ipv6 p2mp session", rsvp.P2mpSession(9, 5, A6), f"001c 01 0e 00000009 0000 0005 {A6_HEX}"
    ),
    Vector(
        "p2mp sender",
        rsvp.P2mpSenderTemplate(A, 2, B, 3),
        "0014 0b 0c c0000201 0000 0002 c0000202 0000 0003",
    ),
    Vector(
        "p2mp filter",
        rsvp.P2mpFilterSpec(A, 2, B, 3),
        "0014 0a 0c c0000201 0000 0002 c0000202 0000 0003",
    ),
    Vector("s2l", rsvp.S2lSubLsp(C), "0008 32 01 c0000203"),
    Vector("p2mp sero", rsvp.P2mpSecondaryExplicitRoute((rsvp.IpPrefix(A),)), f"000c c8 02 {AT_A}"),
    Vector(
        "p2mp srro", rsvp.P2mpSecondaryRecordRoute((rsvp.RecordedAddress(A),)), f"000c c9 02 {AT_A}"
    ),
]

EGRESS_PROTECTION = [
    Vector(
        "egress protection",
        sero(),
        f"001c c8 01 {AT_A} 25 08 00 03 00000001 {AT_C}",
        "8400-4.1-a 8400-4.1-c 8400-4.1-d 8400-4.1-e",
    ),
    Vector(
        "s2l backup",
        sero(flags=EgressFlag.S2L_SUB_LSP_BACKUP_DESIRED),
        f"001c c8 01 {AT_A} 25 08 00 03 00000002 {AT_C}",
        "8400-4.1-d",
    ),
    Vector(
        "no backup egress given",
        sero(backup=None),
        f"001c c8 01 {AT_A} 25 08 00 03 00000001 01 08 00000000 20 00",
        "8400-5.1-f",
    ),
    Vector(
        "primary egress",
        sero(rsvp.PrimaryEgress(B)),
        f"0024 c8 01 {AT_A} 25 10 00 03 00000001 01 08 0000 c0000202 {AT_C}",
        "8400-4.1-f 8400-4.1.1-a",
    ),
    Vector(
        "ipv6 primary egress",
        sero(rsvp.PrimaryEgress(B6)),
        f"0030 c8 01 {AT_A} 25 1c 00 03 00000001 02 14 0000 {B6_HEX} {AT_C}",
        "8400-4.1.1-a",
    ),
    Vector(
        "lsp id",
        sero(rsvp.P2pLspId(SESSION)),
        f"002c c8 01 {AT_A} 25 18 00 03 00000001 03 10 0000 c0000202 0000 0005 c0000201 {AT_C}",
        "8400-4.1-f 8400-4.1.2-a",
    ),
    Vector(
        "ipv6 lsp id",
        sero(rsvp.P2pLspId(rsvp.LspTunnelSession(B6, 5, A6))),
        f"0044 c8 01 {AT_A} 25 30 00 03 00000001 04 28 0000 {B6_HEX} 0000 0005 {A6_HEX} {AT_C}",
        "8400-4.1.2-a",
    ),
    Vector(
        "opaque and unknown",
        sero(rsvp.RawElement(9, b""), rsvp.OpaqueData(b"data")),
        f"0028 c8 01 {AT_A} 25 14 00 03 00000001 09 04 0000 05 08 0000 64617461 {AT_C}",
        "8400-4.1-f 8400d-4.1.3-a",
    ),
]

OBJECTS = BASE + TUNNELS + EGRESS_PROTECTION

PATH = rsvp.Message(
    rsvp.MessageType.PATH,
    (
        SESSION,
        rsvp.RsvpHop(A),
        rsvp.TimeValues(30_000),
        rsvp.ExplicitRoute((rsvp.IpPrefix(B),)),
        rsvp.LabelRequest(),
        rsvp.SessionAttribute("LSP1", FRR_FLAGS),
        sero(rsvp.PrimaryEgress(B)),
        rsvp.LspTunnelSenderTemplate(A, 2),
        rsvp.SenderTspec(BUCKET),
    ),
)


def message(body, message_type=1):
    """Octets of a message around `body`, framed without the codec and with no checksum."""
    return bytes((0x10, message_type, 0, 0, 255, 0)) + (8 + len(body)).to_bytes(2) + body
